"""How far each node has come, and what the nodes have counted."""

import time
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime

from boundpath.domain.installing.installation import awaited_by
from boundpath.domain.network.node_status import NodeStatus
from boundpath.domain.state import NetworkState
from boundpath.service.transactions.snapshots import Snapshot
from boundpath.store import installed
from boundpath.store.database import Database
from boundpath.store.installed import Report
from boundpath.wire.fields import time_view
from boundpath.wire.reservations import FlowView
from boundpath.wire.statuses import NodeCounters, NodeState, StatusView, fault_view

FLOWS_SHOWN = 100


def held_up(state: NetworkState) -> dict[str, list[str]]:
    """For each node, the flows that wait for it."""
    found, held = defaultdict(list), state.installed
    for name in sorted(held.progress) if held else ():
        for node in awaited_by(state, name):
            found[node].append(name)
    return found


def is_silent(status: NodeStatus, silent_after: float) -> bool:
    """Whether a node that flows wait for has been behind for too long."""
    return status.behind_since is not None and time.time() - status.behind_since > silent_after


class Statuses:
    """The statuses of one network's nodes, at one moment."""

    def __init__(
        self, database: Database, snapshot: Snapshot, silent_after: float, node: str | None = None
    ) -> None:
        self._snapshot, self._silent_after = snapshot, silent_after
        self._held_up = held_up(snapshot.state)
        with database.connected() as connection:
            self._reports = installed.reports(connection, snapshot.head.key, node)

    def view(self, node: str) -> StatusView:
        state, report = self._snapshot.state, self._reports.get(node)
        is_up = state.network.node(node).up
        if state.installed is not None:
            status = state.installed.nodes[node]
        else:
            _, confirmed, faults = report or Report(0.0, 0, ())
            status = NodeStatus(self._snapshot.head.revision, confirmed, faults)
        heard_at = max(status.heard_at or 0.0, report.heard_at if report else 0.0)
        flows = self._held_up.get(node, [])
        return {
            "node": node,
            "state": self._state_of(status, bool(flows)) if is_up else "down",
            "generation": status.generation,
            "confirmed_generation": status.confirmed or None,
            "last_heard_at": time_view(datetime.fromtimestamp(heard_at, UTC)) if heard_at else None,
            "faults": [fault_view(each) for each in status.faults],
            "holds_up": flows[:FLOWS_SHOWN],
            "held_up_count": len(flows),
        }

    def _state_of(self, status: NodeStatus, is_awaited: bool) -> NodeState:
        if status.faults:
            return "faulty"
        if status.confirmed >= status.generation:
            return "current"
        return "silent" if is_awaited and is_silent(status, self._silent_after) else "behind"


def add_counters(database: Database, snapshot: Snapshot, views: Sequence[FlowView]) -> None:
    """Give each view the counters from the nodes of its path and its backup.

    They are null if none has reported any.
    """
    links = snapshot.state.network.links

    def nodes_of(view: FlowView) -> list[str]:
        hops = [*view["hops"], *(view["backup"]["hops"] if view["backup"] else ())]
        return list(dict.fromkeys(links[hop["link"]].source for hop in hops))

    paths = list(map(nodes_of, views))
    with database.connected() as connection:
        counted = installed.counters(
            connection, snapshot.head.key, {n for path in paths for n in path}
        )
    for view, path in zip(views, paths):
        nodes = [
            NodeCounters(node=node, packets=each[0], policer_drops=each[1], queue_drops=each[2])
            for node in path
            if (each := counted.get(node, {}).get(view["id"]))
        ]
        view["counters"] = None
        if nodes:
            view["counters"] = {
                "packets": nodes[0]["packets"],
                "policer_drops": sum(each["policer_drops"] for each in nodes),
                "queue_drops": sum(each["queue_drops"] for each in nodes),
                "nodes": nodes,
            }
