"""What the routers hold and report."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def _keys() -> list[sa.Column[int] | sa.Column[str]]:
    owner = sa.ForeignKey("networks.key", ondelete="CASCADE")
    return [
        sa.Column("network_key", sa.Integer, owner, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
    ]


def upgrade() -> None:
    op.add_column(
        "networks",
        sa.Column("confirm_changes", sa.Boolean, nullable=False, server_default=sa.false()),
    )
    op.add_column("networks", sa.Column("step", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("networks", sa.Column("due_at", sa.Double))
    op.add_column(
        "links", sa.Column("no_carrier", sa.Boolean, nullable=False, server_default=sa.false())
    )
    for name in ("progress", "node_statuses"):
        op.create_table(
            name,
            *_keys(),
            sa.Column("step", sa.BigInteger, nullable=False),
            sa.Column("details", sa.JSON, nullable=False),
        )
    op.create_table(
        "node_reports",
        *_keys(),
        sa.Column("heard_at", sa.Double, nullable=False),
        sa.Column("generation", sa.BigInteger, nullable=False),
        sa.Column("faults", sa.JSON, nullable=False),
        sa.Column("counters", sa.JSON),
    )
