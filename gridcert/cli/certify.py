"""`gridcert certify`."""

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
    from gridcert.model.config import parse_overrides, read_problem
    from gridcert.results.file_names import CERTIFICATE, RESULT
    from gridcert.support.output_folder import OutputFolder

    problem = read_problem(config, parse_overrides(settings))
    folder = out or common.default_folder(config)
    OutputFolder(folder).prepare([CERTIFICATE, RESULT])

    from gridcert.api.result import public_result
    from gridcert.search.run import certify_problem

    result = public_result(certify_problem(problem, quick, True, jobs), problem.labels)
    common.save_and_show(result, as_json, folder, not no_plot, size)
    return common.exit_code(result.verdict)
