"""The names that the service knows: for the shell to complete, and to correct a slip."""

import ast
import os
import re
from collections.abc import Callable
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal

import typer

if TYPE_CHECKING:
    from boundpath.client import ApiError, Client

DEFAULT_URL = "http://127.0.0.1:8000"
MOST_NAMES = 2000
COMPLETION_S = 2

Kind = Literal["network", "node", "link", "flow"]


def with_scheme(url: str) -> str:
    return url if "://" in url else f"http://{url}"


def known(client: "Client", kind: Kind, net: str, containing: str = "") -> list[str]:
    listings: dict[Kind, Callable[[], Any]] = {
        "network": client.networks,
        "node": lambda: client.nodes(net),
        "link": lambda: client.network(net)["links"],
        "flow": lambda: client.flows(net, search=containing) if containing else client.flows(net),
    }
    return [each["id"] for each in islice(listings[kind](), MOST_NAMES)]


def completing(*kinds: Kind) -> Callable[[typer.Context, str], list[str]]:
    """If the service does not answer, the shell just gets no names."""

    def complete(context: typer.Context, incomplete: str) -> list[str]:
        import httpx

        from boundpath.client import ApiError, Client

        url = context.params.get("url") or os.environ.get("BOUNDPATH_URL") or DEFAULT_URL
        token, net = os.environ.get("BOUNDPATH_TOKEN", "").strip(), context.params.get("net")
        try:
            with Client(with_scheme(url), token, retries=0, timeout_s=COMPLETION_S) as client:
                names = [
                    name for kind in kinds for name in known(client, kind, net or "", incomplete)
                ]
        except (ApiError, ValueError, httpx.InvalidURL):
            return []
        # The shell must never be handed text that it could read as a command.
        return [name for name in names if re.fullmatch(r"[\w.:/@+=,-]+", name)]

    return complete


def correction(client: "Client", net: str, error: "ApiError") -> str:
    """Such as "; did you mean 'video'?". For nodes and links, the service says so itself."""
    from boundpath.client import ApiError
    from boundpath.domain.errors import suggestion

    found = re.fullmatch(r"there is no (network|flow) (.+)", str(error))
    if found is None or error.status != 404:
        return ""
    try:
        kind: Any = found[1]
        return suggestion(ast.literal_eval(found[2]), known(client, kind, net))
    except (ApiError, ValueError, SyntaxError):
        return ""
