"""Where Typer's own behaviour would puzzle a user."""

from typing import Any

import typer
from typer.core import TyperArgument, TyperGroup

from boundpath import is_agent_only
from boundpath.cli.common import BAD_USAGE, fail

_KINDS = {
    "<bool>": None,
    "<str>": "TEXT",
    "<list[str]>": "TEXT",
    "<int>": "NUMBER",
    "<float>": "NUMBER",
    "<int range>": "NUMBER",
    "<float range>": "NUMBER",
    "<list[float]>": "NUMBER",
    "<file>": "FILE",
    "<path>": "FILE",
}


class Commands(TyperGroup):
    """The help of its commands shows no Python types."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        command = super().get_command(ctx, cmd_name)
        for parameter in command.get_params(ctx) if command else ():
            _describe_plainly(parameter, ctx)
        return command

    def format_help(self, ctx: Any, formatter: Any) -> None:
        for parameter in self.get_params(ctx):
            _describe_plainly(parameter, ctx)
        super().format_help(ctx, formatter)

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except ModuleNotFoundError:
            if not is_agent_only:
                raise
            fail("this needs the package boundpath, but boundpath-agent is installed", BAD_USAGE)


def _describe_plainly(parameter: Any, context: typer.Context) -> None:
    """Typer has no setting for this."""
    shown = parameter.display_type_rich(context)
    if isinstance(parameter, TyperArgument):
        parameter.metavar, shown = parameter.metavar or str(parameter.name).upper(), None
    plain = _KINDS.get(shown, shown and shown.removeprefix("<").removesuffix(">"))
    vars(parameter)["display_type_rich"] = lambda ctx: plain
