"""Read the values of columns and attributes into a link or a node."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from boundpath import units
from boundpath.formats.stated.column_names import (
    LINK,
    NODE,
    Meaning,
    Vocabulary,
    is_of_one_direction,
    meaning_of,
    unit_column_of,
)
from boundpath.formats.stated.speed_labels import speed_in
from boundpath.formats.stated.topology import (
    UNIT_OPTIONS,
    FileError,
    RawLink,
    RawNode,
    RawTopology,
    name_of,
)

END_STATIONS = "End stations forward nothing for others (transit false)."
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
_KIND = re.compile(
    r"(.*[\W_])?(cable|device|node|link)?(type|kind|role|media|medium)", re.IGNORECASE
)
_NO_DATA = re.compile(
    r"(dcim\.)?(power|console)\W?(port|outlet|feed|server\W?port|cable|cord)?|usb|kvm|ground|earth",
    re.IGNORECASE,
)
_END_STATION = re.compile(r"es|end[\W_]?(station|system|device)|talker|listener", re.IGNORECASE)
_FORWARDER = re.compile(r"sw|switch|bridge|router", re.IGNORECASE)
"""What a node is by default, so a type that says so has had its effect."""
_INTERFACE_NAME = re.compile(r"[A-Za-z][\w./-]{0,60}")
_WORSE = {"speed_bps": min, "reservable_bps": min, "delay_s": max, "length_m": max}
"""Of the figures of a cable's two directions."""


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
    """The decimal mark with which to read this value. Only text can have the file's own."""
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
        return [name for name in map(name_of, value) if name]
    return [name.strip() for name in re.split("[,;|]", str(value)) if name.strip()]


def describe_link(
    raw: RawTopology, link: RawLink, attributes: Mapping[str, Any], heading: str | None = None
) -> RawLink:
    """Fill in what the attributes say. Its ends and its id must have been taken out of them."""
    values, unused = _values(raw, attributes, LINK, link.where, link.unitless)
    link.label, link.length_m = values.pop("label", None), values.pop("length_m", None)
    link.both_ways = values.pop("bidirectional", link.both_ways)
    link.part_of = values.pop("part_of", None)
    link.layer = values.pop("layer", link.layer)
    near, far = values.pop("port", None), values.pop("reverse_port", None)
    link.fields |= values
    for field, port in (("interface", near), ("reverse_interface", far)):
        if port and _INTERFACE_NAME.fullmatch(port):
            link.fields.setdefault(field, port)
    if not any(link.ports):
        link.ports = link.fields.get("interface", near), link.fields.get("reverse_interface", far)
    if unused:
        link.carries_data = not _is_of_kind(unused, _NO_DATA)
        if heading is None:
            raw.pass_over("links", unused)
        else:
            raw.note_unused(heading, unused.items())
    return link


def _is_of_kind(attributes: Mapping[str, Any], kind: re.Pattern[str]) -> bool:
    return any(
        isinstance(value, str) and kind.fullmatch(value) and _KIND.fullmatch(name[:100])
        for name, value in attributes.items()
    )


def describe_node(raw: RawTopology, node: RawNode, attributes: Mapping[str, Any]) -> RawNode:
    unitless: dict[str, str] = {}
    where = f"node {node.key!r:.60}"
    values, unused = _values(raw, attributes, NODE, where, unitless)
    if unitless:
        raise FileError(f"{unitless['delay_s']!r} has no unit; give the option delay_unit", where)
    if _is_of_kind(unused, _END_STATION):
        values.setdefault("transit", False)
        raw.assume(END_STATIONS)
    unused = {
        name: value
        for name, value in unused.items()
        if not any(_is_of_kind({name: value}, kind) for kind in (_END_STATION, _FORWARDER))
    }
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
            # A link's in the Topology Zoo, and a node's in many files, is free text.
            if field == "up" and (
                name == "LinkStatus" or (vocabulary is NODE and "stat" in name.lower())
            ):
                unused[name] = value
                continue
            raise FileError(f"{name}: {error}", where) from None
        if values.setdefault(field, converted) == converted:
            continue
        if field == "up":
            # One is what the operator wants, and the other what is so.
            values[field] = False
        elif field in ("name", "label", "layer", "port", "reverse_port"):
            unused[name] = value
        elif field in _WORSE and any(map(is_of_one_direction, _names_for(field, attributes))):
            values[field] = _WORSE[field](values[field], converted)
            raw.assume("Where the two directions of a cable differ, both got the worse figure.")
        else:
            raise FileError(f"{name!r} contradicts another value for {field}", where)
    return values, unused


def _names_for(field: str, names: Iterable[str]) -> list[str]:
    return [
        name for name in names if (meaning := meaning_of(name, LINK)) and meaning.field == field
    ]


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
    if field in (
        "cost",
        "fixed_cost",
        "mtu_bytes",
        "queues",
        "buffer_bytes",
        "adjacency_sid",
        "max_labels",
    ):
        return units.parse_number(str(value), mark)
    if field in ("up", "drain", "transit", "bidirectional", "no_carrier"):
        return truth(value)
    if field == "class_budgets_s":
        return [units.parse_number(each, ".") for each in names_in(value)]
    if field in ("srlgs", "tags"):
        return names_in(value)
    return str(value).lower() if field == "scheduler" else str(value)
