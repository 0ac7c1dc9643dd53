"""What segment routing needs to know of nodes and links."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.add_column("nodes", sa.Column("router_id", sa.Text))
    op.add_column("nodes", sa.Column("max_labels", sa.Integer))
    op.add_column("links", sa.Column("adjacency_sid", sa.Integer))
