"""Trees and duplicated flows on real kernels, beside a flood."""

import time

from boundpath.devices.linux.agent import fetch
from boundpath.devices.linux.reconciling import reconcile
from lab.changes import live
from lab.scenarios import ETHERNET, FLOOD, request_for
from lab.testbed import ALL_ROUTERS, ROUTERS, Source, bring_up, topology

CAMERA = Source("camera", "abcde", 5010, 2e6, 15_000, 500, 1500, group="239.1.1.1")
FEED = Source("feed", "ad", 5011, 1e6, 6000, 500, 1500)
SIX = Source("six", "abd", 5012, 1e6, 6000, 500, 1500, ip_version=6, group="ff3e::1")
DUPLICATE = {"protection": {"mode": "duplicate"}}


def _judged(title, measured, flows, deadlines=None):
    """Each receiver must get one copy of every packet within its bound, or within the deadline given."""
    print(
        f"\n### {title}\n\n| flow | receiver | packets | lost | worst delay, ms | bound, ms "
        "| second copies | skew, ms | max_skew_s, ms |"
    )
    print("|---" * 9 + "|")
    faults = []
    for flow in flows:
        for branch in flow["branches"] or [flow]:
            name, node = flow["id"], branch["destination"]
            sent, lost, worst, _, copies, skew = measured[name, node]
            bound = deadlines or max(
                each["delay_bound_s"] for each in (branch, branch["backup"]) if each
            )
            most = branch["max_skew_s"]
            times = (f"{1e3 * each:.1f}" if each else "" for each in (worst, bound))
            skews = (f"{1e3 * each:.1f}" if most else "" for each in (skew, most))
            print(
                "| "
                + " | ".join(map(str, (name, node, sent, lost, *times, copies, *skews)))
                + " |",
                flush=True,
            )
            if lost or not sent or worst > bound:
                faults.append(
                    f"in {title}, receiver {node} of flow {name} was late or lost packets"
                )
            if most and not (0 < copies < sent and skew <= most):
                faults.append(
                    f"in {title}, the copies of flow {name} at {node} were not as promised"
                )
    return faults


def a_receiver_joins_and_leaves(lab):
    with live(lab.testbed, "wfq", is_confirming=True, routers=ALL_ROUTERS) as run:
        flow = run.admit(CAMERA._replace(ends="abcd"), deadline_s=0.15)
        run.send(CAMERA)
        # It is more demanding than the others, so the trunk gets faster and then slower again.
        run.writer.add_destination("n", "camera", "e", deadline_s=0.04)
        run.testbed.wait(0.3)
        run.writer.remove_destination("n", "camera", "e")
        moved = run.writer.update_link("n", "bd", drain=True)
        measured = run.finish()
    faults = _judged(
        "A fourth receiver joins and leaves, and then a branch moves", measured, [flow], 0.15
    )
    sent, lost, _, gap, *_ = measured["camera", "e"]
    print(f"\nThe fourth receiver got {sent - lost} packets, at most {1e3 * gap:.1f} ms apart.")
    if not 0 < lost < sent:
        faults.append("the fourth receiver did not get packets for just a while")
    if moved["rerouted"] != ["camera"] or moved["interrupted"]:
        faults.append("the drain did not move a branch while it ran")
    return faults


def a_cable_under_duplicated_flows(lab):
    """The agent reports the loss, and the service prunes the dead copies while the others run."""
    testbed, camera = lab.testbed, CAMERA._replace(ends="abcd")
    with live(testbed, "wfq", is_confirming=True, across=True, watching="a") as run:
        flows = [run.admit(each, deadline_s=0.1, **DUPLICATE) for each in (camera, FEED)]
        run.send(camera, FEED)
        testbed.run("cables", "ip link set ab-in down")
        for _ in range(600):
            if not run.client.link("n", "ab")["up"]:
                break
            time.sleep(0.1)
        left = [run.client.flow("n", each["id"], wait_s=200) for each in flows]
        measured = run.finish()
    testbed.run("cables", "ip link set ab-in up")
    testbed.run("a", *(f"ip {line}" for line in bring_up("ab")))
    faults = _judged("A cable is pulled under duplicated flows", measured, flows)
    if any(each["installation"] != "installed" or "ab" in str(each["hops"]) for each in left):
        faults.append("the service did not take the dead copies away")
    return faults


def in_class_queues(lab):
    """From the very text that `boundpath config` prints, for both IP versions."""
    sources, testbed = [CAMERA._replace(ends="abcd"), SIX], lab.testbed
    lab.client.put_network("trees", topology(scheduler="priority", **ETHERNET))
    flows = [
        lab.client.admit("trees", **request_for(each, deadline_s=0.1))["id"] for each in sources
    ]
    lab.program("trees")
    measured = testbed.play([*sources, FLOOD], 0.7)
    faults = _judged(
        "Trees under priority", measured, [lab.client.flow("trees", each) for each in flows]
    )
    for router in ROUTERS:
        kernel = testbed.kernel(router)
        if reconcile(kernel, fetch(lab.client, "trees", router), dry_run=True).batches:
            faults.append(f"the agent does not recognise its own work on {router}")
        reconcile(kernel, None)
        if (left := kernel.read().installed).mirrors or left.has_copier:
            faults.append(f"the agent does not remove its work on {router}")
    return faults
