"""A link's speed from its label, where that can mean only one thing."""

import re

from boundpath import units

_NAMED = {"t1": 1.544e6, "e1": 2.048e6, "e3": 34.368e6, "t3": 44.736e6, "ds3": 44.736e6}
_NAMED |= {"ge": 1e9, "gige": 1e9, "gigabitethernet": 1e9, "fastethernet": 1e8}
_SPEED = re.compile(
    r"(?<![\w.,])(?:"
    r"(?P<carrier>oc|stm)[- ]?(?P<level>[0-9]{1,3})c?"
    r"|(?P<number>[0-9]+(?:[.,][0-9]+)?) ?(?P<unit>[kmgt](?:bps|bit/s|b/s|bits?)|g(?:b?e|ige)?)"
    r"|(?P<named>[te][13]|ds-?3|ge|gige|(?:gigabit|fast) ?ethernet)"
    r")(?!\w)",
    re.IGNORECASE,
)
_DOUBT = re.compile(
    r"[0-9<>≤≥~×*+?]|\b(?:up to|x|or|over|under|than|planned|future)\b", re.IGNORECASE
)


def speed_in(label: str, whole: bool = False) -> float | None:
    """Not from a range, a multiple, a comparison, or a label with two speeds.

    With `whole`, the label must say no more than that.
    """
    found = _SPEED.search(label[:200])
    rest = "" if found is None else f"{label[: found.start()]} {label[found.end() : 200]}"
    if found is None or (whole and rest.strip()) or _DOUBT.search(rest) or _SPEED.search(rest):
        return None
    if found["carrier"]:
        return (
            int(found["level"]) * (51.84e6 if found["carrier"].lower() == "oc" else 155.52e6)
            or None
        )
    if found["named"]:
        return _NAMED[re.sub("[- ]", "", found["named"].lower())]
    try:
        unit = "G" if found["unit"].lower() == "gige" else found["unit"]
        return units.parse_quantity(found["number"], "rate", unit, "unknown") or None
    except units.UnitError:
        return None
