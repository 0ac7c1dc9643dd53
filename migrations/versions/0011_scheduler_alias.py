"""The name by which the operator called a network's scheduler."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("networks", sa.Column("scheduler_alias", sa.Text))
