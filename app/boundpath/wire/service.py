"""What the service says about itself."""

from typing import Literal

from typing_extensions import TypedDict

Role = Literal["read", "write", "agent"]


class Health(TypedDict):
    status: Literal["ok"]
    version: str


class Caller(TypedDict):
    """`role` is null without a valid token."""

    role: Role | None
    tokens_required: bool


class SolverEntry(TypedDict):
    """`reason` says why a solver is not available, and how to mend that."""

    name: str
    description: str
    default: bool
    available: bool
    reason: str | None
