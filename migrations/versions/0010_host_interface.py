"""The interface behind which a node has its senders and receivers."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("nodes", sa.Column("host_interface", sa.Text))
