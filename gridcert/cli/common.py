"""Options and output that several subcommands share."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path, readable=False)  # the reader reports what is wrong with it

config = click.argument("config", type=PATH)
out = click.option(
    "--out", type=PATH, metavar="DIR", help="The output folder.  [default: out/<the config's name>]"
)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change the config: gamma=0.1, search.degree=6. May be repeated.",
)
quick = click.option("--quick", is_flag=True, help="Test on samples only. This is not a proof.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
no_plot = click.option("--no-plot", is_flag=True, help="Write no figures.")
jobs = click.option(
    "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Cores to use.  [default: all]"
)


def default_folder(config: Path, suffix: str = "") -> Path:
    return Path("out") / (config.stem + suffix)


def exit_code(verdict: str) -> int:
    return 0 if verdict in ("proved", "sampled") else 1


def show(report: Any, as_json: bool, written: Sequence[Path] = (), **more: Any) -> None:
    """Prints anything with `to_dict` and a readable repr. `more` is added to the JSON."""
    from gridcert.report.summary import table

    if as_json:
        click.echo(json.dumps(report.to_dict() | more))
        return
    click.echo(repr(report))
    if written:
        names = ", ".join(path.name for path in written)
        click.echo(table([("wrote", f"{written[0].parent}: {names}")])[0])
