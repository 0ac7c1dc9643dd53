"""The kind of device, jitter, end stations, and the interface by which a link arrives."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column(
        "networks", sa.Column("device", sa.Text, nullable=False, server_default="generic")
    )
    op.add_column("networks", sa.Column("jitter", sa.Double, nullable=False, server_default="0"))
    op.add_column(
        "nodes", sa.Column("transit", sa.Boolean, nullable=False, server_default=sa.true())
    )
    op.add_column("links", sa.Column("arrival_interface", sa.Text))
