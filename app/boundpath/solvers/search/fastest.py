"""The least delay that a flow can be given, whatever it costs."""

from boundpath.solvers.rates import RateFit, fastest_rates
from boundpath.solvers.search.base import PathSearch
from boundpath.solvers.search.fronts import Fronts
from boundpath.solvers.view.arcs import Arc
from boundpath.solvers.view.graph import Graph, Path
from boundpath.solvers.view.neighbours import ROUNDING_MARGIN

Label = tuple[float, float, float]
"""A bound on the whole delay; the delay so far; the burst time so far."""


class FastestSearch(PathSearch):
    """Delays beyond the problem's deadline, which may be infinite, are of no interest."""

    @property
    def delay_limit(self) -> float:
        if self.best is None:
            return self.problem.deadline * (1 + ROUNDING_MARGIN)
        return self.best.delay * (1 - self.gap)

    def explore(self, graph: Graph) -> None:
        path = Fronts(self.problem, graph, self.delay_limit, complete=False).fastest_path
        if not path:
            return
        self.consider(graph, path)
        if self._least_delay(path) >= self.delay_limit:
            return
        fronts = Fronts(self.problem, graph, self.delay_limit, complete=True)
        burst = self.problem.burst

        def extend(label: Label, arc: Arc) -> Label | None:
            delay = label[1] + arc.least_delay
            burst_time = max(label[2], burst / arc.best_drain_rate)
            bound = delay + fronts.least(arc.head, burst_time)
            return (bound, delay, burst_time) if bound < self.delay_limit else None

        for path in self.paths(graph, (0.0, 0.0, 0.0), extend):
            if self._least_delay(path) < self.delay_limit:
                self.consider(graph, path)

    def improve(self, path: Path) -> RateFit:
        fit = fastest_rates(self.problem, path)
        if fit.allocation is not None and fit.allocation.delay >= self.delay_limit:
            return fit._replace(allocation=None)
        return fit

    def _least_delay(self, path: Path) -> float:
        slowest = min(arc.best_drain_rate for arc in path)
        return sum(arc.least_delay for arc in path) + self.problem.burst / slowest
