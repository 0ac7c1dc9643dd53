"""Schedulers, links and states, as network engineers say them."""

from collections.abc import Mapping
from typing import Any

_SCHEDULERS = {
    "srp": "WFQ",
    "gsrp": "QFQ",
    "wrp": "SCFQ",
    "fb": "DRR",
    "priority": "strict priority",
    "ats": "ATS",
}
_DELAY_MODELS = {
    "bound": "",
    "semi_worst_case": ", with latencies at today's load",
    "worst_case": ", with latencies and bursts at today's load",
}


def scheduler(name: str | None) -> str:
    return _SCHEDULERS.get(name or "", str(name))


def model(settings: Mapping[str, Any]) -> str:
    on_linux = " on Linux" if settings["device"] == "linux" else ""
    return scheduler(settings["scheduler"]) + on_linux + _DELAY_MODELS[settings["delay_model"]]


def state_of(part: Mapping[str, Any]) -> str:
    return (
        ("up" if part["up"] else "no carrier" if part.get("no_carrier") else "down")
        + (", drained" if part["drain"] else "")
        + ("" if part.get("transit", True) else ", end station")
    )


def direction(source: str, target: str) -> str:
    return f"{source} → {target}"


def directions(network: Mapping[str, Any]) -> dict[str, str]:
    """Each link's direction, by the link's id."""
    return {link["id"]: direction(link["source"], link["target"]) for link in network["links"]}
