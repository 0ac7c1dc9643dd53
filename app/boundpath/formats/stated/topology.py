"""A topology as a file states it, gaps and all."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from boundpath import units
from boundpath.domain.errors import InvalidInputError
from boundpath.units import DecimalMark

Estimate = Literal["guess", "length"]
"""Where a figure came from that the file lacks: a default or coordinates; or the link's length."""
UNIT_OPTIONS: dict[units.Kind, str] = {
    "rate": "speed_unit",
    "time": "delay_unit",
    "length": "length_unit",
}
MOST_SAMPLES = 20
_NOUNS = {"rate": "Speeds", "time": "Delays", "length": "Lengths"}


class FileError(InvalidInputError):
    """The file cannot be read, or could mean more than one thing."""

    def __init__(self, cause: str, where: str | None = None) -> None:
        super().__init__("file", f"{where}: {cause}" if where else cause, "invalid_file")


@dataclass(frozen=True, slots=True)
class ImportOptions:
    format: str | None = None
    encoding: str | None = None
    default_speed_bps: float | None = None
    default_delay_s: float | None = None
    speed_unit: str | None = None
    delay_unit: str | None = None
    length_unit: str | None = None
    directed: bool | None = None
    topology: str | None = None
    sheet: str | None = None


@dataclass(slots=True)
class RawNode:
    key: str
    """What the file's links call it."""
    label: str | None = None
    """What people call it, if that should become its id."""
    fields: dict[str, Any] = field(default_factory=dict)
    """In the API's vocabulary."""


@dataclass(slots=True)
class RawLink:
    source: str | None
    target: str | None
    both_ways: bool | None = False
    """None if the file does not say."""
    id: str | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    """In the API's vocabulary."""
    label: str | None = None
    length_m: float | None = None
    unitless: dict[str, str] = field(default_factory=dict)
    """For a field whose number had no unit: the file's name for it."""
    line: int | None = None
    ports: tuple[str | None, str | None] = (None, None)
    """At its source and at its target. They tell a cable from a parallel one."""
    parts: list[str] = field(default_factory=list)
    """The links that it bundles or rides on, by their ids or their ports at its source."""
    part_of: str | None = None
    layer: str | None = None
    """An address family, a routing level or a layer. Each may list the same cable."""
    carries_data: bool = True
    is_turned: bool = field(default=False, compare=False)
    """The file names its ends in the other order."""

    @property
    def where(self) -> str:
        """How to find it in the file: its line, or else its id, or else its ends."""
        if self.line:
            return f"line {self.line}"
        return (
            f"link {self.id!r:.60}"
            if self.id
            else f"link {self.source!r:.60} to {self.target!r:.60}"
        )

    def turn_around(self) -> None:
        """Describe the same cable from its other end."""
        self.source, self.target = self.target, self.source
        self.ports = self.ports[1], self.ports[0]
        others = {"interface": "reverse_interface", "next_hop": "reverse_next_hop"}
        others |= {reverse: name for name, reverse in others.items()}
        self.fields = {others.get(name, name): value for name, value in self.fields.items()}

    def listed_as(self, otherwise: str) -> str:
        """Its name in a list of links: its line, or else its id."""
        return f"line {self.line}" if self.line else self.id or otherwise


@dataclass(slots=True)
class RawTopology:
    options: ImportOptions
    nodes: list[RawNode] = field(default_factory=list)
    links: list[RawLink] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    lists_nodes: bool = True
    """If not, the links' ends are the nodes."""
    decimal_mark: DecimalMark = None
    assumptions: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    estimates: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    """By link and field."""
    ends_are_ordered: bool = True
    """False where a link from A to B and one from B to A are likely to be two cables."""
    repeats_are_parallel: bool = True
    """False where two entries that do not differ are likely to be one cable."""
    cables_run_both_ways: bool = True
    """So that a link without its opposite deserves a look."""
    is_ours: bool = False
    """We wrote it, so its ids and links are exactly what is meant."""
    unused: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Names of attributes, by the heading of their note."""
    unused_samples: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Some of their values, by name."""
    obeyed: set[str] = field(default_factory=set)
    """Options that had an effect."""
    stated_units: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By kind, those that a heading or the format gave to bare numbers."""

    def pass_over(self, of: str, attributes: Mapping[str, Any]) -> None:
        """Note what a reader has left of a node, a link or the file."""
        self.note_unused(f"Attributes of {of} that were not used", _leaves(attributes))

    def note_unused(self, heading: str, attributes: Iterable[tuple[str, Any]]) -> None:
        for name, value in attributes:
            self.unused[heading].add(name)
            if isinstance(value, str) and len(samples := self.unused_samples[name]) < MOST_SAMPLES:
                samples.add(value[:40])

    def in_fixed_unit(self, value: Any, kind: units.Kind, unit: str) -> float | None:
        """Where a standard sets the unit."""
        if value is None:
            return None
        self.stated_units[kind].add(unit)
        return units.parse_quantity(str(value), kind, unit, ".")

    def in_usual_unit(self, value: Any, kind: units.Kind, usual: str) -> float:
        """Where files of a format are known to differ, so that the option overrules it."""
        option = UNIT_OPTIONS[kind]
        self.obeyed.add(option)
        if (unit := getattr(self.options, option)) is None:
            shown = usual.replace("us", "µs").replace("bps", "bit/s")
            self.assume(
                f"{_NOUNS[kind]} were taken as {shown}, as is usual in this format (option {option})."
            )
        return units.parse_quantity(str(value), kind, unit or usual, ".")

    def assume(self, assumption: str) -> None:
        if assumption not in self.assumptions:
            self.assumptions.append(assumption)


def take(holder: Any, *path: str) -> Any:
    """Remove the value at this path of keys, so that what remains is what was not used."""
    for key in path[:-1]:
        holder = holder.get(key) or {}
    return holder.pop(path[-1], None)


def _leaves(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Each value with its name, after that of the outermost container that says what it is about."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, (*path, str(key)[:80]))
    elif isinstance(value, list):
        for item in value:
            yield from _leaves(item, path)
    elif value not in (None, ""):
        outer = [key for key in path[:-1] if key != "te" and not key.endswith("-attributes")]
        yield "/".join((*outer[:1], path[-1])), value


def stated(fields: dict[str, Any]) -> dict[str, Any]:
    """Without those that the file left out, so that importing it again does not reset them."""
    return {name: value for name, value in fields.items() if value is not None}


def name_of(value: Any) -> str | None:
    """An id may be a number, which some programs write as 7.0."""
    if isinstance(value, dict | bool):
        raise FileError(f"{value!r:.60} is not a name")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return None if value is None else str(value).strip()
