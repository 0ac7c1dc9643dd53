"""The last event of a deleted network; and outages that writes such as a renewal do not disturb."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column(
        "deleted_networks",
        sa.Column("last_event", sa.BigInteger, nullable=False, server_default="0"),
    )
    networks = sa.table(
        "networks", sa.column("key"), sa.column("revision"), sa.column("outages", sa.JSON)
    )
    connection = op.get_bind()
    for key, current, outages in connection.execute(sa.select(networks)).all():
        if outages:
            # Format 2 noticed another write only at the next step, by the revision.
            if outages.pop("revision") != current:
                outages["undisturbed_from"] = outages["step"] + 1
            connection.execute(
                networks.update().where(networks.c.key == key).values(outages=outages)
            )
