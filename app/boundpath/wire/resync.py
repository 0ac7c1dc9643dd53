"""How one topology differs from another, and what that leaves of the flows' constraints."""

from typing_extensions import TypedDict


class Parts(TypedDict):
    nodes: list[str]
    links: list[str]


class ChangedParts(TypedDict):
    """The fields that have another value, by id."""

    settings: list[str]
    nodes: dict[str, list[str]]
    links: dict[str, list[str]]


class DanglingConstraint(TypedDict):
    """A part of a flow's request with `names` that nothing in the network has."""

    flow: str
    constraint: str
    names: list[str]


class Resync(TypedDict):
    added: Parts
    removed: Parts
    changed: ChangedParts
    dangling_constraints: list[DanglingConstraint]
