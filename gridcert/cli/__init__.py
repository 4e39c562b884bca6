"""The `gridcert` command. Subcommands import their work only when run, so that help is quick."""

import os
import sys
import traceback

import click

from gridcert.cli import certify, export, init, plot, simulate, sweep, verify
from gridcert.support.collector import collect_rarely
from gridcert.support.errors import InputError
from gridcert.version import VERSION

BAD_INPUT, FAULT, INTERRUPTED = 2, 70, 130  # 70 is the usual code for an internal error
_TRACEBACK = "GRIDCERT_TRACEBACK"
_LONGEST_ERROR = 300  # characters


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="gridcert")
def commands() -> None:
    """Prove that every start in a region converges to one limit cycle, and how fast.

    Exit codes: 0 proved or sampled, 1 conditional or not proved, 2 bad input, 70 a fault in
    gridcert, 130 interrupted.
    """


for _module in (certify, verify, sweep, simulate, plot, export, init):
    commands.add_command(_module.command)


def run(arguments: list[str] | None = None) -> int:
    """The exit code. Bad input and mishaps give a message, never a traceback."""
    try:
        return commands.main(arguments, prog_name="gridcert", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        return BAD_INPUT
    except MemoryError:
        click.echo("error: out of memory. Lower `search.samples` or `search.degree`.", err=True)
        return BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        click.echo("interrupted: finished results are kept, and nothing is half written.", err=True)
        return INTERRUPTED
    except Exception as error:
        _report_fault(error)
        return FAULT


def _report_fault(error: Exception) -> None:
    wanted = os.environ.get(_TRACEBACK, "") not in ("", "0")
    if wanted:
        traceback.print_exception(error)
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_ERROR]
    click.echo(
        f"internal error: {cause}\n"
        "This is a fault in gridcert, and not a verdict on your system. Please report it"
        + ("." if wanted else f", with the traceback that {_TRACEBACK}=1 prints."),
        err=True,
    )


def main() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the shell
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Greek name must not crash an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    collect_rarely()
    sys.exit(run())
