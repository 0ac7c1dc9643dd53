"""Give each link the speed and the delay that its file left out, and say from where."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from boundpath import units
from boundpath.domain.errors import listed
from boundpath.domain.network.geography import FIBRE_SPEED_M_PER_S, fibre_delay
from boundpath.formats.stated.speed_labels import speed_in
from boundpath.formats.stated.topology import FileError, RawLink, RawTopology

Coordinates = tuple[float, float]

LIGHT_SPEED_M_PER_S = 299_792_458
FAR_BELOW_FIBRE = 0.85
NEARBY_S = 50e-6
"""Ten kilometres. Coordinates are often just those of the town."""

_UNIT_OPTIONS = {
    "speed_bps": "speed_unit, such as Mbps",
    "reservable_bps": "speed_unit, such as Mbps",
    "delay_s": "delay_unit, such as ms",
}


def fill_in(
    raw: RawTopology, links: Sequence[RawLink], places: Mapping[str | None, Coordinates]
) -> None:
    _refuse_bare_numbers(raw, links)
    _report_impossible_delays(raw, links, places)
    for name in sorted(
        {link.unitless["length_m"] for link in links if "length_m" in link.unitless}
    ):
        raw.dropped.append(
            f"CHECK: {name!r} has no unit, and had no effect. To use it, give the option length_unit."
        )
    sources: dict[str, list[str]] = defaultdict(list)
    missing: dict[str, list[str]] = defaultdict(list)
    for link in links:
        for field in ("speed_bps", "delay_s"):
            if link.fields.get(field) is None:
                found = _speed(raw, link) if field == "speed_bps" else _delay(raw, link, places)
                if found is None:
                    missing[field].append(link.listed_as("a link"))
                else:
                    link.fields[field], how = found
                    sources[how].append(str(link.id))
                    if field == "delay_s" or not speed_in(link.label or ""):
                        has_length = field == "delay_s" and link.length_m is not None
                        estimates = raw.estimates.setdefault(str(link.id), {})
                        estimates[field] = "length" if has_length else "guess"
    if missing:
        causes = [
            f"{len(names)} link(s) have no {field.partition('_')[0]} ({listed(names)}); "
            f"give the option default_{field}"
            for field, names in missing.items()
        ]
        if "delay_s" in missing and any("length_m" in link.unitless for link in links):
            causes.append("or, to use the file's lengths, length_unit")
        raise FileError("; ".join(causes))
    for how, names in sources.items():
        raw.assume(f"{len(names)} link(s) {how}: {listed(names)}.")


def _report_impossible_delays(
    raw: RawTopology, links: Sequence[RawLink], places: Mapping[str | None, Coordinates]
) -> None:
    found: dict[str, list[str]] = defaultdict(list)
    for link in links:
        stated = link.fields.get("delay_s", link.length_m and link.length_m / FIBRE_SPEED_M_PER_S)
        if isinstance(stated, int | float) and link.source in places and link.target in places:
            straight = fibre_delay(places[link.source], places[link.target])
            if straight > NEARBY_S and stated < FAR_BELOW_FIBRE * straight:
                is_impossible = stated < straight * FIBRE_SPEED_M_PER_S / LIGHT_SPEED_M_PER_S
                what = (
                    "below the speed of light"
                    if is_impossible
                    else "far below that of a straight fibre"
                )
                found[what].append(
                    f"{link.id}: {units.format_time(stated)}, not {units.format_time(straight)}"
                )
    for what, names in found.items():
        raw.assume(
            f"CHECK: {len(names)} link(s) have a delay {what} between their coordinates. It was kept, so "
            f"bounds may be too low: {listed(names)}."
        )


def _refuse_bare_numbers(raw: RawTopology, links: Sequence[RawLink]) -> None:
    for field, option in _UNIT_OPTIONS.items():
        bare = [link for link in links if field in link.unitless and field not in link.fields]
        if bare:
            cause = f"{bare[0].unitless[field]!r} has no unit; add one, or give the option {option}"
            raise FileError(cause, bare[0].where)


def _speed(raw: RawTopology, link: RawLink) -> tuple[float, str] | None:
    if speed := speed_in(link.label or ""):
        return speed, f"have {units.format_rate(speed)}, from the label {link.label!r:.60}"
    if speed := raw.options.default_speed_bps:
        if link.label and re.search(r"\d ?[kmgt](b|e|\b)", link.label[:100], re.IGNORECASE):
            raw.assume(
                f"CHECK: the label {link.label!r:.60} names no single speed, so the default was used."
            )
        return speed, f"have the default speed of {units.format_rate(speed)}"
    return None


def _delay(
    raw: RawTopology, link: RawLink, places: Mapping[str | None, Coordinates]
) -> tuple[float, str] | None:
    default = raw.options.default_delay_s
    if link.length_m is not None:
        return (
            link.length_m / FIBRE_SPEED_M_PER_S,
            "have the delay of their length in fibre, 5 µs/km",
        )
    if link.source in places and link.target in places:
        if delay := fibre_delay(places[link.source], places[link.target]):
            return (
                delay,
                "have the delay of a straight fibre between their ends; a real one is longer",
            )
        if default is None:
            return 0.0, "have no delay, as both ends are in one place (option default_delay_s)"
    if default is None:
        return None
    if name := link.unitless.get("length_m"):
        cause = f"{name!r} has no unit, and no default may replace it; give the option length_unit"
        raise FileError(cause, link.where)
    return default, f"have the default delay of {units.format_time(default)}"
