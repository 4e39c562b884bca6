"""`certify`: from a config to a verdict."""

from collections.abc import Mapping
from typing import Any

from gridcert.api.result import Result, public_result
from gridcert.model.config import Source, read_problem
from gridcert.search.run import certify_config
from gridcert.support.limits import require_jobs


def certify(
    config: Source,
    *,
    quick: bool = False,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
    jobs: int | None = None,
) -> Result:
    """Prove that every start in a region converges to one limit cycle, and how fast.

    `config` is the path of a TOML file, a dict laid out like one, or a `Config`. `overrides`
    changes it as `--set` does: `{"gamma": 0.1, "search.degree": 6}`. With `quick`, the conditions
    are only tested on samples. A long proof uses `jobs` cores, by default all.

    Bad input raises InputError. A failed proof is a Result whose `failures` say why.
    """
    require_jobs(jobs)
    return public_result(
        *certify_config(
            lambda budget: read_problem(config, overrides, budget=budget), quick, progress, jobs
        )
    )
