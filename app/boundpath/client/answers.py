"""The types of the answers."""

from boundpath.wire.answers import (
    Audit,
    BatchAnswer,
    FlowAnswer,
    ImportAnswer,
    LinkAnswer,
    NetworkAnswer,
    NodeAnswer,
    Removed,
    RemovedFromTopology,
    Restored,
)
from boundpath.wire.devices import LinuxConfig, NodeConfig
from boundpath.wire.events import EventView
from boundpath.wire.plans import FlowTableView, PlanApplied, PlanProgress, PlanView
from boundpath.wire.reoptimize import Reoptimized
from boundpath.wire.reservations import BackupView, BranchView, FlowView, HopView
from boundpath.wire.risks import Risks, RiskView
from boundpath.wire.service import Caller, Health, SolverEntry
from boundpath.wire.statuses import StatusAnswer, StatusView
from boundpath.wire.topology import LinkView, NetworkView, NodeView
from boundpath.wire.usage import LinkUsage, NetworkSummary

__all__ = [
    "Audit",
    "BackupView",
    "BatchAnswer",
    "BranchView",
    "Caller",
    "EventView",
    "FlowAnswer",
    "FlowTableView",
    "FlowView",
    "Health",
    "HopView",
    "ImportAnswer",
    "LinkAnswer",
    "LinkUsage",
    "LinkView",
    "LinuxConfig",
    "NetworkAnswer",
    "NetworkSummary",
    "NetworkView",
    "NodeAnswer",
    "NodeConfig",
    "NodeView",
    "PlanApplied",
    "PlanProgress",
    "PlanView",
    "Removed",
    "RemovedFromTopology",
    "Reoptimized",
    "Restored",
    "RiskView",
    "Risks",
    "SolverEntry",
    "StatusAnswer",
    "StatusView",
]
