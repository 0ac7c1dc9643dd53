"""What we export is valid, and can be imported again."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import boundpath.formats
from tests.formats.test_import import send
from tests.formats.test_misreads import HEAD
from tests.support.api import Api, link, serving


@pytest.mark.parametrize("format", ["json", "graphml", "ietf"])
def test_our_exports_import_beyond_the_limit_on_bodies_and_other_files_do_not(format):
    with serving(database="sqlite://", max_body_bytes=2000) as service:
        api = Api(service.http)
        api.create(*(link(f"ab{number}") for number in range(12)))
        exported = service.http.get(f"{api.base}/export", params={"format": format}).content
        assert len(exported) > 2000
        assert len(send(Api(api.http), exported)["links"]) == 12
        assert send(api, HEAD + "\na,b,1G,1ms" * 300, 413)["code"] == "body_too_large"


@pytest.mark.skipif(not shutil.which("yanglint"), reason="needs yanglint")
def test_the_ietf_export_is_valid(api, tmp_path):
    """No package has RFC 8795's modules, so what they ask for is asserted here."""
    api.create(
        link("ab", 1e9 + 7, 5000, reservable_bps=0, srlgs=["7", "7"]),
        link("ba", 1, tags=["x"]),
        headroom=0.1,
    )
    document = api.get("/export", format="ietf")
    [network] = document["ietf-network:networks"]["network"]
    for number, node in enumerate(network["node"], start=1):
        assert node.pop("ietf-te-topology:te-node-id") == f"0.0.0.{number}"
        del node["ietf-te-topology:te"]
    attributes = [
        e.pop("ietf-te-topology:te")["te-link-attributes"]
        for e in network["ietf-network-topology:link"]
    ]
    rates = [
        value["te-bandwidth"]["generic"]
        for each in attributes
        for name, value in each.items()
        if "bandwidth" in name
    ]
    assert rates == ["0x1.dcd65p26", "0x0p0", "0x0p0"]
    assert (attributes[0]["te-delay-metric"], "te-srlgs" in attributes[0]) == (2**32 - 1, False)
    del network["network-types"]

    def is_valid():
        (tmp_path / "export.json").write_text(json.dumps(document))
        modules = Path(sys.prefix) / "share/yang/modules/ietf"
        ours = Path(boundpath.formats.__file__).with_name("boundpath.yang")
        files = (
            modules / "ietf-network.yang",
            modules / "ietf-network-topology.yang",
            ours,
            tmp_path / "export.json",
        )
        return subprocess.run(["yanglint", "-t", "config", *files]).returncode == 0

    assert is_valid()
    network["boundpath:other"] = 1
    assert not is_valid()
