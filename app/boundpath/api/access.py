"""Who may call the service."""

import hashlib
import hmac
import ipaddress
import re
from urllib.parse import unquote, urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from boundpath.api.problems import HttpError, response_to
from boundpath.settings import AgentScope, Settings, is_loopback, split_agent_token
from boundpath.wire.service import Role

PROBES = ("/healthz", "/readyz")
WHO_AM_I = "/v1/access"
PROTECTED_PREFIXES = ("/v1", "/metrics")
"""Everything else is static, or a probe."""
READING_METHODS = ("GET", "HEAD", "OPTIONS")
_AGENTS_CALL = re.compile("/v1/networks/([^/]+)/nodes/([^/]+)/(config|status)")


class Access:
    """Refuses callers that lack the right token.

    Without tokens it trusts callers, but not the web pages that they visit.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._scopes: dict[bytes, list[AgentScope]] = {}
        for text in settings.agent_tokens:
            secret, allowed = split_agent_token(text.get_secret_value())
            self._scopes.setdefault(_digest(secret), []).append(allowed)
        self._roles: list[tuple[bytes, Role]] = [
            *((digest, "agent") for digest in self._scopes),
            *((_digest(token.get_secret_value()), "read") for token in settings.read_tokens),
            *((_digest(token.get_secret_value()), "write") for token in settings.write_tokens),
        ]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"] not in PROBES:
            try:
                scope["role"] = self._admit(scope, Headers(scope=scope))
            except HttpError as error:
                await response_to(error)(scope, receive, send)
                return
        await self._app(scope, receive, send)

    def _admit(self, scope: Scope, headers: Headers) -> Role | None:
        self._require_known_host(headers.get("host", "localhost"))
        if not self._roles:
            self._require_known_origin(headers)
            return "write"
        if not scope["path"].startswith(PROTECTED_PREFIXES):
            return None
        scheme, _, token = headers.get("authorization", "").partition(" ")
        role = self._role_of(token.strip()) if scheme.lower() == "bearer" else None
        if role is None and scope["path"] != WHO_AM_I:
            detail = (
                "the token is not valid" if token else "send the header Authorization: Bearer TOKEN"
            )
            raise HttpError(401, "unauthorized", detail, {"WWW-Authenticate": "Bearer"})
        if role == "read" and scope["method"] not in READING_METHODS:
            raise HttpError(403, "read_only_token", "this token may read, but not write")
        if role == "agent" and scope["path"] != WHO_AM_I:
            _require_agents_call(scope, self._scopes[_digest(token.strip())])
        return role

    def _role_of(self, token: str) -> Role | None:
        """Digests have one length, and all are compared, so the time taken says nothing."""
        offered = _digest(token)
        matches = [role for digest, role in self._roles if hmac.compare_digest(digest, offered)]
        return matches[-1] if matches else None

    def _require_known_host(self, host: str) -> None:
        """A page can point its own name at this address, but it cannot be served from an address."""
        allowed = self._settings.allowed_hosts
        if "*" in allowed or (self._roles and not allowed):
            return
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name not in allowed and not is_loopback(name):
                ipaddress.ip_address(name)
        except ValueError:
            detail = f"the host {host!r:.100} is not in the setting allowed_hosts"
            raise HttpError(403, "host_not_allowed", detail) from None

    def _require_known_origin(self, headers: Headers) -> None:
        origin, allowed = headers.get("origin"), self._settings.cors_origins
        if origin is None or origin.lower() in allowed or "*" in allowed:
            return
        if origin.partition("://")[2].lower() != headers.get("host", "?").lower():
            detail = f"the origin {origin!r:.100} is not in the setting cors_origins"
            raise HttpError(403, "origin_not_allowed", detail)


def _require_agents_call(scope: Scope, allowed: list[AgentScope]) -> None:
    call = _AGENTS_CALL.fullmatch(scope["path"])
    if call is None or (scope["method"], call[3]) not in (("GET", "config"), ("PUT", "status")):
        raise HttpError(
            403, "agent_token", "this token may only read a node's config and put its status"
        )
    network, node = unquote(call[1]), unquote(call[2])
    if not any(each.network in (None, network) and each.node in (None, node) for each in allowed):
        raise HttpError(403, "agent_token", "this token is for another network or node")


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()
