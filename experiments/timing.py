"""The time and memory of a whole process."""

import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from experiments.record import ROOT

_GLANCE = 0.05  # seconds between looks at the memory


class Timed(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the process and its children together, if that was watched
    output: str


def timed(
    command: Sequence[Any], watch_memory: bool = False, package: Path = ROOT, **variables: str
) -> Timed:
    """The process imports the gridcert that lies in `package`."""
    environment = os.environ | {"PYTHONPATH": str(package)} | variables
    with tempfile.TemporaryFile("w+") as output:
        started, peak = time.perf_counter(), 0
        streams = {"stdout": output, "stderr": subprocess.DEVNULL}
        process = psutil.Popen(list(map(str, command)), cwd=package, env=environment, **streams)
        while watch_memory and process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(_GLANCE)
        process.wait()
        seconds = time.perf_counter() - started
        output.seek(0)
        return Timed(seconds, peak / 1e6, output.read())
