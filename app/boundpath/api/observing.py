"""Give each request an id, a log line and a place in the metrics."""

import logging
import re
import time
import uuid
from http import HTTPMethod

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from structlog.contextvars import bound_contextvars

from boundpath.api.access import PROBES
from boundpath.api.problems import HttpError, response_to
from boundpath.service.metrics import Metrics

logger = logging.getLogger("boundpath.request")

_HARMLESS_ID = re.compile(r"[A-Za-z0-9._:-]{1,64}")


class Observing:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        offered = Headers(scope=scope).get("x-request-id", "")
        request_id = offered if _HARMLESS_ID.fullmatch(offered) else uuid.uuid4().hex
        started, answered = time.perf_counter(), False

        async def send_and_record(message: Message) -> None:
            nonlocal answered
            if message["type"] != "http.response.start":
                await send(message)
                return
            answered = True
            extra = [
                (b"x-request-id", request_id.encode()),
                (b"x-content-type-options", b"nosniff"),
            ]
            await send({**message, "headers": [*message["headers"], *extra]})
            self._record(scope, message["status"], time.perf_counter() - started)

        with bound_contextvars(request_id=request_id):
            try:
                await self._app(scope, receive, send_and_record)
            except Exception:
                logger.exception("the request failed")
                if not answered:
                    detail = (
                        f"the service failed; its log has the cause, under request {request_id}"
                    )
                    error = HttpError(500, "internal_error", detail)
                    await response_to(error)(scope, receive, send_and_record)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        """At the start of the answer, so that a stream does not count as a slow request."""
        method = (
            scope["asked_method"] if scope["asked_method"] in HTTPMethod.__members__ else "other"
        )
        route = getattr(scope.get("route"), "path_format", "other")
        self._metrics.requests.labels(method, route, status).observe(seconds)
        if status >= 500:
            self._metrics.server_errors.inc()
        routine = status == 200 and route in (*PROBES, "/metrics")
        fields = {
            "method": method,
            "path": scope["path"],
            "status": status,
            "seconds": round(seconds, 6),
        }
        logger.log(logging.DEBUG if routine else logging.INFO, "request", extra=fields)
