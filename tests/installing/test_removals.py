"""A link may be deleted in any phase of a move. The flow still comes to rest, and a backup restores."""

from collections import Counter
from itertools import count

import pytest

from tests.support.api import flow, link, network
from tests.support.fleet import SPEED, Fleet

LINKS = "ab", "bd", "ac", "cd", "de", "af", "fd"
FLOWS = {
    "path": {"destination": "e"},
    "tree": {"destination": None, "destinations": ["e"]},
    "forked": {"destination": None, "destinations": ["d", "e"]},
    "duplicated": {"destination": "d", "protection": {"mode": "duplicate"}},
    "protected": {"destination": "d", "protection": {"by": "link"}},
}


def moving(scheduler, kind):
    links = (link(name, SPEED, cost=1 + ("c" in name) + 2 * ("f" in name)) for name in LINKS)
    topology = network(*links, scheduler=scheduler, confirm_changes=True)
    fleet = Fleet({}, 0, Counter(), topology)
    assert fleet.service.admit(flow("f", rate_bps=1e6, deadline_s=0.2, **FLOWS[kind]))
    fleet.settle()
    fleet.service.set("links", "ab", drain=True)
    return fleet


@pytest.mark.long
@pytest.mark.parametrize("kind", FLOWS)
@pytest.mark.parametrize("scheduler", ["srp", "ats"])
def test_a_link_is_deleted_after_any_confirmation(scheduler, kind):
    phases = set()
    for confirmations in count():
        for deleted in LINKS:
            fleet = moving(scheduler, kind)
            service = fleet.service
            for _ in range(confirmations):
                fleet.confirm_the_first_awaited("f")
            if "f" not in service.state.installed.progress:
                assert phases >= {"switch", "remove"}
                return
            phases.add(service.state.installed.progress["f"].phase)
            links = [each for each in service.network["links"] if each["id"] != deleted]
            service.resync(service.network | {"links": links})
            fleet.it_reads_back()
            fleet.settle()
