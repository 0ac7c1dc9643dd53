"""What Typer lacks: options that several commands share, and help without Python's types."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import typer
from typer.core import TyperArgument, TyperGroup

from boundpath import is_agent_only
from boundpath.cli.common import BAD_USAGE, NEEDS_FULL_PACKAGE, fail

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


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a parameter whose type is a dataclass stand for an option for each of its fields."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += (
                parameter.replace(name=each.name, annotation=each.type, default=each.default)
                for each in fields(parameter.annotation)
            )
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**options: Any) -> None:
        for name, group in groups.items():
            options[name] = group(**{each.name: options.pop(each.name) for each in fields(group)})
        command(**options)

    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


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
            fail(NEEDS_FULL_PACKAGE, BAD_USAGE)


def _describe_plainly(parameter: Any, context: typer.Context) -> None:
    """Typer has no setting for this."""
    shown = parameter.display_type_rich(context)
    if isinstance(parameter, TyperArgument):
        parameter.metavar, shown = parameter.metavar or str(parameter.name).upper(), None
    plain = _KINDS.get(shown, shown and shown.removeprefix("<").removesuffix(">"))
    vars(parameter)["display_type_rich"] = lambda ctx: plain
