"""`gridcert verify`."""

from pathlib import Path

import click

from gridcert.cli import common


@click.command("verify")
@click.argument("certificate", type=common.PATH)
@common.as_json
@common.jobs
@click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    default=600.0,
    show_default=True,
    metavar="SECONDS",
    help="Give up after this long.",
)
@common.notices()
def command(certificate: Path, as_json: bool, jobs: int | None, time_limit: float) -> int:
    """Prove a saved CERTIFICATE again, from that file alone.

    CERTIFICATE may also be a run's folder, or its result.json.
    """
    from gridcert.api.stored_run import certificate_of
    from gridcert.api.verification import verify
    from gridcert.report.summary import system_summary

    loaded = certificate_of(certificate, "verify")
    result = verify(loaded, time_limit=time_limit, progress=True, jobs=jobs)
    common.show(result, as_json, config=loaded.config)
    if not as_json:
        common.echo(system_summary(loaded.config))
    return common.exit_code(result.verdict)
