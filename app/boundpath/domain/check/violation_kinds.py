"""The ways in which a state can fail the exact check."""

from typing import Literal

ViolationKind = Literal[
    "bad_path",
    "link_down",
    "below_min_rate",
    "overbooked",
    "starved",
    "late",
    "constraint",
    "packet_too_large",
    "off_route",
    "wrong_class",
    "over_budget",
    "overflow",
]
