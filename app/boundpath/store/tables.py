"""The schema. Rates are in bit/s and times in seconds. A test holds it equal to the migrations."""

import sqlalchemy as sa

metadata = sa.MetaData()


def _network_key() -> sa.Column[int]:
    owner = sa.ForeignKey("networks.key", ondelete="CASCADE")
    return sa.Column("network_key", sa.Integer, owner, primary_key=True)


networks = sa.Table(
    "networks",
    metadata,
    # Never reused, so a network that was deleted and made again is not taken for the old one.
    sa.Column("key", sa.Integer, primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("last_event", sa.BigInteger, nullable=False),
    sa.Column("scheduler", sa.Text, nullable=False),
    sa.Column("delay_model", sa.Text, nullable=False),
    sa.Column("mtu_bytes", sa.Integer, nullable=False),
    sa.Column("min_rate", sa.Double, nullable=False),
    sa.Column("fb_kappa", sa.Double, nullable=False),
    sa.Column("headroom", sa.Double),
    sa.Column("frame_overhead_bytes", sa.Integer, nullable=False, server_default="0"),
    sa.Column("min_frame_bytes", sa.Integer, nullable=False, server_default="0"),
    sa.Column("best_effort", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("outages", sa.JSON),
    sa.Column("queues", sa.Integer, nullable=False, server_default="8"),
    sa.Column("buffer_bytes", sa.Double),
    sa.Column("class_budgets", sa.JSON),
    sa.Column("class_marks", sa.JSON),
    sa.Column("device", sa.Text, nullable=False, server_default="generic"),
    sa.Column("jitter", sa.Double, nullable=False, server_default="0"),
    sa.Column("confirm_changes", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("scheduler_alias", sa.Text),
    # Counts the changes to what is installed. Those that nodes confirm leave the revision alone.
    sa.Column("step", sa.BigInteger, nullable=False, server_default="0"),
    # When the first wait ends, in seconds since 1970.
    sa.Column("due_at", sa.Double),
    sqlite_autoincrement=True,
)

# A network that is made again goes on from this revision and this event, so that no stale
# If-Match passes, and no reader resumes in the wrong log.
deleted_networks = sa.Table(
    "deleted_networks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("last_event", sa.BigInteger, nullable=False, server_default="0"),
)

nodes = sa.Table(
    "nodes",
    metadata,
    _network_key(),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("position", sa.Integer, nullable=False),
    sa.Column("delay", sa.Double, nullable=False),
    sa.Column("up", sa.Boolean, nullable=False),
    sa.Column("name", sa.Text),
    sa.Column("latitude", sa.Double),
    sa.Column("longitude", sa.Double),
    sa.Column("drain", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("transit", sa.Boolean, nullable=False, server_default=sa.true()),
    sa.Column("router_id", sa.Text),
    sa.Column("max_labels", sa.Integer),
    sa.Column("host_interface", sa.Text),
)

links = sa.Table(
    "links",
    metadata,
    _network_key(),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("position", sa.Integer, nullable=False),
    sa.Column("source", sa.Text, nullable=False),
    sa.Column("target", sa.Text, nullable=False),
    sa.Column("speed", sa.Double, nullable=False),
    sa.Column("delay", sa.Double, nullable=False),
    sa.Column("reservable", sa.Double),
    sa.Column("cost", sa.Double, nullable=False),
    sa.Column("fixed_cost", sa.Double, nullable=False),
    sa.Column("scheduler", sa.Text),
    sa.Column("up", sa.Boolean, nullable=False),
    sa.Column("srlgs", sa.JSON, nullable=False),
    sa.Column("tags", sa.JSON, nullable=False),
    sa.Column("mtu_bytes", sa.Integer),
    sa.Column("interface", sa.Text),
    sa.Column("next_hop", sa.Text),
    sa.Column("queues", sa.Integer),
    sa.Column("buffer_bytes", sa.Double),
    sa.Column("class_budgets", sa.JSON),
    sa.Column("drain", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("arrival_interface", sa.Text),
    sa.Column("no_carrier", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("adjacency_sid", sa.Integer),
)

# Those that the service chose for a link's class queues. A link with no row has budgets of 0.
budgets = sa.Table(
    "budgets",
    metadata,
    _network_key(),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("budgets", sa.JSON, nullable=False),
)

flows = sa.Table(
    "flows",
    metadata,
    _network_key(),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("source", sa.Text, nullable=False),
    # Empty for a multicast flow, whose destinations are among the details.
    sa.Column("destination", sa.Text, nullable=False),
    sa.Column("rate", sa.Double, nullable=False),
    sa.Column("burst_bytes", sa.Double, nullable=False),
    sa.Column("deadline", sa.Double, nullable=False),
    # The request's optional fields and the solver's report; an absent key has its default.
    sa.Column("details", sa.JSON, nullable=False),
    # In seconds since 1970.
    sa.Column("expires_at", sa.Double),
    sa.Index("flows_by_expiry", "expires_at"),
)

reservations = sa.Table(
    "reservations",
    metadata,
    sa.Column("network_key", sa.Integer, primary_key=True),
    sa.Column("flow_id", sa.Text, primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("link_id", sa.Text, nullable=False),
    sa.Column("rate", sa.Double, nullable=False),
    sa.ForeignKeyConstraint(
        ["network_key", "flow_id"], ["flows.network_key", "flows.id"], ondelete="CASCADE"
    ),
)


def _by_step(name: str) -> sa.Table:
    """Each row has the step that wrote it, so that another replica reads only the new ones."""
    return sa.Table(
        name,
        metadata,
        _network_key(),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("step", sa.BigInteger, nullable=False),
        sa.Column("details", sa.JSON, nullable=False),
    )


# Of the flows that the routers do not yet hold as the target has them.
progress = _by_step("progress")
node_statuses = _by_step("node_statuses")

# The last word from each node. No step depends on it, so it is written without the network's lock.
node_reports = sa.Table(
    "node_reports",
    metadata,
    _network_key(),
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("heard_at", sa.Double, nullable=False),
    sa.Column("generation", sa.BigInteger, nullable=False),
    sa.Column("faults", sa.JSON, nullable=False),
    sa.Column("counters", sa.JSON),
)

events = sa.Table(
    "events",
    metadata,
    _network_key(),
    # Counts up in each network, without gaps, in the order of the commits.
    sa.Column("id", sa.BigInteger, primary_key=True),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("time", sa.Text, nullable=False),
    sa.Column("type", sa.Text, nullable=False),
    sa.Column("flow_id", sa.Text),
    sa.Column("details", sa.JSON, nullable=False),
    sa.Index("events_by_flow", "network_key", "flow_id", "id"),
)
