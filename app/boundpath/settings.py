"""Configuration. Each setting is a `BOUNDPATH_*` environment variable and a flag of `serve`."""

import ipaddress
import re
from typing import Annotated, Any, Literal, NamedTuple, Self
from urllib.parse import unquote

from pydantic import AfterValidator, BeforeValidator, Field, FilePath, SecretStr, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from boundpath.wire.fields import MAX_TIME_LIMIT_S

DEFAULT_PORT = 8000


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _split(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _token(token: SecretStr) -> SecretStr:
    if not re.fullmatch(r"[!-~]{16,}", token.get_secret_value()):
        raise ValueError("a token needs 16 or more ASCII characters; try: openssl rand -hex 24")
    return token


class AgentScope(NamedTuple):
    """The network and the node that an agent's token is good for. None stands for any."""

    network: str | None = None
    node: str | None = None


def split_agent_token(text: str) -> tuple[str, AgentScope]:
    """From TOKEN, TOKEN@NETWORK or TOKEN@NETWORK/NODE, with the names written as in a URL."""
    token, has_scope, scope = text.partition("@")
    names = [unquote(name) for name in scope.split("/")] if has_scope else []
    if len(names) > 2 or not all(names):
        raise ValueError("an agent token is TOKEN, TOKEN@NETWORK or TOKEN@NETWORK/NODE")
    return token, AgentScope(*names)


def _agent_token(text: SecretStr) -> SecretStr:
    _token(SecretStr(split_agent_token(text.get_secret_value())[0]))
    return text


def _origin(origin: str) -> str:
    if not re.fullmatch(r"\*|https?://[^/]+/?", origin):
        raise ValueError(f"{origin!r} is not an origin such as https://ops.example")
    return origin.rstrip("/").lower()


def _unless_injected(port: Any) -> Any:
    """Beside a Service named boundpath, Kubernetes sets BOUNDPATH_PORT to that Service's URL."""
    return DEFAULT_PORT if isinstance(port, str) and re.match("(tcp|udp|sctp)://", port) else port


def _prefix(path: str) -> str:
    if not re.fullmatch(r"(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*/?", path):
        raise ValueError(f"{path!r} is not a path such as /pce")
    if re.match(r"/(v1|dashboard|docs|metrics|healthz|readyz)(/|$)", path):
        raise ValueError(f"{path!r} begins like one of the service's own paths")
    return path.rstrip("/")


Tokens = Annotated[
    list[Annotated[SecretStr, AfterValidator(_token)]], NoDecode, BeforeValidator(_split)
]
AgentTokens = Annotated[
    list[Annotated[SecretStr, AfterValidator(_agent_token)]], NoDecode, BeforeValidator(_split)
]
Origins = Annotated[
    list[Annotated[str, AfterValidator(_origin)]], NoDecode, BeforeValidator(_split)
]
Hosts = Annotated[
    list[Annotated[str, AfterValidator(str.lower)]], NoDecode, BeforeValidator(_split)
]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="BOUNDPATH_",
        env_ignore_empty=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )

    host: str = "127.0.0.1"
    port: Annotated[int, BeforeValidator(_unless_injected)] = Field(DEFAULT_PORT, ge=0, le=65535)
    root_path: Annotated[str, AfterValidator(_prefix)] = ""
    keep_alive_s: int = Field(75, ge=1, le=86_400)
    workers: int = Field(1, ge=1, le=256)
    database: str = "sqlite:///boundpath.db"
    demo: bool = False
    event_retention: int = Field(100_000, ge=1, le=10**15)
    silent_after_s: float = Field(10.0, ge=0)
    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    solver: str = "auto"
    fallback_solver: str = "scip"
    time_limit_s: float = Field(10.0, gt=0, le=MAX_TIME_LIMIT_S)
    gap: float = Field(1e-4, ge=1e-6, lt=1)
    search_budget_s: float = Field(0.25, ge=0)
    solver_processes: int = Field(2, ge=1, le=256)

    read_tokens: Tokens = []
    write_tokens: Tokens = []
    agent_tokens: AgentTokens = []
    allow_unauthenticated: bool = False
    allowed_hosts: Hosts = []
    cors_origins: Origins = []
    ssl_certfile: FilePath | None = None
    ssl_keyfile: FilePath | None = None
    ssl_keyfile_password: SecretStr | None = None
    ssl_ca_certs: FilePath | None = None

    max_body_bytes: int = Field(32 * 2**20, ge=1024)
    max_queued_solves: int = Field(256, ge=1)
    max_plans: int = Field(2, ge=1, le=256)

    @property
    def has_tokens(self) -> bool:
        return bool(self.read_tokens or self.write_tokens or self.agent_tokens)

    @model_validator(mode="after")
    def _refuse_accidental_exposure(self) -> Self:
        if not (self.has_tokens or self.allow_unauthenticated):
            if not is_loopback(self.host):
                raise ValueError(
                    f"{self.host} is not a loopback address, so anyone could change reservations; "
                    "set BOUNDPATH_WRITE_TOKENS, or pass --allow-unauthenticated"
                )
            if "*" in self.cors_origins:
                raise ValueError(
                    "cors_origins * needs tokens, or any web page could drive the service"
                )
        if not self.ssl_certfile and (
            self.ssl_keyfile or self.ssl_keyfile_password or self.ssl_ca_certs
        ):
            raise ValueError("the other ssl settings need ssl_certfile")
        return self
