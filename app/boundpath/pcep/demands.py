"""What a router asks of a path, and the flow that this makes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from boundpath import units
from boundpath.formats.readers.te import admin_group_tags
from boundpath.pcep.objects import Class, Object

_HOP_COUNT, _SID_DEPTH, _DELAY = 3, 11, 12
_BOUND, _LOCAL_PROTECTION = 1, 1
_LEAST_COST, _SR_POLICY = 1, 6
_BEYOND_US = {
    Class.IRO: "nodes to include (IRO)",
    Class.XRO: "exclusions (XRO)",
    Class.SVEC: "synchronised requests (SVEC)",
    Class.LOAD_BALANCING: "load balancing",
    Class.CLASS_TYPE: "a class type",
    Class.UTILISATION: "a limit of utilisation",
}
_NO_DEMAND = (Class.RP, Class.END_POINTS, Class.ERO, Class.RRO, Class.LSP, Class.SRP, Class.VENDOR)
DEFAULT_PROFILE = "default"
_PROFILE_FIELDS: dict[str, tuple[str, units.Kind | None]] = {
    "burst": ("burst_bytes", "size"),
    "deadline": ("deadline_s", "time"),
    "rate": ("rate_bps", "rate"),
    "jitter": ("jitter_s", "time"),
    "min-packet": ("min_packet_bytes", "size"),
    "max-packet": ("max_packet_bytes", "size"),
    "class": ("traffic_class", None),
}
Profiles = Mapping[str, Mapping[str, float]]


class RefusedError(Exception):
    """No flow can honour the request. The message says why."""


class Demand(NamedTuple):
    rate: float | None = None
    deadline: float | None = None
    max_hops: int | None = None
    affinities: tuple[int, int, int] = (0, 0, 0)
    """Exclude any, include any, and include all."""
    priority: int | None = None
    beyond_us: str | None = None
    """A constraint that cannot be honoured."""


def demand_in(objects: Iterable[Object]) -> Demand:
    demand = Demand()
    for each in objects:
        if each.kind == Class.BANDWIDTH:
            # Type 2 is what an LSP has now, and not what it asks for.
            demand = (
                demand._replace(rate=8 * each.fields("!f")[0] or None) if each.type == 1 else demand
            )
        elif each.kind == Class.METRIC:
            demand = _with_metric(demand, *each.fields("!2xBBf"))
        elif each.kind == Class.LSPA:
            *affinities, priority, flags = each.fields("!IIIBxB")
            demand = demand._replace(affinities=tuple(affinities), priority=min(priority, 7))
            if flags & _LOCAL_PROTECTION:
                demand = demand._replace(beyond_us="local protection")
        elif cause := _beyond_us(each):
            demand = demand._replace(beyond_us=cause)
    return demand


def _with_metric(demand: Demand, flags: int, kind: int, value: float) -> Demand:
    """One that is no bound names what to minimise. Here that is always the links' cost."""
    if not flags & _BOUND:
        return demand
    if kind == _DELAY and math.isfinite(value):
        return demand._replace(deadline=min(value / 1e6, demand.deadline or math.inf))
    if kind in (_HOP_COUNT, _SID_DEPTH) and 1 <= value < math.inf:
        return demand._replace(max_hops=min(int(value), demand.max_hops or 255))
    return demand._replace(beyond_us=f"a bound of {value:g} on metric {kind}")


def _beyond_us(each: Object) -> str | None:
    if each.kind == Class.OBJECTIVE:
        (code,) = each.fields("!H")
        return f"objective function {code}" if each.is_required and code != _LEAST_COST else None
    if each.kind == Class.ASSOCIATION:
        (kind,) = each.fields("!4xH")
        return None if kind == _SR_POLICY else f"an association of type {kind}"
    if each.kind in _BEYOND_US:
        return _BEYOND_US[Class(each.kind)]
    return (
        f"an object of class {each.kind}"
        if each.is_required and each.kind not in _NO_DEMAND
        else None
    )


def flow_fields(demand: Demand, name: str | None, profiles: Profiles) -> dict[str, Any]:
    """The profile is the one with the longest name that the LSP's begins with, or else the default."""
    if demand.beyond_us:
        raise RefusedError(f"it asks for {demand.beyond_us}, which cannot be honoured")
    chosen = max(
        (each for each in profiles if (name or "").startswith(each)),
        key=len,
        default=DEFAULT_PROFILE,
    )
    if chosen not in profiles:
        raise RefusedError(
            "no profile gives it a burst; add --profile default:burst=SIZE,deadline=TIME"
        )
    asked = {"rate_bps": demand.rate, "deadline_s": demand.deadline, "priority": demand.priority}
    fields = {
        **profiles[chosen],
        **{key: value for key, value in asked.items() if value is not None},
    }
    for field, lack in (("rate_bps", "bandwidth"), ("deadline_s", "delay bound")):
        if not 0 < fields.get(field, 0) < math.inf:
            raise RefusedError(f"neither it nor profile {chosen!r} has a valid {lack}")
    tags = zip(
        ("exclude_tags", "require_any_tag", "require_tags"),
        map(admin_group_tags, demand.affinities),
    )
    return {
        **fields,
        "constraints": {
            key: value for key, value in (*tags, ("max_hops", demand.max_hops)) if value
        },
    }


def parse_profiles(texts: Sequence[str]) -> Profiles:
    """Each is such as video:burst=15kB,deadline=20ms. Raise ValueError for anything else."""
    profiles = {}
    for text in texts:
        name, _, rest = text.rpartition(":")
        if not name or name in profiles:
            raise ValueError(
                f"{text!r} should begin with a name of its own, as in default:burst=15kB,deadline=20ms"
            )
        profiles[name] = dict(_profile_field(*each.partition("=")[::2]) for each in rest.split(","))
        if "burst_bytes" not in profiles[name]:
            raise ValueError(f"profile {name!r} needs a burst")
    return profiles


def _profile_field(key: str, text: str) -> tuple[str, float]:
    if key not in _PROFILE_FIELDS:
        raise ValueError(f"a profile has no {key!r}, but {', '.join(_PROFILE_FIELDS)}")
    field, kind = _PROFILE_FIELDS[key]
    return field, units.parse_quantity(text, kind) if kind else int(text)
