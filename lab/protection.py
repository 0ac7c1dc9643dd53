"""A protected flow's second path, on the guest's kernel."""

from boundpath.devices.linux.agent import fetch
from boundpath.devices.linux.reconciling import reconcile
from lab.scenarios import ETHERNET, SOURCES, broken, request_for
from lab.testbed import bring_up, topology

PROTECTED = [source for source in SOURCES if source.ends == "ad"]


def only_the_first_node_switches(lab):
    network = "protected"
    lab.client.put_network(network, topology(scheduler="wfq", headroom=0.3, **ETHERNET))
    for source in PROTECTED:
        lab.client.admit(network, **request_for(source, protection={"by": "node"}))
    lab.program(network)
    faults = []
    if "to-c" in lab.testbed.run("a", "ip -4 route show table all proto 177"):
        faults.append("the first node routes by a backup that should only stand by")

    lab.testbed.run("a", "ip link set to-b down")
    lab.client.update_link(network, "ab", up=False)
    faults += reconcile(lab.testbed.kernel("a"), fetch(lab.client, network, "a")).faults
    if reconcile(lab.testbed.kernel("c"), fetch(lab.client, network, "c"), dry_run=True).batches:
        faults.append("a node on the backup path had to be reprogrammed")
    rows = lab.measure("hfsc, on the backup path", network, PROTECTED, hostile=False)
    if {row.path for row in rows} != {"a-c-d"}:
        faults.append("the flows did not switch to their backup")
    lab.testbed.run("a", *(f"ip {line}" for line in bring_up("ab")))
    return faults + broken(rows)
