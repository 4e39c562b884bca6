"""`gridcert certify`."""

from pathlib import Path

import click

from gridcert.cli import common


@click.command("certify")
@common.config
@common.out("out/<the config's name>")
@common.quick
@common.settings
@common.as_json
@common.no_plot
@common.size
@common.jobs
def command(
    config: Path,
    out: Path | None,
    quick: bool,
    settings: tuple[str, ...],
    as_json: bool,
    no_plot: bool,
    size: str | None,
    jobs: int | None,
) -> int:
    """Find a metric for CONFIG and prove it.

    Writes certificate.json, result.json and figures.
    """
    from gridcert.api.result import public_result
    from gridcert.model.config import read_problem
    from gridcert.model.overrides import parse_overrides
    from gridcert.model.problem import Problem
    from gridcert.results.file_names import CERTIFICATE, RESULT
    from gridcert.search.run import certify_config
    from gridcert.support.budget import Budget
    from gridcert.support.output_folder import OutputFolder

    folder = out or common.default_folder(config)

    def read(budget: Budget) -> Problem:
        problem = read_problem(config, parse_overrides(settings), budget=budget)
        OutputFolder(folder).prepare([CERTIFICATE, RESULT])
        return problem

    result = public_result(*certify_config(read, quick, True, jobs))
    common.save_and_show(result, as_json, folder, not no_plot, size)
    return common.exit_code(result.verdict)
