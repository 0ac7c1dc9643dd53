"""Columns and attributes with free names, such as `Bandwidth (Gbit/s)` or `latency_ms`."""

import json
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from boundpath import units
from boundpath.formats.raw import FileError, RawLink, RawNode, RawTopology

Vocabulary = tuple[tuple[str, units.Kind | None, str], ...]
"""Each field, the kind of its unit if it has one, and a pattern for its names without separators."""

_NODE = "(node|site|router)"
LINK: Vocabulary = (
    ("source", None, f"(source|src|from|origin|aend|a){_NODE}?|{_NODE}(a|1|objectname)"),
    ("target", None, f"(target|dst|dest|destination|to|[bz]end|b|z){_NODE}?|{_NODE}[bz2]|remotenode.*"),
    ("id", None, "(link|circuit)?(id|name)|link|circuit"),
    ("speed_bps", "rate", "(link|line|port)?(speed|bandwidth|bw|capacity|rate|bitrate)"),
    ("reservable_bps", "rate", "reservable(bandwidth)?"),
    ("delay_s", "time", "(link|oneway|propagation)?(delay|latency)"),
    ("length_m", "length", "(link|fibre|fiber)?(length|distance|dist)"),
    ("cost", None, "cost"),
    ("fixed_cost", None, "fixedcost"),
    ("scheduler", None, "scheduler"),
    ("up", None, "up|enabled|status|state"),
    ("bidirectional", None, "bidirectional|duplex"),
    ("srlgs", None, "srlgs?"),
    ("tags", None, "tags?"),
    ("mtu_bytes", None, "mtu(bytes)?"),
    ("interface", None, "(source|src|local|egress)?interface"),
    ("next_hop", None, "nexthop"),
    ("reverse_interface", None, "reverseinterface"),
    ("reverse_next_hop", None, "reversenexthop"),
    ("queues", None, "queues"),
    ("buffer_bytes", None, "bufferbytes"),
    ("class_budgets_s", None, "classbudgetss"),
    ("label", None, "(link)?label"),
)  # fmt: skip
NODE: Vocabulary = (
    ("name", None, "(node)?(name|label)|node"),
    ("latitude", None, "lat|latitude"),
    ("longitude", None, "lon|lng|long|longitude"),
    ("delay_s", "time", "(node)?delay"),
    ("up", None, "up"),
)
OPTIONS = {"rate": "speed_unit", "time": "delay_unit", "length": "length_unit"}
_BLANKS = {"", "-", "–", "n/a", "na", "null", "none"}
_TRUTHS = dict.fromkeys(("true", "yes", "y", "1", "up", "on", "active", "enabled"), True)
_TRUTHS |= dict.fromkeys(("false", "no", "n", "0", "down", "off", "inactive", "disabled"), False)


class Meaning(NamedTuple):
    field: str
    kind: units.Kind | None = None
    unit: str | None = None


@lru_cache(maxsize=1024)
def meaning_of(name: str, vocabulary: Vocabulary) -> Meaning | None:
    """Whatever its letter case and separators, and with a unit at its end or without."""
    name = unicodedata.normalize("NFKC", name[:100]).strip(" \t*:")
    # In speedBps or "Speed Bps", the capital only starts a word.
    name = re.sub(r"(?<![kKMGT])Bps$", "bps", name)
    for cut in range(len(name), 0, -1):
        stem = re.sub(r"[\W_]", "", name[:cut]).casefold()
        unit = re.sub(r"^in[ _]", "", name[cut:].strip(" _-,/()[]"))
        for field, kind, pattern in vocabulary:
            if not re.fullmatch(pattern, stem):
                continue
            if not unit:
                return Meaning(field, kind)
            if kind is not None:
                with suppress(units.UnitError):
                    units.unit_factor(unit, kind)
                    return Meaning(field, kind, unit)
                if name[cut:].lstrip().startswith(("(", "[")):
                    return Meaning(field, kind, unit)
    return None


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip().casefold() in _BLANKS)


def truth(value: Any) -> bool:
    word = str(value).strip().casefold()
    if word not in _TRUTHS:
        raise units.UnitError(f"{value!r:.40} is neither true nor false")
    return _TRUTHS[word]


def names_in(value: Any) -> list[str]:
    if isinstance(value, str) and value.startswith("["):
        with suppress(ValueError, RecursionError):
            value = json.loads(value)
    if isinstance(value, list):
        return [str(item) for item in value]
    return [name.strip() for name in re.split("[,;|]", str(value)) if name.strip()]


def describe_link(raw: RawTopology, link: RawLink, attributes: Mapping[str, Any]) -> RawLink:
    """Fill in what the attributes say, other than its ends and its id."""
    values = _values(raw, attributes, LINK, link.where, link.unitless)
    link.label, link.length_m = values.pop("label", None), values.pop("length_m", None)
    link.both_ways = values.pop("bidirectional", link.both_ways)
    link.fields |= values
    return link


def describe_node(raw: RawTopology, node: RawNode, attributes: Mapping[str, Any]) -> RawNode:
    unitless: dict[str, str] = {}
    node.fields |= _values(raw, attributes, NODE, f"node {node.key!r:.60}", unitless)
    if unitless:
        raise FileError(
            f"{unitless['delay_s']!r} has no unit; give the option delay_unit",
            f"node {node.key!r:.60}",
        )
    return node


def _values(
    raw: RawTopology,
    attributes: Mapping[str, Any],
    vocabulary: Vocabulary,
    where: str,
    unitless: dict[str, str],
) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in attributes.items():
        meaning = meaning_of(name, vocabulary)
        if meaning is None or meaning.field in ("source", "target", "id") or value in (None, ""):
            continue
        # NA is a placeholder for a number, but it is also Naples.
        if meaning.field not in ("name", "srlgs", "tags") and is_blank(value):
            continue
        try:
            converted = _convert(raw, meaning, value)
        except units.MissingUnitError:
            unitless[meaning.field] = name
            continue
        except units.UnitError as error:
            raise FileError(f"{name}: {error}", where) from None
        if values.setdefault(meaning.field, converted) != converted and meaning.kind:
            raise FileError(f"{name!r} contradicts another value for {meaning.field}", where)
    return values


def _convert(raw: RawTopology, meaning: Meaning, value: Any) -> Any:
    field, kind, unit = meaning
    mark = raw.decimal_mark if isinstance(value, str) else "."
    if kind is not None:
        unit = unit or getattr(raw.options, OPTIONS[kind])
        return units.parse_quantity(str(value), kind, unit, mark)
    if field in ("latitude", "longitude"):
        # A coordinate is never in the thousands.
        return units.parse_number(str(value).replace(",", "."), ".")
    if field in ("cost", "fixed_cost", "mtu_bytes", "queues", "buffer_bytes"):
        return units.parse_number(str(value), mark)
    if field in ("up", "bidirectional"):
        return truth(value)
    if field == "class_budgets_s":
        return [units.parse_number(each, ".") for each in names_in(value)]
    if field in ("srlgs", "tags"):
        return names_in(value)
    return str(value).lower() if field == "scheduler" else str(value)
