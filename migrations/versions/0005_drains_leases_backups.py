"""Drained nodes and links, leases, and the backup paths of protected flows."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    for table in ("nodes", "links"):
        op.add_column(
            table, sa.Column("drain", sa.Boolean, nullable=False, server_default=sa.false())
        )
    op.add_column("flows", sa.Column("expires_at", sa.Double))
    op.create_index("flows_by_expiry", "flows", ["expires_at"])
