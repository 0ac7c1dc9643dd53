"""Class queues: their number, buffers, marks and budgets."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("networks", sa.Column("queues", sa.Integer, nullable=False, server_default="8"))
    op.add_column("links", sa.Column("queues", sa.Integer))
    for table in ("networks", "links"):
        op.add_column(table, sa.Column("buffer_bytes", sa.Double))
        op.add_column(table, sa.Column("class_budgets", sa.JSON))
    op.add_column("networks", sa.Column("class_marks", sa.JSON))
    owner = sa.ForeignKey("networks.key", ondelete="CASCADE")
    op.create_table(
        "budgets",
        sa.Column("network_key", sa.Integer, owner, primary_key=True),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("budgets", sa.JSON, nullable=False),
    )
