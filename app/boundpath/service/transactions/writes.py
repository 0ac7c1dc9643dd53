"""A decided write, and how it is stored."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa

from boundpath.domain.difference import FlowChange
from boundpath.domain.flows.outages import Outages
from boundpath.domain.state import NetworkState
from boundpath.service.transactions.snapshots import Snapshot
from boundpath.store import events, installed, networks
from boundpath.store.events import Event
from boundpath.store.networks import Head
from boundpath.store.ready_rows import FlowRows, TopologyRows, Values, flow_rows, topology_rows


@dataclass(slots=True, eq=False)
class Write:
    """From `base`, which is None for a new network, to `state`. One that only logs keeps the revision."""

    base: Snapshot | None
    state: NetworkState
    flows: list[FlowChange]
    log: list[Event]
    revision: int
    asked_at: float
    progressed: Collection[str] = ()
    """The flows whose progress toward the target may have changed."""
    is_done: bool = False
    error: BaseException | None = None
    topology_rows: TopologyRows | None = None
    flow_rows: dict[str, FlowRows | None] = field(default_factory=dict)
    """None for a flow that is released."""
    event_rows: list[Values] = field(default_factory=list)

    def prepared(self, retention: int) -> "Write":
        """Do all that need not hold the database."""
        old = self.base.state.network if self.base else None
        if self.state.network is not old:
            self.topology_rows = topology_rows(old, self.state.network)
        self.flow_rows = {name: flow_rows(new) if new else None for name, _, new, _ in self.flows}
        self.event_rows = events.ready(self.log, retention)
        return self

    def result(self) -> Snapshot:
        """The snapshot on which the next write builds.

        It is not published, so its last event does not matter.
        """
        key, _, step = self.base.head if self.base else Head(0, 0)
        if self.state.installed is not None:
            step = self.state.installed.step
        return Snapshot(Head(key, self.revision, step), self.state, 0)


def store(
    connection: sa.Connection, name: str, writes: Sequence[Write], retention: int
) -> Snapshot:
    """Write their net effect and all their events, if the network is still where the first found it."""
    base, state = writes[0].base, writes[-1].state
    if base is None:
        head = networks.create(connection, name, state.network.settings)
        revision = head.revision
    else:
        head, revision = base.head, writes[-1].revision
    logs = [
        events.Log(each.revision if base else revision, len(each.log), each.event_rows)
        for each in writes
    ]
    reached = Head(head.key, revision, writes[-1].result().head.step)
    due_at = state.installed.due_at if state.installed else None
    last_event = networks.advance(
        connection, head, reached, due_at, sum(len(each.log) for each in writes)
    )
    for change in filter(None, (each.topology_rows for each in writes)):
        networks.write_topology(connection, head.key, change)
    if state.outages != (base.state.outages if base else Outages()):
        networks.write_outages(connection, head.key, state.outages)
    if base is None or state.queues.budgets is not base.state.queues.budgets:
        stored = base.state.queues.owned_budgets if base else {}
        networks.write_budgets(connection, head.key, stored, state.queues.owned_budgets)
    flows = {name: rows for write in writes for name, rows in write.flow_rows.items()}
    dropped = [name for name in flows if base and base.state.flow(name)]
    networks.write_flows(connection, head.key, list(filter(None, flows.values())), dropped)
    held = base.state.installed if base else None
    if state.installed is not held:
        names = {name: None for write in writes for name in write.progressed}
        if held and not all(each.state.installed for each in writes):
            names |= dict.fromkeys(held.progress)
        installed.write(connection, head.key, held, state.installed, names)
    events.append(connection, head.key, logs, last_event, retention)
    return Snapshot(reached, state, last_event)
