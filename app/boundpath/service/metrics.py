"""Prometheus metrics. The number of each label's values is bounded."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily, Metric

from boundpath.domain.state import NetworkState
from boundpath.service.statuses import held_up, is_silent
from boundpath.store.events import Event

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
MOST_NETWORKS = 100
"""With gauges of their own. Those that an alert would be about come first, and then the largest."""
NEARLY_FULL = 0.9
"""The load of a link at which deploy/alerts.yml warns."""
DECISIONS = {
    **dict.fromkeys(("admitted", "modified", "restored", "undecided"), ("",)),
    **dict.fromkeys(("rerouted", "down"), ("", "preempted")),
    "released": ("", "lease_expired"),
    "rejected": (
        "no_route",
        "no_capacity",
        "deadline_too_tight",
        "would_break_flows",
        "match_overlap",
    ),
}
"""Each outcome with its reasons."""
BUCKETS_S = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._decisions = Counter(
            "boundpath_decisions",
            "What became of flows, not counting dry runs.",
            ["outcome", "reason"],
            registry=self._registry,
        )
        # Prometheus sees a counter's first step only if it has seen the counter at zero.
        for outcome, reasons in DECISIONS.items():
            for reason in reasons:
                self._decisions.labels(outcome, reason)
        self.server_errors = Counter(
            "boundpath_server_errors",
            "Answers with a status of 500 or more.",
            registry=self._registry,
        )
        self._solves = Histogram(
            "boundpath_solve_seconds",
            "The time of each solve.",
            ["solver"],
            buckets=BUCKETS_S,
            registry=self._registry,
        )
        self.requests = Histogram(
            "boundpath_request_seconds",
            "The time until each answer began.",
            ["method", "route", "status"],
            buckets=BUCKETS_S,
            registry=self._registry,
        )

    def count_events(self, events: Iterable[Event]) -> None:
        for kind, flow, details in events:
            if flow is not None and kind != "flow_installation":
                reason = details.get("code", "preempted" if "preempted_by" in details else "")
                self._decisions.labels(kind.removeprefix("flow_"), reason).inc()

    def count_undecided(self, count: int) -> None:
        if count:
            self._decisions.labels("undecided", "").inc(count)

    def time_solve(self, solver: str, seconds: float) -> None:
        self._solves.labels(solver).observe(seconds)

    def render(self, states: Mapping[str, NetworkState] | None, silent_after: float) -> bytes:
        """Counts are summed over this replica's workers; gauges describe the shared database."""
        registry = self._registry
        if SHARED_FOLDER_VARIABLE in os.environ:
            registry = CollectorRegistry()
            multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry) + generate_latest(_Gauges(states, silent_after))


class _Figures(NamedTuple):
    active: int
    down: int
    unprotected: int
    stuck: int
    links_down: int
    least_slack: float
    highest_load: float
    uninstalled: int
    silent_nodes: int
    faulty_nodes: int
    incomplete: int


def _figures(state: NetworkState, silent_after: float) -> _Figures:
    installed, nodes = state.installed, state.network.nodes
    awaited = [installed.nodes[node] for node in held_up(state)] if installed else []
    return _Figures(
        state.flow_count - len(state.down),
        len(state.down),
        len(state.unprotected),
        len(state.stuck),
        sum(not load.link.up for load in state.loads.values()),
        float(np.fmin.reduce(state.legs.slacks(), initial=math.inf)),
        max((load.share for load in state.loads.values()), default=0),
        len(installed.progress) if installed else 0,
        sum(is_silent(status, silent_after) for status in awaited),
        sum(nodes[node].up for node in installed.faulty) if installed else 0,
        len(state.incomplete),
    )


def _urgency(figures: _Figures) -> tuple[int, ...]:
    is_calm = figures.highest_load <= NEARLY_FULL
    return (
        -figures.down - figures.incomplete,
        -figures.silent_nodes - figures.faulty_nodes,
        -figures.unprotected,
        is_calm,
        -figures.active,
    )


class _Gauges:
    def __init__(self, states: Mapping[str, NetworkState] | None, silent_after: float) -> None:
        self._states, self._silent_after = states, silent_after

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily(
            "boundpath_database_up", "1 if it answered.", self._states is not None
        )
        if self._states is None:
            return
        networks = {
            name: _figures(state, self._silent_after) for name, state in self._states.items()
        }
        yield GaugeMetricFamily("boundpath_networks", "How many there are.", len(networks))
        active, down, unprotected, stuck, links_down, slacks, loads, *counts = list(
            zip(*networks.values())
        ) or [()] * len(_Figures._fields)
        overall = _Figures(
            sum(active),
            sum(down),
            sum(unprotected),
            sum(stuck),
            sum(links_down),
            min(slacks, default=math.inf),
            max(loads, default=0),
            *map(sum, counts),
        )
        yield from _families("boundpath", [], {(): overall})
        shown = sorted(networks, key=lambda name: (_urgency(networks[name]), name))
        yield from _families(
            "boundpath_network",
            ["network"],
            {(each,): networks[each] for each in shown[:MOST_NETWORKS]},
        )


def _families(
    prefix: str, labels: list[str], rows: Mapping[tuple[str, ...], _Figures]
) -> Iterator[Metric]:
    flows = GaugeMetricFamily(f"{prefix}_flows", "By their state.", labels=[*labels, "state"])
    for key, figures in rows.items():
        flows.add_metric([*key, "active"], figures.active)
        flows.add_metric([*key, "down"], figures.down)
    yield flows
    for field, name, description in (
        ("unprotected", "unprotected_flows", "Protected flows that lack their backup."),
        ("incomplete", "incomplete_flows", "Multicast flows that lack some of their destinations."),
        ("stuck", "stuck_flows", "Flows that have a path on something drained."),
        ("links_down", "links_down", "Links that are down, or whose node is."),
        ("least_slack", "least_slack_seconds", "Of any active flow, backups included."),
        ("highest_load", "highest_link_load_ratio", "Reserved over reservable, on any link."),
        ("uninstalled", "changing_flows", "Flows that the routers do not yet hold as decided."),
        ("silent_nodes", "silent_nodes", "Nodes that flows have waited for too long."),
        ("faulty_nodes", "faulty_nodes", "Nodes that report faults, under confirm_changes."),
    ):
        family = GaugeMetricFamily(f"{prefix}_{name}", description, labels=labels)
        for key, figures in rows.items():
            family.add_metric(key, getattr(figures, field))
        yield family
