"""Options and output that several subcommands share."""

import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import click

from gridcert.report.sizes import WIDTHS
from gridcert.support.errors import InputError
from gridcert.support.limits import MAX_JOBS

PATH = click.Path(path_type=Path, readable=False)  # the reader reports what is wrong with it

config = click.argument("config", type=PATH)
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
size = click.option(
    "--size",
    type=click.Choice(list(WIDTHS)),
    help="Draw figures to fit a journal's page.  [default: for the screen]",
)
jobs = click.option(
    "--jobs", type=click.IntRange(1, MAX_JOBS), metavar="N", help="Cores to use.  [default: all]"
)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        from gridcert.report.summary import printable

        with suppress(OSError):  # nobody is reading
            tqdm.write(f"note: {printable(record.getMessage())}", sys.stderr)  # clear of any bar


@contextmanager
def notices() -> Iterator[None]:
    """Shows on stderr what the library logs, such as files that it moved."""
    log, handler = logging.getLogger("gridcert"), _Notices()
    level, propagates = log.level, log.propagate
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagates


def out(default: str) -> Callable[[Callable[..., int]], Callable[..., int]]:
    """The option `--out`. The command then also reports any file that has to make way."""
    words = f"The output folder.  [default: {default}]"
    option = click.option("--out", type=PATH, metavar="DIR", help=words)
    return lambda command: option(notices()(command))


def named_numbers(option: str, assignments: Iterable[str]) -> dict[str, float]:
    """From texts such as `x=0.5`. Names are spelt as the config's reader spells them."""
    from gridcert.model.text import plain_word

    values: dict[str, float] = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        name = plain_word(name)
        if name in values:
            raise InputError(f"{option}: {name!r} is given twice. Keep one.")
        try:
            values[name] = float(text.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            raise InputError(f"{option} {assignment!r}: write NAME=NUMBER, as in x=0.5.") from None
    return values


def default_folder(config: Path, suffix: str = "") -> Path:
    return Path("out") / (config.stem + suffix)


def exit_code(verdict: str) -> int:
    return 0 if verdict in ("proved", "sampled") else 1


def echo(text: str) -> None:
    """Prints to stdout. A reader that has gone, such as `head`, leaves the exit code as it is."""
    try:
        click.echo(text)
    except OSError as error:
        # Python flushes once more as it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"cannot write to stdout: {error.strerror}.") from None


def show(report: Any, as_json: bool, written: Sequence[Path] = (), **more: Any) -> None:
    """Prints anything with `to_dict` and a readable repr. `more` is added to the JSON."""
    from gridcert.report.summary import table

    if as_json:
        echo(json.dumps(report.to_dict() | more))
        return
    echo(repr(report))
    if written:
        names = ", ".join(path.name for path in written)
        echo(table([("wrote", f"{written[0].parent}: {names}")])[0])


def save_and_show(
    report: Any, as_json: bool, folder: Path, figures: bool, size: str | None
) -> None:
    """The work is done, so what it found is printed even if it cannot be saved."""
    written: Sequence[Path] = ()
    try:
        written = report.save(folder, figures=figures, size=size)
    finally:
        show(report, as_json, written)
