"""Print, as JSON, all that a program can depend on in the Boundpath that is importable."""

import inspect
import json
from importlib.metadata import entry_points

import typer

import boundpath.client
import boundpath.plugin
from boundpath.api.app import create_app
from boundpath.cli import app
from boundpath.settings import Settings


def commands(command, words=()):
    """Each command's arguments in their order, and for each flag whether it is required."""
    found = {}
    for name, child in getattr(command, "commands", {}).items():
        found |= commands(child, (*words, name))
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each not in arguments]
    return found | {
        " ".join(words): {
            "arguments": [[each.name, each.required] for each in arguments],
            "flags": {
                flag: each.required
                for each in options
                for flag in (*each.opts, *each.secondary_opts)
            },
        }
    }


def members(kind):
    """Each public member, with its parameters if it has any."""
    names = {*dir(kind), *getattr(kind, "__annotations__", ())} - set(dir(Exception))
    found = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        found[name] = parameters(member) if inspect.isfunction(member) else None
    if inspect.isfunction(kind.__init__):
        found["__init__"] = parameters(kind.__init__)
    return found


def parameters(function):
    return [
        [each.name, each.kind.name, each.default is not each.empty]
        for each in inspect.signature(function).parameters.values()
    ]


def surface():
    return {
        "openapi": create_app(None).openapi(),
        "commands": commands(typer.main.get_command(app)),
        "settings": sorted(Settings.model_fields),
        "solvers": sorted(each.name for each in entry_points(group="boundpath.solvers")),
        "python": {
            f"{module.__name__}.{name}": members(getattr(module, name))
            for module in (boundpath.client, boundpath.plugin)
            for name in module.__all__
        },
    }


if __name__ == "__main__":
    print(json.dumps(surface()))
