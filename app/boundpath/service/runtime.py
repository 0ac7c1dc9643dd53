"""Everything that a running service holds."""

from boundpath.domain.check.first_release import wrongly_active
from boundpath.service.confirming import Waits
from boundpath.service.demo import demo_network
from boundpath.service.leases import Expiry
from boundpath.service.metrics import Metrics
from boundpath.service.packing.workers import PlanWorkers
from boundpath.service.placement.queueing_models import model_of
from boundpath.service.risk_workers import RiskWorkers
from boundpath.service.transactions.commit import Transactions
from boundpath.service.transactions.decisions import WriteOptions
from boundpath.service.transactions.draft import Draft
from boundpath.settings import Settings
from boundpath.solvers.dispatch import Solvers
from boundpath.solvers.problem import Limits
from boundpath.store import networks
from boundpath.store.database import Database
from boundpath.store.migrate import upgrade


def _take_down_wrongly_active(draft: Draft) -> None:
    draft.apply(wrongly_active(draft.state.network, draft.state.flows()))


def solvers_for(settings: Settings) -> Solvers:
    limits, budget = Limits(settings.time_limit_s, settings.gap), settings.search_budget_s
    return Solvers(
        settings.solver, settings.fallback_solver, limits, budget, settings.solver_processes
    )


class Runtime:
    """Making one migrates the database and loads every network, so no request has to."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.metrics = Metrics()
        self.solvers = solvers_for(settings)
        self.solvers.on_solve = self.metrics.time_solve
        self.risk_workers = RiskWorkers(self.solvers)
        self.plan_workers = PlanWorkers(settings.max_plans)
        self.database = Database(settings.database)
        upgrade(self.database)
        self.transactions = Transactions(self.database, settings.event_retention, self.metrics)
        if settings.demo:
            self.transactions.write("demo", lambda _: None, WriteOptions(), create=demo_network())
        for name, snapshot in self.transactions.snapshots.all().items():
            model_of(snapshot.state.network).prepare(snapshot.state)
            if wrongly_active(snapshot.state.network, snapshot.state.flows()):
                self.transactions.write(name, _take_down_wrongly_active, WriteOptions())
        self._expiry = Expiry(self.transactions, self.solvers)
        self._waits = Waits(self.transactions)

    def summaries(self) -> list[networks.Summary]:
        with self.database.connected() as connection:
            return networks.summaries(connection)

    def require_database(self) -> None:
        with self.database.connected() as connection:
            networks.head(connection, "")

    def close(self) -> None:
        self._expiry.stop()
        self._waits.stop()
        self.risk_workers.close()
        self.plan_workers.close()
        self.solvers.close()
        self.database.close()
