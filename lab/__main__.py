"""python -m lab [WORD ...]    runs the scenarios with one of these words in their name, or all"""

import sys
import tempfile
import time

from boundpath.client import Client
from lab import (
    agent_checks,
    changes,
    hazards,
    image,
    labels,
    multicast,
    odd_routers,
    protection,
    shapes,
)
from lab.guest import Guest
from lab.scenarios import Lab
from lab.testbed import Testbed
from tests.support.server import ServerProcess

if missing := image.missing_packages():
    sys.exit(f"The lab needs Debian on x86-64, and: apt-get install {' '.join(missing)} libc6-dev")

with (
    tempfile.TemporaryDirectory() as folder,
    ServerProcess(f"sqlite:///{folder}/lab.db", "--event-retention", "8") as server,
    Client(server.url) as client,
    Guest() as guest,
):
    print(guest.run("uname -sr"), end="")
    lab = Lab(Testbed(guest), client)
    scenarios = {
        "hfsc": lambda: [*lab.guarantee("hfsc", "wfq"), *lab.one_fifo(), *lab.link_failure("wfq")],
        "drr": lambda: lab.guarantee("drr", "drr"),
        "priority": lab.strict_priority,
        "framing": lab.no_framing,
        "protection": lambda: protection.only_the_first_node_switches(lab),
        "fan-in": lambda: shapes.fan_in(lab),
        "ring": lambda: shapes.ring(lab),
        "hazard: tcp": lambda: hazards.the_routers_own_tcp(lab),
        "hazard: intruder": lambda: hazards.an_intruder_at_a_transit_router(lab),
        "hazard: jitter": lambda: hazards.a_jittery_source(lab),
        "hazard: rp_filter": lambda: hazards.strict_reverse_path_filter(lab),
        "agent: others": lambda: [
            fault
            for scheduler in ("wfq", "drr", "priority")
            for fault in agent_checks.others_are_undisturbed(lab, scheduler)
        ],
        "agent: service": lambda: agent_checks.it_follows_the_service(lab, server),
        "changes: safe": lambda: changes.none_loses_a_packet(lab),
        "changes: cable": lambda: changes.a_cable_that_nobody_reports(lab),
        "multicast: classes": lambda: multicast.in_class_queues(lab),
        "multicast: join": lambda: multicast.a_receiver_joins_and_leaves(lab),
        "multicast: duplicate": lambda: multicast.a_cable_under_duplicated_flows(lab),
        "labels": lambda: labels.packets_follow_them(server),
        "odd: module": lambda: odd_routers.a_missing_module(lab),
        "odd: value": lambda: odd_routers.a_value_that_the_kernel_changes(lab),
        "odd: vrf": lambda: odd_routers.a_vrf(lab),
        "odd: ipv6": lambda: odd_routers.ipv6_disabled(client),
    }
    chosen = [
        name for name in scenarios if set(sys.argv[1:] or name.split(": ")) & set(name.split(": "))
    ]
    if not chosen:
        sys.exit(f"The scenarios are: {', '.join(scenarios)}")
    faults = []
    for name in chosen:
        started = time.monotonic()
        faults += (f"{name}: {fault}" for fault in scenarios[name]())
        print(f"\nThe scenario {name!r} took {time.monotonic() - started:.0f} s.", flush=True)
print()
for fault in faults:
    print(f"FAILED: {fault}")
if not faults:
    print("Every bound held, and each control failed.")
sys.exit(bool(faults))
