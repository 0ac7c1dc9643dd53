"""What a write did to flows other than the one that it was about."""

from typing import NotRequired

from typing_extensions import TypedDict

from boundpath.domain.flows.progress import Phase
from boundpath.wire.devices import NodeConfig
from boundpath.wire.flows import BackupChange, ReservationView


class SlackView(TypedDict):
    flow: str
    slack_s: float
    previous_slack_s: float


class MoveView(BackupChange):
    flow: str
    old_hops: list[ReservationView]
    new_hops: list[ReservationView]
    traffic_class: NotRequired[int]
    cut_off: NotRequired[list[str]]


class WarningView(TypedDict):
    """Something that is allowed, but doubtful. `code` is stable, and `detail` is for people."""

    code: str
    detail: str


class PhaseView(TypedDict):
    flow: str
    phase: Phase


class RolloutStep(TypedDict):
    """Program these nodes in any order. When all are done, wait for `wait_s`, and take the next step."""

    flows: list[PhaseView]
    nodes: list[NodeConfig]
    wait_s: float


class Effects(TypedDict):
    """`moves` is what to reprogram, and `steps` a safe order, in groups that must go together.

    A `retuned` flow is in `rerouted` as well, and a `preempted` one in `rerouted` or `down`.
    `unprotected` flows have lost their backup, and `stuck` ones are still on something that is drained.
    `incomplete` multicast flows have lost some of their destinations, and still serve the others.

    `steps` covers only rates at rest. `rollout` also covers the packets that are under way.
    With it or with `confirm_changes`, `interrupted` flows are stopped for a moment, as no safe order
    moves them. After `wait_s`, the routers are still not done with the `unfinished` ones.
    """

    updated_slacks: list[SlackView]
    rerouted: list[str]
    retuned: list[str]
    down: list[str]
    restored: list[str]
    preempted: list[str]
    unprotected: list[str]
    stuck: list[str]
    incomplete: list[str]
    moves: list[MoveView]
    steps: list[list[str]] | None
    warnings: list[WarningView]
    revision: int
    interrupted: NotRequired[list[str]]
    unfinished: NotRequired[list[str]]
    rollout: NotRequired[list[RolloutStep]]


class DrainOutcome(TypedDict):
    """Each flow that was on something drained, or still is, stands in one list.

    `moved` flows have left it with their traffic, and `stayed` ones still have traffic there.
    `backup_stayed` flows have only their backup there. Of `backup_moved` ones, only the backup was.
    """

    moved: list[str]
    stayed: list[str]
    backup_stayed: list[str]
    backup_moved: list[str]


class TopologyEffects(Effects):
    drained: DrainOutcome
