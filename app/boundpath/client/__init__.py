"""A typed client for the HTTP API. Fields are named as in docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from boundpath.client.calls import Client
from boundpath.client.errors import ApiError, RejectedError, UnfinishedError, UnreachableError
from boundpath.client.requests import (
    Constraints,
    FlowChanges,
    FlowRequest,
    LinkChanges,
    NodeChanges,
    SettingsChanges,
)

if TYPE_CHECKING:
    from boundpath.client.answers import (
        Audit,
        BackupView,
        BatchAnswer,
        Caller,
        EventView,
        FlowAnswer,
        FlowView,
        Health,
        HopView,
        ImportAnswer,
        LinkAnswer,
        LinkUsage,
        LinkView,
        LinuxConfig,
        NetworkAnswer,
        NetworkSummary,
        NetworkView,
        NodeAnswer,
        NodeConfig,
        NodeView,
        PlanApplied,
        PlanView,
        Removed,
        RemovedFromTopology,
        Reoptimized,
        Restored,
        Risks,
        RiskView,
        SolverEntry,
        StatusAnswer,
        StatusView,
    )
else:

    def __getattr__(name):
        """The answers' types are slow to import, and most programs need them only for checking."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("boundpath.client.answers"), name)


__all__ = [
    "ApiError",
    "Audit",
    "BackupView",
    "BatchAnswer",
    "Caller",
    "Client",
    "Constraints",
    "EventView",
    "FlowAnswer",
    "FlowChanges",
    "FlowRequest",
    "FlowView",
    "Health",
    "HopView",
    "ImportAnswer",
    "LinkAnswer",
    "LinkChanges",
    "LinkUsage",
    "LinkView",
    "LinuxConfig",
    "NetworkAnswer",
    "NetworkSummary",
    "NetworkView",
    "NodeAnswer",
    "NodeChanges",
    "NodeConfig",
    "NodeView",
    "PlanApplied",
    "PlanView",
    "RejectedError",
    "Removed",
    "RemovedFromTopology",
    "Reoptimized",
    "Restored",
    "RiskView",
    "Risks",
    "SettingsChanges",
    "SolverEntry",
    "StatusAnswer",
    "StatusView",
    "UnfinishedError",
    "UnreachableError",
]
