"""What the formats of traffic engineering share."""

from typing import Any

from boundpath.formats.stated.topology import RawTopology

ADMIN_GROUP = "admin-group-"


def admin_group_tags(mask: int) -> list[str]:
    """A tag for each bit that is set, counted from the least."""
    return [f"{ADMIN_GROUP}{bit}" for bit in range(mask.bit_length()) if mask >> bit & 1]


def with_reservable_cut(fields: dict[str, Any], raw: RawTopology) -> dict[str, Any]:
    if fields.get("speed_bps") and fields.get("reservable_bps", 0) > fields["speed_bps"]:
        raw.assume(
            "Reservable bandwidth above a link's speed was cut to it: overbooking voids a guarantee."
        )
        fields["reservable_bps"] = fields["speed_bps"]
    return fields
