"""Account for all that a file or a caller said, and that had no effect."""

import re
from collections.abc import Iterable, Mapping

from boundpath import units
from boundpath.domain.errors import InvalidInputError, listed
from boundpath.formats.stated.topology import UNIT_OPTIONS, RawTopology

MOST_NAMED = 300
_LOOKS = {
    "a delay": (
        r"delay|latenc|rtt|jitter|(?<![a-z])([mµμun]s(ec)?|prop|owd)(?![a-z])",
        r"[\d.,]+ ?([mµμun]s(ec)?)",
    ),
    "a length": (r"length|dist(?!r)|kms?(?![a-z])|miles", r"[\d.,]+ ?(km|miles?)"),
    "a speed": (
        r"speed|bandwidth|(?<![a-z])(bw|rate|cir(?![a-z]))|capacity|bitrate|bps|[kmg]bit|throughput",
        r"[\d.,]+ ?([kmgt](bps|bit(/s)?|b/s)|g|gb?e)",
    ),
    "a state": (
        r"status|state(?!d)|enabled|disabled|oper|admin(?!istrative-group|-group)|active|down|planned"
        r"|in.?service|lifecycle|decommission|retired",
        r"down|planned|future|disabled|offline|inactive|failed|decommission\w*|retired|out.of.service",
    ),
}
"""By its name, and by a whole value."""


def notes_on(
    heading: str, names: Iterable[str], samples: Mapping[str, Iterable[str]] | None = None
) -> list[str]:
    """All the names, and then those that may have been meant to count."""
    names, samples = sorted(set(names)), samples or {}
    notes = [f"{heading}: {listed(names, MOST_NAMED)}."] if names else []
    for what, (by_name, by_value) in _LOOKS.items():
        alike = [
            name
            for name in names
            if re.search(by_name, name[-100:], re.IGNORECASE)
            or any(re.fullmatch(by_value, each, re.IGNORECASE) for each in samples.get(name, ()))
        ]
        if alike:
            notes.append(f"CHECK: {listed(alike, MOST_NAMED)} may be {what}, but had no effect.")
    return notes


def report(raw: RawTopology) -> None:
    for heading, names in raw.unused.items():
        raw.dropped += notes_on(heading, names, raw.unused_samples)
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
