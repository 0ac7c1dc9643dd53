"""Find solver plugins through their entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, NamedTuple

from boundpath.domain.errors import InvalidInputError, suggestion

SOLVERS, PACKERS = "boundpath.solvers", "boundpath.packers"
"""The groups of entry points: to place one flow, and to choose among many."""


class SolverInfo(NamedTuple):
    name: str
    description: str
    unavailable: str | None


@cache
def installed(group: str = SOLVERS) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


@cache
def load(name: str, group: str = SOLVERS) -> Any:
    return installed(group)[name].load()()


@cache
def describe(name: str, group: str = SOLVERS) -> SolverInfo:
    try:
        solver = load(name, group)
        summary = (solver.__doc__ or "").strip().partition("\n")[0]
        return SolverInfo(name, summary, solver.unavailable())
    except Exception as error:  # noqa: BLE001 - a broken plugin must not break the others
        return SolverInfo(name, "", f"the plugin failed to load: {error!r}")


def require(field: str, name: str, group: str = SOLVERS, also: tuple[str, ...] = ()) -> None:
    """Blame `field` unless this plugin can run, or the name is `also` allowed."""
    if name in also:
        return
    if name not in installed(group):
        known = [*also, *sorted(installed(group))]
        cause = f"unknown solver {name!r}, not one of {', '.join(known)}"
        raise InvalidInputError(field, cause + suggestion(name, known))
    if reason := describe(name, group).unavailable:
        raise InvalidInputError(field, f"{name} cannot run: {reason}", "solver_unavailable")
