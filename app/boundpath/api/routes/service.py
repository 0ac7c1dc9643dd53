"""The service itself."""

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from boundpath import __version__
from boundpath.api.access import WHO_AM_I
from boundpath.api.calls import Service, answer
from boundpath.api.paging import Paging
from boundpath.api.problems import documented
from boundpath.api.routing import make_router
from boundpath.domain.errors import StoreUnavailableError
from boundpath.solvers.registry import SolverInfo
from boundpath.wire.answers import Page
from boundpath.wire.service import Caller, Health, SolverEntry

router = make_router("service")


@router.get("/healthz", response_model=Health)
async def check_health() -> Response:
    """The process is alive."""
    return answer(Health(status="ok", version=__version__))


@router.get("/readyz", response_model=Health, responses={503: documented("read")[503]})
def check_readiness(runtime: Service) -> Response:
    """The database answers too."""
    runtime.require_database()
    return answer(Health(status="ok", version=__version__))


@router.get("/metrics", response_class=PlainTextResponse, responses=documented("read"))
def read_metrics(runtime: Service) -> Response:
    """The service's metrics, in Prometheus's text format."""
    try:
        states = {name: each.state for name, each in runtime.transactions.snapshots.all().items()}
    except StoreUnavailableError:
        states = None
    return Response(
        runtime.metrics.render(states, runtime.settings.silent_after_s),
        media_type=CONTENT_TYPE_LATEST,
    )


@router.get(WHO_AM_I, response_model=Caller, responses=documented("read"))
async def read_access(request: Request, runtime: Service) -> Response:
    """What the caller may do."""
    return answer(Caller(role=request.scope["role"], tokens_required=runtime.settings.has_tokens))


@router.get("/v1/solvers", response_model=Page[SolverEntry], responses=documented("read"))
def list_solvers(runtime: Service, pager: Paging) -> Response:
    def view(solver: SolverInfo) -> SolverEntry:
        return {
            "name": solver.name,
            "description": solver.description,
            "default": solver.name == runtime.solvers.default,
            "available": solver.unavailable is None,
            "reason": solver.unavailable,
        }

    return answer(pager.page(runtime.solvers.describe(), lambda each: (0, each.name), view))
