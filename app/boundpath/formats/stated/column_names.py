"""What the free name of a column or an attribute means, such as `Bandwidth (Gbit/s)` or `latency_ms`."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from boundpath import units

Vocabulary = tuple[tuple[str, units.Kind | None, str], ...]
"""Each field, the kind of its unit if it has one, and a pattern for its names without separators."""


_NODE = "(node|site|router|device|switch|host)"
REPEATED = " again"
"""Added to a heading where it stands for the second time."""
_DIRECTION = re.compile(
    r"(?:^|[\s_(,-])(?:[abz][\s_]?(?:->|→|-|>|to)[\s_]?[abz]|az|za|ab|ba|forward|reverse|return"
    r"|upstream|downstream|uplink|downlink|again)(?:\)|(?=$|[\s_,(]))",
    re.IGNORECASE,
)


SOURCE = f"(source|src|from|origin|aend|a|sidea){_NODE}?|{_NODE}(a|1|objectname)"
TARGET = f"(target|dst|dest(ination)?|to|[bz]end|(side)?[bz]){_NODE}?|{_NODE}[bz2]|remotenode.*"

LINK: Vocabulary = (
    ("source", None, f"{SOURCE}|start{_NODE}?"),
    ("target", None, f"{TARGET}|end{_NODE}?"),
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
    ("arrival_interface", None, "arrivalinterface"),
    ("next_hop", None, "nexthop"),
    ("no_carrier", None, "nocarrier"),
    ("adjacency_sid", None, "adj(acency)?sid"),
    ("reverse_interface", None, "(reverse|target|dst|remote|b)interface|(interface|termination)b|sidebname"),
    ("port", None, "(source|src|local|egress|from|start|aend|(side)?a)?port|port[a1]"),
    ("reverse_port", None, "(target|dst|dest(ination)?|remote|to|end|(side)?[bz](end)?)port|port[bz2]"),
    ("layer", None, "(address|ip)?family|afi|ipversion|(isis)?level|layer"),
    ("reverse_next_hop", None, "reversenexthop"),
    ("part_of", None, "lag|bundle|memberof|portchannel"),
    ("queues", None, "queues"),
    ("buffer_bytes", None, "bufferbytes"),
    ("class_budgets_s", None, "classbudgetss"),
    ("label", None, "(link)?label"),
)  # fmt: skip


NODE: Vocabulary = (
    ("id", None, f"{_NODE}?id"),
    ("name", None, f"{_NODE}?(name|label)|{_NODE}"),
    ("latitude", None, "lat|latitude"),
    ("longitude", None, "lon|lng|long|longitude"),
    ("delay_s", "time", "(node|switch|switching|processing|forwarding)?(delay|latency)"),
    ("up", None, "up|enabled|(node|admin|oper|operational)?(status|state)"),
    ("drain", None, "drain(ed)?"),
    ("transit", None, "transit"),
    ("router_id", None, "terouterid"),
    ("max_labels", None, "maxlabels|msd"),
    ("host_interface", None, "host(interface|port)"),
)


class Meaning(NamedTuple):
    field: str
    kind: units.Kind | None = None
    unit: str | None = None


@lru_cache(maxsize=1024)
def meaning_of(name: str, vocabulary: Vocabulary) -> Meaning | None:
    """Whatever its letter case and separators, and with a unit at its end or without."""
    if (meaning := _plain_meaning(name, vocabulary)) or vocabulary is not LINK:
        return meaning
    if not (
        is_of_one_direction(name)
        and (meaning := _plain_meaning(_DIRECTION.sub("", name[:100]), LINK))
    ):
        return None
    if not name.endswith(REPEATED):
        return meaning if meaning.kind or meaning.field == "up" else None
    has_far_end = meaning.field in ("port", "interface", "next_hop")
    return Meaning(f"reverse_{meaning.field}") if has_far_end else meaning


def is_of_one_direction(name: str) -> bool:
    return bool(_DIRECTION.search(name[:100]))


def _plain_meaning(name: str, vocabulary: Vocabulary) -> Meaning | None:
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
