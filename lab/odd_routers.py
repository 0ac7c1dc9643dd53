"""Routers on which the agent cannot do all that it is asked. It must say so, and do the rest."""

from boundpath.devices.linux.agent import fetch
from boundpath.devices.linux.reconciling import reconcile
from lab.guest import Guest, command_line
from lab.hazards import VOICE, must_be_found
from lab.scenarios import ETHERNET, SOURCES, request_for
from lab.testbed import kernel_in, on, topology


def a_missing_module(lab):
    """The guest cannot load a module by itself."""
    lab.set_up("moduleless", [request_for(VOICE)], scheduler="drr")
    for router in "abcd":
        reconcile(lab.testbed.kernel(router), None)
    lab.testbed.guest.run("rmmod sch_drr")
    faults = must_be_found(lab, "moduleless", "a", "modprobe sch_drr")
    kernel, wanted = lab.testbed.kernel("a"), fetch(lab.client, "moduleless", "a")
    report = reconcile(kernel, wanted)
    if not any("modprobe -a sch_drr" in each for each in report.faults):
        faults.append(f"the agent did not name the missing module: {report.faults}")
    if kernel.read().installed.routes:
        faults.append("the agent made a route without its queue")
    lab.testbed.guest.run("insmod /modules/*sch_drr.ko")
    if reconcile(kernel, wanted, unkept=report.unkept).faults or not kernel.read().installed.routes:
        faults.append("the agent did not finish once the module was loaded")
    return faults


def a_value_that_the_kernel_changes(lab):
    """The first flow's buffer is refused, and the second's quantum is cut in silence."""
    lab.set_up("clamped", map(request_for, SOURCES[:3]), scheduler="drr")
    kernel, wanted = lab.testbed.kernel("a"), fetch(lab.client, "clamped", "a")
    reconcile(kernel, None)
    refused, clamped, _ = wanted["interfaces"][0]["flows"]
    refused["buffer_bytes"], clamped["quantum_bytes"] = -1, 2**24
    first = reconcile(kernel, wanted)
    second = reconcile(kernel, wanted, unkept=first.unkept)
    faults = []
    if not any("does not keep" in each and str(2**24) in each for each in second.faults):
        faults.append(f"the agent did not report the clamped quantum: {second.faults}")
    if any(str(2**24) in line for batch in second.batches for line in batch.lines):
        faults.append("the agent repeated a command that the kernel does not keep")
    if len(kernel.read().installed.routes) != 1:
        faults.append("just the third flow should have a route")
    return faults


def a_vrf(lab):
    lab.set_up("vrf", [request_for(VOICE)], scheduler="wfq")
    lab.testbed.run("b", "ip link add red up type vrf table 10", "ip link set from-a master red")
    faults = must_be_found(lab, "vrf", "b", "ip link set dev from-a nomaster")
    faults += must_be_found(lab, "vrf", "b", "del priority 1000 l3mdev")
    lab.testbed.run("b", "ip link del red")
    return faults


def ipv6_disabled(client):
    """It takes a guest of its own, as the kernel is booted so."""
    client.put_network("old", topology(scheduler="wfq", **ETHERNET))
    client.admit("old", **request_for(VOICE, route=["ac", "cd"]))
    with Guest("ipv6.disable=1") as guest:
        guest.run(command_line(["ip", "netns", "add", "a"]))
        for name in "bc":
            guest.run(on("a", f"ip link add to-{name} up type veth peer far-{name}".split()))
        guest.run(on("a", ["ip", "address", "add", "198.51.100.9/30", "dev", "to-c"]))
        kernel = kernel_in(guest, "a")
        found, router = reconcile(kernel, fetch(client, "old", "a")).faults, kernel.read()
    if router.has_ipv6 or len(router.installed.routes) != 1 or len(found) != 1:
        return [
            f"without IPv6, the IPv4 flow should be routed, and the IPv6 link reported: {found}"
        ]
    return []
