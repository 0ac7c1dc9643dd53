"""What must be true of a network after every write."""

import pytest

from tests.support.class_reference import reference_for
from tests.support.linux_reference import faults_as_programmed
from tests.support.reference import Reference, legs_of


def held(flow):
    return [{"link": hop["link"], "reserved_bps": hop["reserved_bps"]} for hop in flow["hops"]]


def place(flow):
    backup = flow.get("backup")
    return held(flow), flow["traffic_class"] if flow["hops"] else None, backup and place(backup)


def backup_of(flow):
    return held(flow["backup"]) if flow["backup"] else []


def every_guarantee_holds(api, network, flows, seen):
    active = [flow for flow in flows.values() if flow["state"] == "active"]
    reference = reference_for(network, api.get("/links", limit=1000)["items"])
    assert not (broken := reference.broken_promises(active)), broken
    if network["device"] == "linux":
        nodes = (each["id"] for each in network["nodes"])
        configs = [api.get(f"/nodes/{node}/config", format="linux-json") for node in nodes]
        assert faults_as_programmed(network, active, configs) == []
        seen["programmed for Linux"] += len(active)
        api.assert_clean()
        return
    legs = legs_of(active)
    bounds = {leg["id"]: leg["delay_bound_s"] for leg in legs}
    assert bounds == pytest.approx(reference.bounds(legs), rel=1e-12)
    skews = {flow["id"]: flow["max_skew_s"] for flow in active if flow["max_skew_s"]}
    assert skews == pytest.approx(reference.skews(legs, bounds), rel=1e-6)
    api.assert_clean()


def no_bandwidth_is_leaked(api, network, flows):
    links = api.get("/links", limit=1000)["items"]
    queues = {
        each["id"]: {
            q["flow"] + " (backup)" * ("backup" in q): q["reserved_bps"] for q in each["flows"]
        }
        for each in links
    }
    assert queues == Reference(network).rates(legs_of(flows.values()))


class ReplayedLog:
    """The flows as a controller knows them that reads only the events."""

    def __init__(self):
        self.replayed, self.cursor = {}, 0

    def gives_the_flows(self, api, flows):
        for event in api.events(cursor=self.cursor):
            assert event["id"] == self.cursor + 1
            self.cursor = event["id"]
            if "new_hops" in event:
                flow = self.replayed.pop(event["flow"], {"hops": []})
                assert flow["hops"] == event["old_hops"]
                assert flow.get("backup", []) == event.get("old_backup_hops", [])
                if event["type"] != "flow_released":
                    now = {"hops": event["new_hops"], "state": event["state"]}
                    now["backup"] = event.get("new_backup_hops", [])
                    now["traffic_class"] = event.get("traffic_class")
                    self.replayed[event["flow"]] = flow | event.get("request", {}) | now
        assert self.replayed.keys() == flows.keys()
        for name, flow in flows.items():
            logged = {
                "hops": held(flow),
                "backup": backup_of(flow),
                "traffic_class": place(flow)[1],
            }
            if flow["destinations"]:
                logged["destination"] = flow["destinations"][0]
            assert self.replayed[name].items() <= (flow | logged).items()
