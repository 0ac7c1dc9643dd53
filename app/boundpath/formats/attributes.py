"""Columns and attributes with free names, such as `Bandwidth (Gbit/s)` or `latency_ms`."""

import json
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from boundpath import units
from boundpath.formats.labels import speed_in
from boundpath.formats.raw import UNIT_OPTIONS, FileError, RawLink, RawNode, RawTopology

Vocabulary = tuple[tuple[str, units.Kind | None, str], ...]
"""Each field, the kind of its unit if it has one, and a pattern for its names without separators."""

_NODE = "(node|site|router|device|switch|host)"
LINK: Vocabulary = (
    ("source", None, f"(source|src|from|origin|aend|a|sidea){_NODE}?|{_NODE}(a|1|objectname)"),
    ("target", None, f"(target|dst|dest(ination)?|to|[bz]end|(side)?[bz]){_NODE}?|{_NODE}[bz2]|remotenode.*"),
    ("id", None, "(link|circuit|cable)?(id|name)|link|circuit"),
    ("speed_bps", "rate", "(link|line|port)?(speed|bandwidth|bw|capacity|rate|bitrate)"),
    ("reservable_bps", "rate", "reservable(bandwidth)?"),
    ("delay_s", "time", "(link|oneway|prop|propagation|fibre|fiber)?(delay|latency)"),
    ("length_m", "length", "(link|cable|fibre|fiber)?(length|distance|dist)"),
    ("cost", None, "cost"),
    ("fixed_cost", None, "fixedcost"),
    ("scheduler", None, "scheduler"),
    ("up", None, "up|enabled|(link|admin|oper|operational)?(status|state)"),
    ("drain", None, "drain(ed)?"),
    ("bidirectional", None, "bidirectional|duplex"),
    ("srlgs", None, "srlgs?"),
    ("tags", None, "tags?"),
    ("mtu_bytes", None, "mtu(bytes)?"),
    ("interface", None, "(source|src|local|egress|a)?interface|interfacea|sideaname|terminationa"),
    ("next_hop", None, "nexthop"),
    ("reverse_interface", None, "(reverse|target|dst|remote|b)interface|(interface|termination)b|sidebname"),
    ("reverse_next_hop", None, "reversenexthop"),
    ("part_of", None, "lag|bundle|memberof|portchannel"),
    ("queues", None, "queues"),
    ("buffer_bytes", None, "bufferbytes"),
    ("class_budgets_s", None, "classbudgetss"),
    ("label", None, "(link)?label"),
)  # fmt: skip
NODE: Vocabulary = (
    ("id", None, "(node)?id"),
    ("name", None, "(node|site|device)?(name|label)|node"),
    ("latitude", None, "lat|latitude"),
    ("longitude", None, "lon|lng|long|longitude"),
    ("delay_s", "time", "(node)?delay"),
    ("up", None, "up|enabled"),
    ("drain", None, "drain(ed)?"),
)
_BLANKS = {"", "-", "–", "—", "n/a", "na", "null", "none"}
_YES = (
    "true yes y 1 up on active enabled connected inservice operational online live "
    "current ok installed full fullduplex"
)
_NO = (
    "false no n 0 down off inactive disabled disconnected outofservice offline failed faulty "
    "maintenance planned future underconstruction provisioning decommissioning decommissioned "
    "deprovisioning retired simplex"
)
_TRUTHS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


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


@lru_cache(maxsize=1024)
def unit_column_of(name: str, vocabulary: Vocabulary) -> str | None:
    """For a name such as `length_unit`, the field whose unit it holds."""
    found = re.fullmatch(r"(.+?)[\s_(-]*units?\)?", name[:100].strip(), re.IGNORECASE)
    meaning = meaning_of(found[1], vocabulary) if found else None
    return meaning.field if meaning and meaning.kind else None


def with_row_unit(meaning: Meaning, value: Any, unit: Any) -> Meaning:
    """Take the unit from a column of its own, unless the heading or the value says otherwise."""
    if is_blank(unit) or meaning.kind is None:
        return meaning
    factor = units.unit_factor(str(unit), meaning.kind)
    for other in filter(None, (meaning.unit, units.split_quantity(str(value), ".")[1])):
        if units.unit_factor(other, meaning.kind) != factor:
            raise units.UnitError(
                f"the unit {other!r:.40} contradicts the unit {unit!r:.40} beside it"
            )
    return meaning._replace(unit=str(unit))


def mark_for(value: Any, mark: units.DecimalMark) -> units.DecimalMark:
    """Only text can have the file's decimal mark."""
    return mark if type(value) is str else "."


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value.strip().casefold() in _BLANKS)


def truth(value: Any) -> bool:
    word = re.sub(r"[\s_-]", "", str(value)).casefold()
    if word.startswith("half"):
        raise units.UnitError("half duplex shares the medium, so no delay can be guaranteed on it")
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


def describe_link(
    raw: RawTopology, link: RawLink, attributes: Mapping[str, Any], heading: str | None = None
) -> RawLink:
    """Fill in what the attributes say. Its ends and its id must have been taken out of them."""
    values, unused = _values(raw, attributes, LINK, link.where, link.unitless)
    link.label, link.length_m = values.pop("label", None), values.pop("length_m", None)
    link.both_ways, link.part_of = (
        values.pop("bidirectional", link.both_ways),
        values.pop("part_of", None),
    )
    link.fields |= values
    if not any(link.ports):
        link.ports = link.fields.get("interface"), link.fields.get("reverse_interface")
    if heading is None:
        raw.pass_over("links", unused)
    else:
        raw.unused[heading].update(unused)
    return link


def describe_node(raw: RawTopology, node: RawNode, attributes: Mapping[str, Any]) -> RawNode:
    unitless: dict[str, str] = {}
    where = f"node {node.key!r:.60}"
    values, unused = _values(raw, attributes, NODE, where, unitless)
    if unitless:
        raise FileError(f"{unitless['delay_s']!r} has no unit; give the option delay_unit", where)
    node.fields |= values
    raw.pass_over("nodes", unused)
    return node


def _values(
    raw: RawTopology,
    attributes: Mapping[str, Any],
    vocabulary: Vocabulary,
    where: str,
    unitless: dict[str, str],
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields, and the attributes that mean none."""
    values: dict[str, Any] = {}
    unused: dict[str, Any] = {}
    row_units = {
        field: value
        for name, value in attributes.items()
        if (field := unit_column_of(name, vocabulary))
    }
    for name, value in attributes.items():
        meaning = meaning_of(name, vocabulary)
        if (
            meaning is None
            or meaning.field in ("source", "target", "id")
            or isinstance(value, dict)
        ):
            if not unit_column_of(name, vocabulary):
                unused[name] = value
            continue
        field = meaning.field
        # NA is a placeholder for a number, but it is also Naples.
        if value in (None, "") or (field not in ("name", "srlgs", "tags") and is_blank(value)):
            continue
        try:
            converted = _convert(raw, with_row_unit(meaning, value, row_units.get(field)), value)
        except units.MissingUnitError:
            unitless[field] = name
            continue
        except units.UnitError as error:
            if field == "up" and name == "LinkStatus":
                unused[name] = value  # In the Topology Zoo it is free text.
                continue
            raise FileError(f"{name}: {error}", where) from None
        if values.setdefault(field, converted) == converted:
            continue
        if field == "up":
            # One is what the operator wants, and the other what is so.
            values[field] = False
        elif field in ("name", "label"):
            unused[name] = value
        else:
            raise FileError(f"{name!r} contradicts another value for {field}", where)
    return values, unused


def _quantity(raw: RawTopology, kind: units.Kind, unit: str | None, value: Any) -> float:
    text, mark = str(value), mark_for(value, raw.decimal_mark)
    if kind == "rate" and text[:1].isalpha() and (named := speed_in(text, whole=True)):
        return named
    if not units.split_quantity(text, mark)[1]:
        if unit is not None:
            units.unit_factor(unit, kind)
            raw.stated_units[kind].add(unit)
        elif unit := getattr(raw.options, UNIT_OPTIONS[kind]):
            raw.obeyed.add(UNIT_OPTIONS[kind])
    return units.parse_quantity(text, kind, unit, mark)


def _convert(raw: RawTopology, meaning: Meaning, value: Any) -> Any:
    field, kind, unit = meaning
    mark = mark_for(value, raw.decimal_mark)
    if kind is not None:
        return _quantity(raw, kind, unit, value)
    if field in ("latitude", "longitude"):
        # A coordinate is never in the thousands.
        return units.parse_number(str(value).replace(",", "."), ".")
    if field in ("cost", "fixed_cost", "mtu_bytes", "queues", "buffer_bytes"):
        return units.parse_number(str(value), mark)
    if field in ("up", "drain", "bidirectional"):
        return truth(value)
    if field == "class_budgets_s":
        return [units.parse_number(each, ".") for each in names_in(value)]
    if field in ("srlgs", "tags"):
        return names_in(value)
    return str(value).lower() if field == "scheduler" else str(value)
