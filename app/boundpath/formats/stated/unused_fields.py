"""Account for all that a file or a caller said, and that had no effect."""

import re
from collections.abc import Iterable

from boundpath import units
from boundpath.domain.errors import InvalidInputError, listed
from boundpath.formats.stated.topology import UNIT_OPTIONS, RawTopology

MOST_NAMED = 300
_LOOKS = {
    "a delay": "delay|latenc|rtt|jitter",
    "a length": "length|dist(?!r)|kms?(?![a-z])|miles",
    "a speed": "speed|bandwidth|(?<![a-z])bw|capacity|(?<![a-z])rate|bitrate|bps",
    "a state": "status|state(?!d)|enabled|disabled|oper|admin(?!istrative-group|-group)|active|down",
}


def notes_on(heading: str, names: Iterable[str]) -> list[str]:
    """All the names, and then those that may have been meant to count."""
    names = sorted(set(names))
    notes = [f"{heading}: {listed(names, MOST_NAMED)}."] if names else []
    for what, pattern in _LOOKS.items():
        if alike := [name for name in names if re.search(pattern, name[-100:], re.IGNORECASE)]:
            notes.append(f"CHECK: {listed(alike, MOST_NAMED)} may be {what}, but had no effect.")
    return notes


def report(raw: RawTopology) -> None:
    for heading, names in raw.unused.items():
        raw.dropped += notes_on(heading, names)
    if raw.options.topology and "topology" not in raw.obeyed:
        raise InvalidInputError("topology", "does not apply, as this file holds only one")
    for kind, option in UNIT_OPTIONS.items():
        if (unit := getattr(raw.options, option)) is None or option in raw.obeyed:
            continue
        factor = units.unit_factor(unit, kind)
        others = sorted(
            each for each in raw.stated_units[kind] if units.unit_factor(each, kind) != factor
        )
        if others:
            raise InvalidInputError(option, f"is {unit}, but the file's own unit is {others[0]}")
        raw.assume(f"No number lacked its unit, so the option {option} had no effect.")
