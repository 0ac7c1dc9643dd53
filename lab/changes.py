"""Live agents follow the service while greedy sources and a flood keep sending.

The service and the agents run outside the guest, but measure their waits and lags by its clock.
"""

import tempfile
import threading
import time
from contextlib import contextmanager, nullcontext

from boundpath.client import Client
from boundpath.devices.linux.agent import Agent, fetch
from boundpath.devices.linux.reporting import counters_of
from lab.scenarios import ETHERNET, FLOOD, request_for
from lab.testbed import ROUTERS, Source, bring_up, topology
from tests.support.api import serving

LAGS_S = {"a": 0.0, "b": 0.1, "c": 0.2, "d": 0.05, "e": 0.0}
"""The first node is early, which is the worst order."""
VIDEO = Source("video", "ad", 5002, 2e6, 15_000, 1500, 1500)
VOICE = Source("voice", "ad", 5003, 4e5, 1000, 200, 200)
BULK = Source("bulk", "ab", 5001, 7e6, 60_000, 1500, 1500)
DEADLINES_S = {"video": 0.15, "voice": 0.08, "bulk": 0.3, "later": 0.3}
HOST_JITTER_S = 5e-3
"""A greedy source is at the very edge of its bucket. The guest has one processor, which may hand on a
source's first packets late, and the policer would then drop one that no change is to blame for."""


class LaggingAgent(Agent):
    # The guest is slow, and has one console for all routers.
    recheck_s, one_at_a_time = 600, threading.Lock()

    def __init__(self, testbed, client, router, is_watching):
        self._testbed, self._router, self.is_stopped = testbed, router, False
        self.is_watching, self.applied, self.first = is_watching, 0, self
        super().__init__(
            client, "n", router, testbed.kernel(router), lambda _: None, testbed.clock, self._poll
        )

    def fetch(self, after=None):
        known, is_fresh = self._config, super().fetch(after)
        self._config, fetched = known, self._config
        if (lag := LAGS_S[self._router]) and not self.is_stopped:
            self._let_the_first_router_finish(fetched)
            self._testbed.wait(lag)
        self._config = fetched
        return is_fresh

    def _let_the_first_router_finish(self, config):
        if config is None or config["confirm_changes"]:
            # The first router may have no part in this step, so it can only be given time.
            time.sleep(0.1)
            with self.one_at_a_time:
                return
        while self.first.applied < config["generation"] and not self.is_stopped:
            time.sleep(0.01)

    def apply(self):
        generation = self._config["generation"] if self._config else 0
        with self.one_at_a_time:
            super().apply()
        self.applied = generation

    def _poll(self, changed):
        """The guest's announcements do not reach us. Only the first router's cable is ever pulled."""
        seen = None
        while self.is_watching and not self.is_stopped:
            if seen != (seen := self._testbed.shell("a", "cat /sys/class/net/to-b/carrier")):
                changed()
            time.sleep(0.05)


class Run:
    def __init__(self, testbed, client, is_confirming, agents):
        self.testbed, self.client, self.is_confirming = testbed, client, is_confirming
        self.agents = agents
        self.writer = client.waiting(200) if is_confirming else client

    def admit(self, source, **more):
        terms = {"deadline_s": DEADLINES_S.get(source.name), "jitter_s": HOST_JITTER_S}
        return self.writer.admit("n", **request_for(source, **terms | more))

    def settle(self):
        """Without confirmations, nothing says when the routers are done."""
        revision = self.client.network("n")["revision"]
        while not self.is_confirming and any(each.applied < revision for each in self.agents):
            time.sleep(0.05)

    def routers_are_busy(self):
        """Without confirmations, a write is answered before any router has acted on it.

        This makes sure of that order, however this machine schedules the agents' threads.
        """
        return nullcontext() if self.is_confirming else LaggingAgent.one_at_a_time

    def send(self, *sources):
        self.settle()
        self.testbed.start([*sources, FLOOD])
        self.testbed.wait(0.3)

    def print_drops(self):
        """They tell a policer's drop from a queue's, and both from a packet that found no way."""
        for router in ROUTERS:
            installed = self.testbed.kernel(router).read().installed
            print(router, counters_of(fetch(self.client, "n", router), installed))

    def finish(self):
        self.settle()
        self.testbed.wait(0.3)
        return self.testbed.finish()


@contextmanager
def live(testbed, scheduler, is_confirming, across=False, watching="", routers=ROUTERS):
    settings = {"scheduler": scheduler, "confirm_changes": is_confirming, **ETHERNET}
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(database=f"sqlite:///{folder}/changes.db") as service,
        Client(service.url, retries=0) as client,
    ):
        service.runtime.transactions.clock = testbed.clock
        client.put_network("n", topology(across, routers, **settings))
        agents = [LaggingAgent(testbed, client, router, router in watching) for router in routers]
        threads = [threading.Thread(target=agent.run, daemon=True) for agent in agents]
        for agent, thread in zip(agents, threads):
            agent.first = agents[0]
            thread.start()
        try:
            yield Run(testbed, client, is_confirming, agents)
        finally:
            for agent, thread in zip(agents, threads):
                agent.is_stopped = True
                agent.stop()
                thread.join()


def a_drain(run):
    run.admit(VIDEO)
    run.send(VIDEO)
    run.writer.update_node("n", "b", drain=True)
    return ["video"]


def crossing_paths(run):
    run.admit(VIDEO, route=["ab", "bc", "cd"])
    run.send(VIDEO)
    run.writer.modify("n", "video", route=["ac", "cb", "bd"])
    return ["video"]


def an_admission_that_moves_a_flow(run):
    run.admit(VIDEO._replace(rate_bps=4e6))
    run.send(VIDEO._replace(rate_bps=4e6))
    run.admit(BULK, allow=["reroute"])
    run.testbed.start([BULK])
    return ["video", "bulk"]


def a_release_and_an_admission(run):
    later = BULK._replace(name="later", port=5009)
    run.admit(VOICE)
    run.admit(BULK)
    run.send(VOICE, BULK)
    with run.routers_are_busy():
        run.client.release("n", "bulk")
        run.admit(later)
        run.testbed.start([later])
        run.testbed.wait(0.2)
    return ["voice", "later"]


CHANGES = {
    a_drain: "wfq",
    crossing_paths: "wfq",
    an_admission_that_moves_a_flow: "drr",
    a_release_and_an_admission: "priority",
}
MAY_ONLY_BE_LATE = {a_release_and_an_admission}
"""Its new flow goes as best effort for a moment, and loses packets only if that queue overflows."""


def none_loses_a_packet(lab):
    faults = []
    print(
        "\n### Changes\n\n"
        "| change | confirm_changes | flow | packets | lost | worst delay, ms | deadline, ms |"
    )
    print("|---" * 7 + "|")
    for change, scheduler in CHANGES.items():
        title = f"{change.__name__.replace('_', ' ')} ({scheduler})"
        for is_confirming in (True, False):
            with live(lab.testbed, scheduler, is_confirming, change is crossing_paths) as run:
                names, measured = change(run), run.finish()
                if is_confirming and any(measured[name].lost for name in names):
                    run.print_drops()
            for name in names:
                sent, lost, worst, *_ = measured[name]
                cells = (
                    title,
                    is_confirming,
                    name,
                    sent,
                    lost,
                    f"{1e3 * worst:.1f}",
                    1e3 * DEADLINES_S[name],
                )
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)
                if is_confirming and (lost or not sent or worst > DEADLINES_S[name]):
                    faults.append(f"in {title}, flow {name} was late or lost packets")
            is_lossy = any(measured[name].lost for name in names)
            is_late = any(measured[name].worst_delay_s > DEADLINES_S[name] for name in names)
            if not (is_confirming or is_lossy or (is_late and change in MAY_ONLY_BE_LATE)):
                faults.append(f"without confirm_changes, {title} lost no packet")
    return faults


def a_cable_that_nobody_reports(lab):
    testbed, faults = lab.testbed, []
    with live(testbed, "wfq", is_confirming=True, watching="a") as run:
        run.admit(VOICE, protection={"by": "link"})
        run.admit(VIDEO)
        greedy = VIDEO._replace(rate_bps=3e6)
        run.send(VOICE, greedy)
        testbed.run("cables", "ip link set ab-in down")
        for _ in range(600):
            if not run.client.link("n", "ab")["up"]:
                break
            time.sleep(0.1)
        flows = [run.client.flow("n", name, wait_s=200) for name in ("voice", "video")]
        measured = run.finish()
        testbed.run("cables", "ip link set ab-in up")
        testbed.run("a", *(f"ip {line}" for line in bring_up("ab")))
        for _ in range(100):
            if run.client.link("n", "ab")["up"] and (
                run.client.flow("n", "video")["counters"] or {}
            ).get("packets"):
                break
            testbed.wait(1)
            run.agents[0].step()
        if not run.client.link("n", "ab")["up"]:
            faults.append("the link did not come back with its carrier")
        counters = run.client.flow("n", "video")["counters"]
    print("\n### A cable is pulled, and nobody says so\n")
    for flow in flows:
        sent, lost, _, gap, *_ = measured[flow["id"]]
        kind = "protected" if flow["protection"] else "not protected"
        print(f"{flow['id']} ({kind}): traffic flowed again after {gap:.2f} s")
        if (flow["installation"], flow["path"]) != ("installed", ["a", "c", "d"]) or lost == sent:
            faults.append(f"flow {flow['id']} did not recover")
    if (
        not (counters and counters["packets"] and counters["policer_drops"])
        or counters["queue_drops"]
    ):
        faults.append(f"the counters do not show a source over its bucket: {counters}")
    return faults
