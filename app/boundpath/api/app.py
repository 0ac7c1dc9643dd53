"""Put the application together."""

import json
import signal
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from boundpath import __version__
from boundpath.api import dashboard, problems
from boundpath.api.access import PROTECTED_PREFIXES, Access
from boundpath.api.observing import Observing
from boundpath.api.proxying import Normalised, Prefixed
from boundpath.api.routes import (
    backup,
    batches,
    devices,
    events,
    files,
    flow_tables,
    flows,
    networks,
    plans,
    reoptimize,
    risks,
    service,
    topology,
)
from boundpath.api.routing import allowed_methods
from boundpath.service.runtime import Runtime

DESCRIPTION = """\
Admits flows with a worst-case delay guarantee. Field names end in their unit.

To try it, `PUT` the example network as `lab`, then `POST` the example flow to it.
"""


def create_app(runtime: Runtime | None) -> FastAPI:
    """It closes the runtime when it stops. Without one, it can only describe itself."""

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        _on_stop_signal(app.state.stopping.set)
        yield
        if runtime is not None:
            runtime.close()

    app = FastAPIOffline(
        title="Boundpath",
        version=__version__,
        description=DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        redoc_url=None,
        separate_input_output_schemas=False,
        lifespan=lifespan,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
    app.state.runtime = runtime
    app.state.stopping = threading.Event()
    prefix = app.state.prefix = runtime.settings.root_path if runtime else ""
    if prefix:
        app.add_middleware(Prefixed, prefix)
    if runtime is not None:
        app.add_middleware(Access, runtime.settings)
        if origins := runtime.settings.cors_origins:
            shown = ["ETag", "Location", "Retry-After", "X-Request-ID"]
            app.add_middleware(CORSMiddleware, origins, ["*"], ["*"], expose_headers=shown)
        app.add_middleware(Observing, runtime.metrics)
    app.add_middleware(Normalised, prefix)
    modules = (
        networks,
        batches,
        flows,
        reoptimize,
        plans,
        flow_tables,
        topology,
        risks,
        devices,
        events,
        files,
        backup,
        service,
    )
    problems.install(app, partial(allowed_methods, [module.router for module in modules]))
    for module in modules:
        # `include_router` would build every route a second time, which takes a second.
        app.router.routes += module.router.routes
    dashboard.install(app)
    generate = app.openapi
    app.openapi = lambda: _completed(generate())  # type: ignore[method-assign]
    return app


def _on_stop_signal(notify: Callable[[], object]) -> None:
    """uvicorn waits for open responses before it tells the application, so streams need this."""
    if threading.current_thread() is not threading.main_thread():
        return
    for number in (signal.SIGINT, signal.SIGTERM):

        def chained(*arguments: Any, previous: Any = signal.getsignal(number)) -> None:  # noqa: B008
            notify()
            previous(*arguments)

        if callable(signal.getsignal(number)):
            signal.signal(number, chained)


def _completed(spec: dict[str, Any]) -> dict[str, Any]:
    """FastAPI gives all of a route's responses one media type, and cannot see `Access`."""
    spec["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for name, schema in spec["components"]["schemas"].items():
        _suit_generators(name, schema)
    for path, operations in spec["paths"].items():
        for operation in operations.values():
            if path.startswith(PROTECTED_PREFIXES):
                operation["security"] = [{"token": []}, {}]
            for status, response in operation["responses"].items():
                if int(status) >= 400:
                    response["content"] = {problems.MEDIA_TYPE: response["content"].popitem()[1]}
    return spec


def _suit_generators(name: str, schema: dict[str, Any]) -> None:
    """Generators name classes by title, and some take a field with a default for a required one."""
    if name.startswith("Page_"):
        schema["title"] = name.replace("_", "")
    for field in schema.get("properties", {}).values():
        if (default := field.pop("default", None)) is not None:
            field["description"] = (
                f"{field.get('description', '')} Default: {json.dumps(default)}.".strip()
            )
