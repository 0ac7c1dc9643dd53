"""Every error as RFC 9457 problem details."""

from collections.abc import Callable, Mapping
from http import HTTPStatus
from typing import Any, Literal

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from pydantic_core import to_json
from starlette.exceptions import HTTPException

from boundpath.domain import errors
from boundpath.domain.errors import BoundpathError, InvalidInputError, RejectedError
from boundpath.wire.problems import Conflict, InvalidInput, Problem, field_error, rejection_view

MEDIA_TYPE = "application/problem+json"
MAX_LISTED_ERRORS = 20


class HttpError(BoundpathError):
    """A fault of the HTTP request itself."""

    def __init__(
        self, status: int, code: str, detail: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(detail, code)
        self.status, self.headers = status, headers


_STATUSES: dict[type[BoundpathError], int] = {
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.RejectedError: 409,
    errors.EventsExpiredError: 410,
    errors.RevisionMismatchError: 412,
    errors.InvalidInputError: 422,
    errors.UndecidedError: 503,
    errors.StoreUnavailableError: 503,
}

_DOCUMENTED: dict[int, tuple[type, str]] = {
    400: (Problem, "The body is not JSON (`invalid_json`)."),
    401: (Problem, "A valid token is needed (`unauthorized`)."),
    403: (Problem, "`read_only_token`, `host_not_allowed` or `origin_not_allowed`."),
    404: (Problem, "There is no such thing (`network_not_found`, `flow_not_found`, …)."),
    409: (Conflict, "A rejection, or a conflict such as `id_taken` or `network_has_flows`."),
    412: (Problem, "`If-Match` or `If-None-Match` does not hold (`revision_mismatch`)."),
    413: (Problem, "The body is too large (`body_too_large`)."),
    415: (Problem, "The body is not declared as JSON (`unsupported_media_type`)."),
    422: (InvalidInput, "A field makes no sense (`invalid_input`, `solver_unavailable`)."),
    429: (Problem, "Too much work is waiting (`too_many_solves`, `too_many_plans`)."),
    503: (Problem, "Try again (`undecided`, `database_unavailable`)."),
}
Kind = Literal["read", "write", "write with body"]


def documented(kind: Kind) -> dict[int | str, dict[str, Any]]:
    """The errors of a route, for the OpenAPI document."""
    statuses = {401, 403, 404, 422, 503}
    if kind != "read":
        statuses |= {409, 412, 413}
    if kind == "write with body":
        statuses |= {400, 415, 429}
    return {
        status: {"model": model, "description": description}
        for status, (model, description) in _DOCUMENTED.items()
        if status in statuses
    }


def problem_of(error: BoundpathError) -> dict[str, Any]:
    problem = _problem(_status_of(error), error.code, str(error))
    if isinstance(error, RejectedError):
        problem |= rejection_view(error)
    elif isinstance(error, errors.TooManyDownError):
        problem["down"] = error.flows
    elif isinstance(error, InvalidInputError):
        problem["errors"] = [{"field": error.field, "cause": error.cause}]
    if error.flow is not None:
        problem |= {"flow": error.flow, "detail": f"flow {error.flow!r}: {error}"}
    return problem


def _status_of(error: BoundpathError) -> int:
    if isinstance(error, HttpError):
        return error.status
    return next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 500)


def response_to(error: BoundpathError) -> Response:
    return _respond(problem_of(error), error.headers if isinstance(error, HttpError) else None)


def install(app: FastAPI, allowed_methods: Callable[[str], str]) -> None:
    @app.exception_handler(BoundpathError)
    async def known(_: Request, error: BoundpathError) -> Response:
        if _status_of(error) == HTTPStatus.INTERNAL_SERVER_ERROR:
            raise error
        return response_to(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        found = [field_error(each) for each in error.errors()[:MAX_LISTED_ERRORS]]
        detail = "; ".join(f"{each['field']}: {each['cause']}" for each in found[:3])
        if len(error.errors()) > 3:
            detail += f"; and {len(error.errors()) - 3} more"
        return _respond(_problem(422, "invalid_input", detail) | {"errors": found})

    @app.exception_handler(ValidationError)
    async def invalid_once_merged(request: Request, error: ValidationError) -> Response:
        """A body is validated again together with what is stored."""
        located = [{**each, "loc": ("body", *each["loc"])} for each in error.errors()]
        return await invalid(request, RequestValidationError(located))

    @app.exception_handler(HTTPException)
    async def routing(request: Request, error: HTTPException) -> Response:
        status = HTTPStatus(error.status_code)
        detail = f"{request.method} {request.scope['path']!r}: {error.detail}; see /docs"
        path = request.scope["path"].removeprefix(request.app.state.prefix)
        headers = (
            {"Allow": allowed_methods(path)}
            if status == HTTPStatus.METHOD_NOT_ALLOWED
            else error.headers
        )
        return _respond(_problem(status, status.name.lower(), detail), headers)


def _problem(status: int, code: str, detail: str) -> dict[str, Any]:
    return {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": int(status),
        "code": code,
        "detail": detail,
    }


def _respond(problem: dict[str, Any], headers: Mapping[str, str] | None = None) -> Response:
    retry = {"Retry-After": "1"} if problem["status"] in (429, 503) else {}
    return Response(to_json(problem), problem["status"], {**retry, **(headers or {})}, MEDIA_TYPE)
