"""`gridcert init`."""

import os
from importlib.resources import files
from pathlib import Path

import click

from gridcert.cli import common
from gridcert.support.errors import InputError

_STARTERS = files("gridcert") / "starters"
_NAMES = sorted(
    each.name.removesuffix(".toml") for each in _STARTERS.iterdir() if each.name.endswith(".toml")
)


@click.command("init")
@click.argument("path", type=common.PATH, default="system.toml")
@click.option(
    "--example",
    type=click.Choice(_NAMES),
    default="wheel",
    show_default=True,
    help="The system to start from.",
)
def command(path: Path, example: str) -> int:
    """Write a commented starter config to PATH (default: system.toml)."""
    import shlex

    from gridcert.support.files import create_file
    from gridcert.support.write_errors import explained

    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Give another path, or remove it first.")
    with explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        create_file(path, (_STARTERS / f"{example}.toml").read_bytes())
    common.echo(f"wrote {path}. Edit it, then run: gridcert certify {shlex.quote(str(path))}")
    return 0
