"""Framing and best effort on networks; the MTU, interface and next hop of links."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for name in ("frame_overhead_bytes", "min_frame_bytes"):
        op.add_column("networks", sa.Column(name, sa.Integer, nullable=False, server_default="0"))
    op.add_column(
        "networks", sa.Column("best_effort", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.add_column("links", sa.Column("mtu_bytes", sa.Integer))
    op.add_column("links", sa.Column("interface", sa.Text))
    op.add_column("links", sa.Column("next_hop", sa.Text))
