"""Names for the framing of common link layers."""

from typing import Any, Literal

from boundpath.domain.errors import InvalidInputError
from boundpath.domain.network.topology import LABEL_BYTES

Framing = Literal["none", "ethernet", "ethernet-vlan", "ethernet-mpls", "ethernet-qinq"]

# Ethernet's header, checksum, preamble and gap take 38 bytes. Each tag or label adds 4.
_SIZES = {
    "none": (0, 0),
    "ethernet": (38, 84),
    "ethernet-vlan": (42, 88),
    "ethernet-mpls": (42, 88),
    "ethernet-qinq": (46, 92),
}
FRAMING_SETTINGS = ("frame_overhead_bytes", "min_frame_bytes")
NO_FRAMING = (
    "No framing is counted, so the bounds hold only if sizes and rates already include it. "
    "For Ethernet, give the option framing as ethernet."
)


def with_framing(
    settings: dict[str, Any], framing: Framing | None, labels: int = 1
) -> dict[str, Any]:
    """The settings with those that the name stands for. `labels` is the deepest stack of any node."""
    if framing is None:
        return settings
    further = LABEL_BYTES * (max(labels, 1) - 1) if framing == "ethernet-mpls" else 0
    implied = {name: size + further for name, size in zip(FRAMING_SETTINGS, _SIZES[framing])}
    for name, value in implied.items():
        if settings.get(name, value) != value:
            raise InvalidInputError(name, f"contradicts framing {framing}, which has {value}")
    return settings | implied
