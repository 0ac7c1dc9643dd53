"""The cheapest rates on a path, when each arc's rate interval is the only other constraint.

For an exchange rate ν between seconds and cost, minimising delay + ν·cost has a closed form. The
delay that results is nearly piecewise linear in the level √ν, so Newton's method finds the level
that spends the budget in one to four steps.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from boundpath.solvers.problem import Problem
from boundpath.solvers.rates.allocation import Allocation
from boundpath.solvers.view.curves import Curve
from boundpath.solvers.view.graph import Path

PRECISION = 1e-10
FREE_LINK_PRICE = 1e-15
"""Relative to the path's other prices. It keeps a flow from taking all of a link that is free."""


class _Bottleneck(NamedTuple):
    """The drain time t that is best at some exchange rate."""

    drain_time: float
    elasticity: float = 0.0
    burst_share: float = 1.0


def water_fill(problem: Problem, path: Path) -> Allocation | None:
    """The cheapest rates that meet the deadline, or None if even the highest do not."""
    burst, budget = problem.burst, problem.budget
    least_drain_time = 1 / min([arc.best_drain_rate for arc in path])
    if sum([arc.least_delay for arc in path]) + burst * least_drain_time > budget:
        return None
    floors = [arc.floor(problem.rate) for arc in path]
    late = Allocation.of(path, floors, burst)
    if late.delay <= budget:
        return late

    prices = [arc.price for arc in path]
    if not all(prices):
        token = FREE_LINK_PRICE * min(filter(None, prices), default=1.0)
        prices = [price or token for price in prices]
    timely: Allocation | None = None
    low, high, stride = 0.0, math.inf, 4.0
    level = _first_level(path, prices, burst, budget)
    for step in range(200):
        found, elasticity = _balance(path, prices, floors, burst, least_drain_time, level * level)
        tolerance = PRECISION * min(elasticity, level * level * found.cost) + 1e-15 * budget
        if found.delay > budget:
            high, late = level, found
        elif budget - found.delay <= tolerance:
            return found
        else:
            low, timely = level, found
        if high <= low * (1 + 1e-14) or stride > 1e40:
            break
        use_newton = elasticity and (step < 8 or step % 2)
        level *= 1 + (budget - tolerance / 2 - found.delay) / elasticity if use_newton else 0.0
        if not low < level < high:
            if low and high < math.inf:
                level = math.sqrt(low * high)
            else:
                level = low * stride if low else high / stride
                stride *= 4
    return _blend(timely, late, problem)


def _first_level(path: Path, prices: Sequence[float], burst: float, budget: float) -> float:
    """Exact when all arcs are alike and no rate is at a limit."""
    roots = weights = slowest_base = 0.0
    room = budget
    for arc, price in zip(path, prices):
        constant, inverse, _ = arc.above
        room -= arc.fixed_delay + constant
        roots += math.sqrt(price * inverse)
        weights += price * arc.drain_inverse
        slowest_base = max(slowest_base, arc.drain_base)
    room = max(room - burst * slowest_base, 1e-15 * budget)
    return room / math.sqrt(roots * roots + burst * weights or 1.0)


def _balance(
    path: Path,
    prices: Sequence[float],
    floors: Sequence[float],
    burst: float,
    least_drain_time: float,
    exchange_rate: float,
) -> tuple[Allocation, float]:
    """Minimise delay + exchange_rate·cost. Also return d(delay) / d(log level)."""
    weights = [exchange_rate * price for price in prices]
    rates = [arc.best_rate(floor, weight) for arc, floor, weight in zip(path, floors, weights)]
    drain_time, elasticity, burst_share = _bottleneck(path, weights, rates, burst, least_drain_time)
    for position, arc in enumerate(path):
        rate = rates[position]
        allowed = drain_time - arc.drain_base
        if arc.drain_inverse > allowed * rate * (1 + 1e-15) and arc.drain_inverse:
            needed = arc.drain_inverse / allowed if allowed > 0 else math.inf
            rates[position] = min(needed, arc.max_rate)
        elif floors[position] < rate < arc.max_rate and rate != arc.knee:
            weight = weights[position]
            spare = (arc.below if rate < arc.knee else arc.above).spare
            elasticity += weight * weight * rate / (weight - spare)
    found = Allocation.of(path, rates, burst)
    found.exchange_rate, found.burst_share = exchange_rate, burst_share
    return found, elasticity


def _bottleneck(
    path: Path, weights: Sequence[float], rates: Sequence[float], burst: float, least: float
) -> _Bottleneck:
    """Lower t, raising the slowest arcs together, for as long as that gains more than it costs."""
    events: list[tuple[float, int, Curve]] = []
    for position, arc in enumerate(path):
        rate = rates[position]
        time = arc.drain_base + arc.drain_inverse / rate
        if time > least and rate < arc.max_rate and arc.drain_inverse:
            events.append((time, position, arc.below if rate < arc.knee else arc.above))
            if rate < arc.knee and arc.drain_time(arc.knee) > least:
                events.append(
                    (min(arc.drain_time(arc.knee), time * (1 - 2e-16)), position, arc.above)
                )
    events.sort(reverse=True)

    # For each raised arc: what it costs (pull / (t − base)²), its base, and the latency it gains.
    raised: dict[int, tuple[float, float, float, float]] = {}
    gain, cost = burst, 0.0
    for number, (upper, position, (_, inverse, spare)) in enumerate(events, start=1):
        arc = path[position]
        scale, weight = arc.drain_inverse, weights[position]
        gain += inverse / scale - (raised[position][2] if position in raised else 0.0)
        raised[position] = (weight - spare) * scale, arc.drain_base, inverse / scale, weight * scale
        time = events[number][0] if number < len(events) else least
        if time == upper and number < len(events):
            continue
        cost = 0.0
        for pull, base, _, _ in raised.values():
            cost += pull / ((time - base) * (time - base) or 1e-300)
        if cost > gain:
            return _solve_between(list(raised.values()), gain, time, upper)
    return _Bottleneck(least, 0.0, max(0.0, 1 - (gain - cost) / burst))


def _solve_between(
    raised: Sequence[tuple[float, float, float, float]], gain: float, time: float, upper: float
) -> _Bottleneck:
    """Solve Σ pull / (t − base)² = gain. Newton on the power −1/2 of that rises to the root."""
    for _ in range(50):
        cost = curvature = spending = 0.0
        for pull, base, _, weight in raised:
            span = time - base or 1e-60
            cost += pull / (span * span)
            curvature += pull / (span * span * span)
            spending += weight / (span * span)
        step = cost * (math.sqrt(cost / gain) - 1) / curvature
        if step <= 1e-14 * time:
            break
        time += step
        if time >= upper:
            return _Bottleneck(upper)
    return _Bottleneck(time, spending * spending / curvature)


def _blend(timely: Allocation | None, late: Allocation, problem: Problem) -> Allocation | None:
    """Where the delay leaps between two levels, go between their rates; convexity makes it safe."""
    path, budget = late.path, problem.budget
    if timely is None:
        timely = Allocation.of(path, [arc.max_rate for arc in path], problem.burst)
        if timely.delay > budget:
            return None
    share = max(0.0, budget * (1 - 1e-14) - timely.delay) / (late.delay - timely.delay)
    rates = [fast + share * (slow - fast) for fast, slow in zip(timely.rates, late.rates)]
    blend = Allocation.of(path, rates, problem.burst)
    blend.exchange_rate, blend.burst_share = late.exchange_rate, late.burst_share
    return blend if blend.delay <= budget else timely
