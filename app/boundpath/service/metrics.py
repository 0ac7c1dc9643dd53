"""Prometheus metrics. No label takes a caller's text, so their number is bounded."""

import math
import os
from collections.abc import Iterable, Iterator

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess
from prometheus_client.core import GaugeMetricFamily, Metric

from boundpath.domain.state import NetworkState
from boundpath.store.events import Event

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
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
            if flow is not None:
                reason = details.get("code", "preempted" if "preempted_by" in details else "")
                self._decisions.labels(kind.removeprefix("flow_"), reason).inc()

    def count_undecided(self) -> None:
        self._decisions.labels("undecided", "").inc()

    def time_solve(self, solver: str, seconds: float) -> None:
        self._solves.labels(solver).observe(seconds)

    def render(self, states: Iterable[NetworkState] | None) -> bytes:
        """Counts are summed over this replica's workers; gauges describe the shared database."""
        registry = self._registry
        if SHARED_FOLDER_VARIABLE in os.environ:
            registry = CollectorRegistry()
            multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry) + generate_latest(_Gauges(states))


class _Gauges:
    def __init__(self, states: Iterable[NetworkState] | None) -> None:
        self._states = None if states is None else list(states)

    def collect(self) -> Iterator[Metric]:
        states = self._states
        yield GaugeMetricFamily("boundpath_database_up", "1 if it answered.", states is not None)
        if states is None:
            return
        yield GaugeMetricFamily("boundpath_networks", "How many there are.", len(states))
        flows = GaugeMetricFamily("boundpath_flows", "In all networks.", labels=["state"])
        flows.add_metric(["active"], sum(state.flow_count - len(state.down) for state in states))
        flows.add_metric(["down"], sum(len(state.down) for state in states))
        yield flows
        unprotected = sum(len(state.unprotected) for state in states)
        yield GaugeMetricFamily("boundpath_unprotected_flows", "Lacking their backup.", unprotected)
        slacks = (
            float(np.fmin.reduce(state.active.slacks(), initial=math.inf)) for state in states
        )
        least = min(slacks, default=math.inf)
        yield GaugeMetricFamily("boundpath_least_slack_seconds", "Of any active flow.", least)
        highest = max((load.share for state in states for load in state.loads.values()), default=0)
        yield GaugeMetricFamily(
            "boundpath_highest_link_load_ratio", "Reserved over reservable, on any link.", highest
        )
