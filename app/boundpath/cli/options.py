"""Turn a command's options into the fields of a request."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import typer

from boundpath.cli.common import BAD_USAGE, fail, quantity

Word = str | None
Words = list[str] | None
Device = Annotated[
    Literal["generic", "linux"] | None,
    typer.Option(help="With linux, admit only what Linux routers can keep."),
]
DefaultJitter = Annotated[float | None, quantity("time", "Of flows that name none.")]
AnyField = Annotated[
    Words,
    typer.Option("--set", metavar="FIELD=JSON", help="Any field of the API; null unsets it."),
]


def stated(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value not in (None, (), [], {})}


def renamed(options: Mapping[str, Any], *same: str, **others: str) -> dict[str, Any]:
    """The options that were given. `others` says for each field which option has it."""
    names = {name: name for name in same} | others
    return stated(**{field: options.get(option) for field, option in names.items()})


def pairs(flag: str, texts: Words) -> dict[str, str]:
    for text in texts or ():
        if "=" not in text:
            fail(f"{flag} takes NAME=VALUE, not {text!r}", BAD_USAGE)
    return dict(text.split("=", 1) for text in texts or ())


def any_fields(texts: Words) -> dict[str, Any]:
    """A value that is no JSON is text."""
    fields: dict[str, Any] = {}
    for name, text in pairs("--set", texts).items():
        if name in ("net", "flow", "link", "node", "dry_run", "max_down", "both_directions"):
            fail(f"--set: {name!r} is not a field", BAD_USAGE)
        try:
            fields[name] = json.loads(text)
        except ValueError:
            fields[name] = text
    return fields
