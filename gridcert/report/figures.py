"""The figure files of a run, a certificate or a cycle, by name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from gridcert.certificates.certificate import CertificateData, ModeName, contents_of
from gridcert.report.basin import basin_figure
from gridcert.report.drawing.lettering import Labels
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.style import FORMATS, rendered
from gridcert.report.drawing.view import plan, split_fixed
from gridcert.report.margin_map import margin_figure
from gridcert.report.orbit import Motion, motion_figure
from gridcert.report.phases import has_phases, phase_figure
from gridcert.report.portrait import portrait_figure
from gridcert.report.requirements import requirement_figure
from gridcert.report.sizes import Size
from gridcert.results.result import ResultData, cycle_of
from gridcert.simulation.course import Start
from gridcert.simulation.cycle import Cycle
from gridcert.support.threads import one_thread_each


def run_figures(
    result: ResultData, labels: Labels | None = None, size: Size = None
) -> dict[str, bytes]:
    """Without a certificate, the cycle and the places of the failures; without a cycle, nothing."""
    cycle = cycle_of(result)
    if result.certificate:
        return certificate_figures(result.certificate, cycle=cycle, size=size)
    if cycle is None:
        return {}
    motion = Motion(cycle, None, labels or {})
    files = rendered(motion_figure(motion, result.verdict, result.failures, size), "cycle")
    return files | _requirements(cycle, motion.labels, size)


def _requirements(
    cycle: Cycle | None, labels: Labels, size: Size, formats: Sequence[str] = FORMATS
) -> dict[str, bytes]:
    if not (cycle and cycle.margins):
        return {}
    return rendered(requirement_figure(cycle, labels, size), "requirements", formats)


def simulation_figures(motion: Motion, size: Size) -> dict[str, bytes]:
    files: dict[str, bytes] = {}
    if motion.cycle:
        files |= rendered(motion_figure(motion._replace(course=None), size=size), "cycle")
        files |= _requirements(motion.cycle, motion.labels, size)
    if motion.course and motion.course.arcs:
        files |= rendered(motion_figure(motion, size=size), "trajectory")
    return files


def certificate_figures(
    certificate: CertificateData,
    *,
    axes: Sequence[str] | None = None,
    mode: ModeName = None,
    at: Mapping[str, float] | None = None,
    formats: Sequence[str] = FORMATS,
    cycle: Cycle | None = None,
    size: Size = None,
    starts: Sequence[Start] = (),
) -> dict[str, bytes]:
    """The portrait, the margin map, and any basin or requirements. `cycle` spares a simulation.

    The portrait shows a trajectory from each of `starts`, in `mode`.
    """
    system, basin = contents_of(certificate).problem.system, contents_of(certificate).basin
    fixed, parameters = split_fixed(system, at)
    scene = Scene(certificate, parameters, cycle)
    with one_thread_each():
        planned = plan(scene.system, scene.groups(mode), axes, fixed or ())
        courses = [scene.course_from(start, mode) for start in starts]
        portrait = portrait_figure(scene, planned, fixed or {}, size, courses)
        files = rendered(portrait, "portrait", formats)
        files |= rendered(margin_figure(scene, planned, size), "margins", formats)
        if system.required:
            files |= _requirements(scene.cycle, scene.contents.problem.labels, size, formats)
        if has_phases(scene.contents):
            files |= rendered(phase_figure(scene.contents, size), "pushes", formats)
        if basin:
            # What names a state outside the section is meant for the other figures alone.
            names = set(basin.section.others(np.array(system.modes[basin.section.mode].states)))
            at = {name: value for name, value in (fixed or {}).items() if name in names}
            within = axes if names >= set(axes or ()) else None
            figure = basin_figure(scene.contents.problem, basin, within, at, size)
            files |= rendered(figure, "basin", formats)
        return files
