"""The MI-SOCP, one function for each family of constraints.

Variables, scaled as `scaling` describes; all are 0 on an arc that is not used:

    x[a]  1 if arc a is on the path        r[a]  its reserved rate
    s[a]  at least 1 / r[a]                t     the time that the burst takes to drain

Scheduler classes enter through their arcs' curves, so a new class needs nothing here.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import pyomo.environ as pyo

from boundpath.solvers.guards import Guard
from boundpath.solvers.misocp.scaling import ScaledProblem
from boundpath.solvers.view.curves import Curve

Model = Any
Expression = Any


def build(scaled: ScaledProblem) -> Model:
    model = pyo.ConcreteModel()
    positions = range(len(scaled.arcs))
    model.x = pyo.Var(positions, domain=pyo.Binary)
    model.r = pyo.Var(
        positions, bounds=lambda _, at: (0, scaled.arcs[at].max_rate / scaled.arcs[at].rate_unit)
    )
    model.s = pyo.Var(positions, bounds=(0, 1))
    model.t = pyo.Var(bounds=(0, 1))
    model.auxiliary = pyo.VarList(domain=pyo.NonNegativeReals)
    model.constraints = pyo.ConstraintList()
    minimise_cost(model, scaled)
    conserve_flow(model, scaled)
    limit_hops(model, scaled)
    bound_rates(model, scaled)
    tie_reciprocals(model, scaled)
    drain_burst(model, scaled)
    meet_deadline(model, scaled)
    protect_admitted_flows(model, scaled)
    return model


def minimise_cost(model: Model, scaled: ScaledProblem) -> None:
    """min Σ f·r + fixed_cost·x (14)."""
    cost = sum(
        each.arc.price * each.rate_unit / scaled.cost_unit * _rate(model, scaled, at)
        + each.arc.fixed_cost / scaled.cost_unit * model.x[at]
        for at, each in enumerate(scaled.arcs)
    )
    model.cost = pyo.Objective(expr=cost)


def conserve_flow(model: Model, scaled: ScaledProblem) -> None:
    """Σ x in − Σ x out = −1 at the source, 1 at the destination, else 0 (15)."""
    balance: dict[int, Expression] = defaultdict(int)
    for at, each in enumerate(scaled.arcs):
        balance[each.arc.head] += model.x[at]
        balance[each.arc.tail] -= model.x[at]
    demand = {scaled.problem.source: -1, scaled.problem.destination: 1}
    for node, inflow in balance.items():
        model.constraints.add(inflow == demand.get(node, 0))


def limit_hops(model: Model, scaled: ScaledProblem) -> None:
    """Σ x ≤ max_hops."""
    if scaled.problem.max_hops is not None:
        model.constraints.add(sum(model.x.values()) <= scaled.problem.max_hops)


def bound_rates(model: Model, scaled: ScaledProblem) -> None:
    """least·x ≤ r ≤ most·x: (20) or (29), narrowed by each admitted flow on that one link."""
    for at, each in enumerate(scaled.arcs):
        if each.rate_matters:
            model.constraints.add(model.r[at] >= model.x[at])
            # Rate on an unused arc gains nothing, so a huge factor is better left out.
            if model.r[at].ub < 1e4:
                model.constraints.add(model.r[at] <= model.r[at].ub * model.x[at])


def tie_reciprocals(model: Model, scaled: ScaledProblem) -> None:
    """s·r ≥ x² (18): the perspective of s ≥ 1/r."""
    for at, each in enumerate(scaled.arcs):
        if each.rate_matters:
            model.constraints.add(model.x[at] * model.x[at] - model.s[at] * model.r[at] <= 0)


def drain_burst(model: Model, scaled: ScaledProblem) -> None:
    """t ≥ σ·s (19), or t ≥ σ·(R·s + x)/w (30)."""
    burst = scaled.problem.burst / scaled.time_unit
    for at, each in enumerate(scaled.arcs):
        per_reciprocal = burst * each.arc.drain_inverse / each.rate_unit
        drain = per_reciprocal * _reciprocal(model, scaled, at)
        model.constraints.add(model.t >= drain + burst * each.arc.drain_base * model.x[at])


def meet_deadline(model: Model, scaled: ScaledProblem) -> None:
    """t + Σ θ + (l + n)·x ≤ δ (17)."""
    delay = sum(
        link_latency(model, scaled, at) + each.detour / scaled.time_unit * model.x[at]
        for at, each in enumerate(scaled.arcs)
    )
    model.constraints.add(model.t + delay <= 1)


def link_latency(model: Model, scaled: ScaledProblem, at: int) -> Expression:
    """θ = a·x + b·s + c·(w·x − r): (21), (25), (35), (38); the larger of two for (45) and (51)."""
    each = scaled.arcs[at]
    arc = each.arc

    def perspective(curve: Curve) -> Expression:
        return (
            (curve.constant + curve.spare * arc.speed) / scaled.time_unit * model.x[at]
            + curve.inverse / each.rate_unit / scaled.time_unit * _reciprocal(model, scaled, at)
            - curve.spare * each.rate_unit / scaled.time_unit * _rate(model, scaled, at)
        )

    if each.max_rate <= arc.knee:
        return perspective(arc.below)
    if each.rate_unit >= arc.knee and not arc.above.spare:
        return perspective(arc.above)
    return _at_least(model, perspective(arc.below), perspective(arc.above))


def protect_admitted_flows(model: Model, scaled: ScaledProblem) -> None:
    """Σ Δθ + Δ(burst time) ≤ slack for each admitted flow: (28), (32), (37), (41), (47), (53)."""
    frames: dict[int, tuple[Expression, Expression]] = {}
    for guard in scaled.guards:
        growth = burst_growth(model, scaled, guard)
        for at, neighbour in guard.shared:
            constant, per_rate, per_shortfall, per_excess = neighbour.growth
            unit = scaled.arcs[at].rate_unit
            growth += constant / guard.slack * model.x[at]
            growth += per_rate * unit / guard.slack * _rate(model, scaled, at)
            if per_shortfall or per_excess:
                if at not in frames:
                    frames[at] = frame_stretch(model, scaled, at, neighbour.smallest_rate)
                shortfall, excess = frames[at]
                growth += (
                    per_shortfall / guard.slack * shortfall + per_excess / guard.slack * excess
                )
        model.constraints.add(growth <= 1)


def frame_stretch(
    model: Model, scaled: ScaledProblem, at: int, smallest_rate: float
) -> tuple[Expression, Expression]:
    """u ≥ max(0, s − x/m) and y ≥ max(x, r/m), which replace (48) and (54)."""
    each = scaled.arcs[at]
    ratio = each.rate_unit / smallest_rate
    if ratio >= 1:
        return 0, ratio * _rate(model, scaled, at)
    shortfall = _at_least(model, _reciprocal(model, scaled, at) - ratio * model.x[at])
    excess = _at_least(model, model.x[at], ratio * _rate(model, scaled, at))
    return shortfall / each.rate_unit, excess


def burst_growth(model: Model, scaled: ScaledProblem, guard: Guard) -> Expression:
    """An admitted flow's burst drains at its smallest guaranteed rate (33); as a share of slack."""
    candidates = [
        neighbour.burst_offset / guard.slack * model.x[at]
        + neighbour.burst_per_rate
        * scaled.arcs[at].rate_unit
        / guard.slack
        * _rate(model, scaled, at)
        for at, neighbour in guard.shared
        if neighbour.burst_growth(scaled.arcs[at].max_rate) > 0
    ]
    return _at_least(model, *candidates) if candidates else 0


def exclude_together(model: Model, positions: Collection[int]) -> None:
    """Σ x ≤ their number − 1: these arcs have been judged exactly, and are not to come again."""
    model.constraints.add(sum(model.x[at] for at in positions) <= len(positions) - 1)


def _at_least(model: Model, *expressions: Expression) -> Expression:
    variable = model.auxiliary.add()
    for expression in expressions:
        model.constraints.add(variable >= expression)
    return variable


def _rate(model: Model, scaled: ScaledProblem, at: int) -> Expression:
    return model.r[at] if scaled.arcs[at].rate_matters else model.x[at]


def _reciprocal(model: Model, scaled: ScaledProblem, at: int) -> Expression:
    return model.s[at] if scaled.arcs[at].rate_matters else model.x[at]
