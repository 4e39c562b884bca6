"""`gridcert certify`."""

from dataclasses import replace
from pathlib import Path

import click

from gridcert.cli import common


@click.command("certify")
@common.config
@common.out
@common.quick
@common.settings
@common.as_json
@common.no_plot
@common.jobs
def command(
    config: Path,
    out: Path | None,
    quick: bool,
    settings: tuple[str, ...],
    as_json: bool,
    no_plot: bool,
    jobs: int | None,
) -> int:
    """Find a metric for CONFIG and prove it.

    Writes certificate.json, result.json and figures.
    """
    from gridcert.files import prepare_folder
    from gridcert.model.config import parse_overrides, read_problem

    problem = read_problem(config, parse_overrides(settings))
    folder = prepare_folder(out or common.default_folder(config))

    from gridcert.certification import certify

    result = certify(problem.config, quick=quick, progress=True, jobs=jobs)
    # The config is read once, as it may be a pipe, and its copy no longer shows the overrides.
    result = replace(result, notes=tuple(dict.fromkeys([*problem.notes, *result.notes])))
    common.show(result, as_json, result.save(folder, figures=not no_plot))
    return common.exit_code(result.verdict)
