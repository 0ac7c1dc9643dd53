"""What a proxy in front needs: a path prefix, HEAD, and ids that keep their slashes."""

from urllib.parse import unquote

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send


class Normalised:
    """The outermost layer. Those inside see no prefix and no HEAD, whatever the proxy passed on."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        # The server keeps its own scope, by which it leaves out the body of an answer to HEAD.
        scope = {**scope, "asked_method": scope["method"]}
        if b"%" in (raw := scope.get("raw_path") or b""):
            # Servers decode %2F before routing, which would split ge-0%2F0%2F1 into three segments.
            segments = (unquote(segment) for segment in raw.decode(errors="replace").split("/"))
            scope["path"] = "/".join(s.replace("%", "%25").replace("/", "%2F") for s in segments)
        if scope["method"] == "HEAD":
            # Without Accept, no answer is an endless stream.
            scope["method"] = "GET"
            scope["headers"] = [each for each in scope["headers"] if each[0] != b"accept"]
        if self._prefix and scope["path"] == self._prefix:
            # The dashboard's URLs are relative.
            await RedirectResponse(f"{self._prefix}/")(scope, receive, send)
            return
        if scope["path"].startswith(f"{self._prefix}/"):
            scope["path"] = scope["path"].removeprefix(self._prefix)
        await self._app(scope, receive, send)


class Prefixed:
    """The innermost layer. It gives the router the prefix back, so that the URLs it makes have it."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            scope["root_path"], scope["path"] = self._prefix, self._prefix + scope["path"]
        await self._app(scope, receive, send)
