"""The agent against the guest's kernel. It runs here, and its `tc` and `ip` run there."""

import queue
import threading

from boundpath.client import Client
from boundpath.devices.linux import agent
from boundpath.devices.linux.commands import as_text
from boundpath.devices.linux.installed import Installed
from boundpath.devices.linux.reconciling import reconcile
from lab.scenarios import ETHERNET, SOURCES, broken, request_for
from lab.testbed import Source, on

NEWCOMER = Source("newcomer", "ab", 5008, 1e5, 3000, 500, 1500)


def others_are_undisturbed(lab, scheduler):
    """One flow comes and another goes while the rest are backlogged."""
    network, kernel = f"changing-{scheduler}", lab.testbed.kernel("a")
    lab.admit(network, scheduler=scheduler, **ETHERNET)
    faults = lab.bring_in_step(network)
    before = {flow["id"]: flow["delay_bound_s"] for flow in lab.client.flows(network)}
    lab.client.release(network, "tiny")
    lab.client.admit(network, **request_for(NEWCOMER, rate_bps=2e5))
    wanted = agent.fetch(lab.client, network, "a")
    batches = reconcile(kernel, wanted, dry_run=True).batches
    script = [on("a", [*each.program, "-batch", "-"], "\n".join(each.lines)) for each in batches]
    staying = [source for source in SOURCES if source.name != "tiny"]
    title = f"{scheduler}, while the agent adds one flow and removes another"
    rows = lab.measure(title, network, staying, meanwhile="\n".join(["sleep 0.36", *script]))
    # Each packet met one of the two configurations, or some of both.
    faults += broken(row._replace(bound_s=max(row.bound_s, before[row.flow])) for row in rows)
    if not batches or reconcile(kernel, wanted, dry_run=True).batches:
        faults.append("one pass did not bring the router in step")
    return faults


def it_follows_the_service(lab, server):
    network, kernel, said = "followed", lab.testbed.kernel("a"), queue.Queue()
    foreign_rule = "ip rule add priority 1234 to 203.0.113.0/24 table 7"
    reconcile(kernel, None)
    lab.testbed.run(
        "a", foreign_rule, "tc qdisc add dev host root handle 1: tbf rate 1gbit burst 9k limit 90k"
    )
    pristine = _everything(lab)
    lab.admit(network, scheduler="wfq", **ETHERNET)

    def wait_for(words):
        while words not in said.get(timeout=60):
            pass

    def require_in_step(when, wanted=None):
        wanted = wanted or agent.fetch(lab.client, network, "a")
        if left := reconcile(kernel, wanted, dry_run=True).batches:
            faults.append(f"{when}, the agent left undone: {as_text(left)}")
        return wanted

    faults = []
    with Client(server.url, retries=0) as client:
        running = agent.Agent(client, network, "a", kernel, said.put)
        thread = threading.Thread(target=running.run, daemon=True)
        thread.start()
        wait_for("in step")
        require_in_step("at the start")
        revision = lab.client.modify(network, "video", rate_bps=1e6)["revision"]
        wait_for(f"in step with generation {revision}")
        wanted = require_in_step("after an event")

        server.kill()
        lab.testbed.run("a", "tc qdisc del dev to-b root", "ip route flush table all proto 177")
        running.apply()
        wait_for("keeping the router as it is")
        require_in_step("with the service away", wanted)
        server.start()
        # More events at once than the log keeps.
        flows = [
            request_for(NEWCOMER._replace(name=f"n{port}", port=port, rate_bps=1e4))
            for port in range(1, 13)
        ]
        revision = lab.client.admit_batch(network, flows)["revision"]
        wait_for(f"in step with generation {revision}")
        require_in_step("after a gap")
        running.stop()
        thread.join()

    taken = wanted | {"interfaces": [wanted["interfaces"][0] | {"interface": "host"}]}
    if not any("not ours" in fault for fault in reconcile(kernel, taken).faults):
        faults.append("the agent did not refuse an interface with another's qdisc")
    reconcile(kernel, None)
    if kernel.read()[0] != Installed() or _everything(lab) != pristine:
        faults.append("removing everything did not leave the router as it was")
    print(
        "\nThe agent was tried at its start, after an event, without the service, and after a gap."
    )
    return faults


def _everything(lab):
    shows = "tc qdisc show", "ip -4 rule show", "ip -6 rule show", "ip -4 route show table all"
    return lab.testbed.run("a", *shows)
