"""`boundpath examples`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from boundpath import is_agent_only
from boundpath.cli import common

_PACKAGE = Path(__file__).parents[1]


def examples(
    folder: Annotated[Path, typer.Argument(help="It must not exist yet.")] = Path("examples"),
    as_json: common.AsJson = False,
) -> None:
    """Copy the files of the manual's examples into a new folder."""
    from boundpath.cli import show

    if is_agent_only:
        common.fail(common.NEEDS_FULL_PACKAGE, common.BAD_USAGE)
    if folder.exists():
        common.fail(f"{folder} exists already; name another folder")
    shipped = _PACKAGE / "_examples"
    source = shipped if shipped.is_dir() else _PACKAGE.parents[1] / "examples"
    with common.writing(folder):
        shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__"))
    files = sorted(path.as_posix() for path in folder.rglob("*") if path.is_file())
    if as_json:
        show.as_json(files)
    else:
        typer.echo("\n".join(files))
