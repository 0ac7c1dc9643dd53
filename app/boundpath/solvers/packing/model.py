"""The path model of a `Packing`. Each link's rates are scaled by the most room that it can have."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from boundpath.solvers.backends import Backend, run_highs
from boundpath.solvers.packing.problem import Packed, Packing, Relaxation
from boundpath.solvers.problem import Limits

LEAST_COEFFICIENT = 1e-8
"""Solvers drop smaller ones, with a warning."""
THRIFT = 3e-4
"""In the relaxation, filling a link costs this share of a demand's value. It settles ties."""


def solve(packing: Packing, limits: Limits, backend: Backend) -> Packed | None:
    model = _build(packing, is_relaxed=False)
    if model is None:
        return None
    if packing.start:
        start = set(packing.start)
        for position, share in model.share.items():
            share.value = int(position in start)
    run = backend(model, limits)
    if not run.found:
        return None
    bought = frozenset(at for at, each in model.buy.items() if (each.value or 0) > 0.5)
    return Packed(_shares(model), bought, run.finished)


def relax(packing: Packing, seconds: float) -> Relaxation | None:
    """Always by HiGHS, as it needs the duals."""
    model = _build(packing, is_relaxed=True)
    duals: dict[Any, float] = {}
    if model is not None:
        run_highs(model, Limits(seconds, 0.0), duals)
    if not duals:
        return None
    return Relaxation(
        _shares(model),
        [each.value or 0.0 for each in model.buy.values()],
        {
            link: (abs(duals[row]) + THRIFT) / model.scale[link]
            for link, row in model.capacity.items()
        },
        {demand: abs(duals[row]) for demand, row in model.once.items()},
        pyo.value(model.plain_aim),
    )


def _shares(model: Any) -> list[float]:
    return [each.value or 0.0 for each in model.share.values()]


def _build(packing: Packing, is_relaxed: bool) -> Any:
    """None if it is plain that there is no answer."""
    options, purchases = packing.options, packing.purchases
    if not options:
        return None
    model = pyo.ConcreteModel()
    whole = pyo.NonNegativeReals if is_relaxed else pyo.Binary
    model.share = pyo.Var(
        range(len(options)), domain=pyo.NonNegativeReals if packing.splits else whole
    )
    model.buy = pyo.Var(range(len(purchases)), domain=whole, bounds=(0, 1))

    by_demand = defaultdict[str, list[Any]](list)
    for option, share in zip(options, model.share.values()):
        by_demand[option.demand].append(share)
    model.once = pyo.Constraint(list(by_demand), rule=lambda _, d: pyo.quicksum(by_demand[d]) <= 1)
    _add_capacities(model, packing)

    def worth(values: Mapping[str, float]) -> Any:
        return pyo.quicksum(
            value * share for name, value in values.items() for share in by_demand.get(name, ())
        )

    dearest = max((each.price for each in purchases), default=0.0) or 1.0
    price = pyo.quicksum(each.price / dearest * model.buy[at] for at, each in enumerate(purchases))
    rules = [worth(values) >= least for values, least in packing.floors]
    if packing.budget < math.inf:
        rules.append(price <= packing.budget / dearest)
    for inside in packing.too_few:
        rules.append(pyo.quicksum(buy for at, buy in model.buy.items() if at not in inside) >= 1)
    for inside in packing.tried:
        differences = (1 - buy if at in inside else buy for at, buy in model.buy.items())
        rules.append(pyo.quicksum(differences) >= 1)
    model.rules = pyo.ConstraintList()
    for rule in rules:
        # A rule without variables has come out as a plain truth value.
        if rule is False:
            return None
        if rule is not True:
            model.rules.add(rule)
    values = packing.values
    model.plain_aim = pyo.Expression(expr=price if values is None else worth(values))
    waste = pyo.quicksum(
        THRIFT
        * (values.get(demand, 0.0) if values else 1.0)
        * sum(rate / model.scale[link] for link, rate in rates.items())
        * share
        for (demand, rates), share in zip(options if is_relaxed else (), model.share.values())
    )
    if values is None:
        model.aim = pyo.Objective(expr=model.plain_aim + waste)
    else:
        model.aim = pyo.Objective(expr=model.plain_aim - waste, sense=pyo.maximize)
    return model


def _add_capacities(model: Any, packing: Packing) -> None:
    users = defaultdict[str, list[tuple[float, Any]]](list)
    for option, share in zip(packing.options, model.share.values()):
        for link, rate in option.rates.items():
            users[link].append((rate, share))
    extras = defaultdict[str, dict[int, float]](dict)
    for position, purchase in enumerate(packing.purchases):
        for link in purchase.extra.keys() & users.keys():
            extras[link][position] = purchase.extra[link]

    rivals = [(link, at) for link, extra in extras.items() if len(extra) > 1 for at in extra]
    model.counts = pyo.Var(rivals, bounds=(0, 1))
    model.if_bought = pyo.Constraint(rivals, rule=lambda m, k, at: m.counts[k, at] <= m.buy[at])
    model.one_counts = pyo.Constraint(
        list(dict(rivals)), rule=lambda m, k: sum(m.counts[k, at] for at in extras[k]) <= 1
    )
    model.scale = {
        link: max(1.0, packing.room[link] + max(extras[link].values(), default=0.0))
        for link in users
    }

    def capacity(_: Any, link: str) -> Any:
        scale, extra = model.scale[link], extras[link]
        taken = pyo.quicksum(
            max(rate / scale, LEAST_COEFFICIENT) * share for rate, share in users[link]
        )
        added = pyo.quicksum(
            rate / scale * (model.counts[link, at] if len(extra) > 1 else model.buy[at])
            for at, rate in extra.items()
        )
        return taken - added <= packing.room[link] / scale

    model.capacity = pyo.Constraint(list(users), rule=capacity)
