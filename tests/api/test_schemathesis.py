"""Requests generated from the OpenAPI document find no 500 and no answer outside it."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from boundpath.api.watching import LONGEST_WAIT_S
from tests.support.api import Api
from tests.support.contract import spec
from tests.support.server import ServerProcess

pytestmark = pytest.mark.long

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
EXAMPLES = os.environ.get("TEST_FUZZ_EXAMPLES", "12")


def test_generated_requests_stay_within_the_contract(sqlite_url, tmp_path):
    # Aimed at a network that exists and stays, or nearly every answer would be a 404.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"path.net" = "lab"\n')
    # No router answers here, so each wait would last to its end.
    document = json.dumps(spec()).replace(
        f'"maximum": {LONGEST_WAIT_S}, "minimum"', '"maximum": 0.01, "minimum"'
    )
    assert '"maximum": 0.01' in document
    # Lists of the greatest length inside each other would be larger than any body may be.
    document = re.sub(r'"maxItems": [0-9]{4,}', '"maxItems": 20', document)
    (tmp_path / "openapi.json").write_text(document)
    with ServerProcess(sqlite_url, "--log-level", "warning") as server:
        example = spec()["components"]["schemas"]["Backup"]["examples"][0]
        Api(server.http, "lab").call("PUT", "/backup", example, 201)
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            "openapi.json",
            "--url",
            server.url,
        ]
        # A search starts a process that yields to all other work on the machine.
        command += ["--request-timeout", "120"]
        command += ["--checks", CHECKS, "--seed", "1", "--max-examples", EXAMPLES]
        command += [
            "--phases",
            "examples,coverage,fuzzing",
            "--exclude-operation-id",
            "delete_network",
        ]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
        (tmp_path / "output.txt").write_text(done.stdout + server.log())
        assert done.returncode == 0, done.stdout[-6000:] + server.log()[-3000:]
        assert "Traceback" not in server.log()
        assert Api(server.http, "lab").get()["revision"] > 10
        Api(server.http, "lab").assert_clean()
