from tests.support.api import link

SOUND = {"frame_overhead_bytes": 38, "min_frame_bytes": 84, "best_effort": True}
MATCH = {"destination_ip": "192.0.2.7"}


def codes(answer):
    return [each["code"] for each in answer["warnings"]]


def test_an_audit_says_what_is_doubtful_until_it_is_mended(api):
    wiring = {"interface": "eth1", "next_hop": "198.51.100.2"}
    api.create(link("ab", delay_s=0), link("bc", **wiring), scheduler="ats")
    api.admit("f", "a", "c")
    api.admit("g", "a", "c", match=MATCH, burst_bytes=1500)
    cures = {
        "no_framing": ("", {"frame_overhead_bytes": 38}),
        "no_best_effort": ("", {"best_effort": True}),
        "low_pcp": ("", {"queues": 6}),
        "ats_clocks": ("", {"scheduler": "priority"}),
        "zero_node_delay": ("/nodes/b", {"delay_s": 1e-5}),
        "zero_link_delay": ("/links/ab", {"delay_s": 1e-6}),
        "no_match": ("/flows/f", {"match": {"destination_ip": "192.0.2.8"}}),
        "no_jitter": ("/flows/g", {"jitter_s": 0}),
        "unknown_arrival": ("/links/ab", {"arrival_interface": "eth0"}),
    }
    api.patch("/nodes/a", transit=False)
    for position, (path, change) in enumerate(cures.values()):
        audit = api.get("/audit")
        assert (audit["ok"], codes(audit)) == (True, list(cures)[position:])
        api.patch(path, **change)
    assert api.get("/audit")["warnings"] == []


def test_a_write_warns_only_of_what_it_brings_about(api):
    wiring = {"interface": "eth1", "next_hop": "198.51.100.2", "reservable_bps": 5e8}
    api.create(link("ab", **wiring), scheduler="priority", queues=4, **SOUND)
    assert codes(api.admit()) == codes(api.patch("/links/ab", cost=2)) == []
    assert codes(api.patch("/links/ab", speed_bps=1e10)) == ["reservable_unchanged"]
    assert codes(api.patch("/links/ab", speed_bps=2e10, reservable_bps=9e8)) == []
    assert codes(api.patch("/links/ab", speed_bps=1e9)) == ["speed_lowered"]
    assert codes(api.patch("", queues=7)) == ["low_pcp"]
    assert codes(api.patch("", device="linux")) == []
    assert "'unmatched'" in api.admit("unmatched")["warnings"][0]["detail"]
