"""Routes that ignore nothing, and ids that may hold a slash."""

from collections.abc import Callable, Coroutine, Iterable, Iterator
from typing import Any
from urllib.parse import quote, unquote

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.convertors import Convertor, register_url_convertor

from boundpath.api.bodies import parse_body, read_body, require_json_type
from boundpath.domain.errors import InvalidInputError, suggestion

LARGE_BODY_BYTES = 500_000


class _IdConvertor(Convertor[str]):
    regex = "[^/]+"

    def convert(self, value: str) -> str:
        return unquote(value)

    def to_string(self, value: str) -> str:
        return quote(value, safe="")


register_url_convertor("id", _IdConvertor())


class _ParsedRequest(Request):
    parsed: Any = None

    async def body(self) -> bytes:
        """FastAPI only asks whether there is one."""
        return b"" if self.parsed is None else b"parsed"

    async def json(self) -> Any:
        return self.parsed


class StrictRoute(APIRoute):
    """Refuses unknown or repeated query parameters, and any body but plain JSON."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        known = set(_query_names(self.dependant))
        model = self.body_field and self.body_field.field_info.annotation
        takes_json = self.body_field is not None
        needs_body = self.body_field is not None and self.body_field.field_info.is_required()

        def parsed_and_validated(body: bytes) -> Any:
            """FastAPI would validate it on the event loop, which holds up every other request."""
            parsed = parse_body(body)
            if isinstance(model, type) and issubclass(model, BaseModel):
                return model.model_validate(parsed)
            return parsed

        async def strictly(request: Request) -> Response:
            if request.scope["query_string"]:
                _require_known(request, known)
            if takes_json:
                body = await read_body(request)
                request = _ParsedRequest(request.scope, request.receive)
                if body or needs_body:
                    require_json_type(request.headers.get("content-type"))
                    is_large = len(body) > LARGE_BODY_BYTES
                    request.parsed = (
                        await run_in_threadpool(parsed_and_validated, body)
                        if is_large
                        else parse_body(body)
                    )
            elif request.method == "DELETE" and await read_body(request):
                raise InvalidInputError("body", "is not read here; options go in the query")
            return await handle(request)

        return strictly


def make_router(tag: str, prefix: str = "") -> APIRouter:
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=StrictRoute,
        generate_unique_id_function=lambda route: route.name,
    )


def _query_names(dependant: Dependant) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for dependency in dependant.dependencies:
        yield from _query_names(dependency)


def _require_known(request: Request, known: set[str]) -> None:
    for name in request.query_params:
        if name not in known:
            raise InvalidInputError(name, f"unknown query parameter{suggestion(name, known)}")
        if len(request.query_params.getlist(name)) > 1:
            raise InvalidInputError(name, "is given more than once")


def allowed_methods(routers: Iterable[APIRouter], path: str) -> str:
    """The router itself names those of only the first route that matches."""
    routes = (route for router in routers for route in router.routes if isinstance(route, APIRoute))
    methods = {
        each for route in routes if route.path_regex.match(path) for each in route.methods or ()
    }
    if not methods:
        methods = {"GET"}  # What is no route of the API is a page.
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
