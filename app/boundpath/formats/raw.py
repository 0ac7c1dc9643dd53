"""A topology as a file states it, gaps and all."""

from dataclasses import dataclass, field
from typing import Any, Literal

from boundpath.domain.errors import InvalidInputError
from boundpath.units import DecimalMark

Estimate = Literal["guess", "length"]
"""Where a figure came from that the file lacks: a default or coordinates; or the link's length."""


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

    def assume(self, assumption: str) -> None:
        if assumption not in self.assumptions:
            self.assumptions.append(assumption)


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
