"""What a node has confirmed, and what it could not do."""

from typing import NamedTuple


class Fault(NamedTuple):
    """What a node could not do. With no `flow` and no `link`, it concerns all that awaits the node."""

    detail: str
    flow: str | None = None
    link: str | None = None


class NodeStatus(NamedTuple):
    generation: int = 0
    """Of its configuration. It rises whenever that changes."""
    confirmed: int = 0
    faults: tuple[Fault, ...] = ()
    behind_since: float | None = None
    """Since when it has owed a confirmation, in seconds since 1970."""
    heard_at: float | None = None
    """When it last changed any of this."""
