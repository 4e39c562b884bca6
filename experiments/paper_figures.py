"""The two phase diagrams of Tang and Manchester (arXiv:1403.5374), with a proved region."""

import numpy as np
from matplotlib.figure import Figure

from gridcert.algebra.floats.function import to_float
from gridcert.report.drawing import style
from gridcert.report.drawing.scene import Scene
from gridcert.report.drawing.shapes import mesh
from gridcert.report.drawing.view import View
from gridcert.report.orbit import add_cycle
from gridcert.report.portrait import add_arrows, add_region

TOP_SPEED = 3.0


def phase_diagram(scene: Scene, with_region: bool) -> Figure:
    """Both directions of rolling, though the config models only the forward collision."""
    view = View(scene.system, modes=(0,), pair=(0, 1))
    behind, ahead = map(to_float, scene.system.modes[0].bounds[0])
    low, high = np.array([behind, -TOP_SPEED]), np.array([ahead, TOP_SPEED])
    figure = style.new_figure(1, 1)
    ax = figure.add_subplot()
    limits = style.frame(ax, np.array([low, high]), margin=0.04)
    if with_region:
        add_region(ax, scene, view)
    inset = (high - low) / 32
    points = mesh(low + inset, high - inset, 16)
    add_arrows(ax, points, view.flows[0](points), limits[1] - limits[0], style.FLOW)

    # The orbits with the upright wheel's energy: omega^2 / 2 = g/l (theta^2 / 2 - theta^4 / 24).
    parameters = scene.certificate.config["parameters"]
    gravity = float(parameters["g"]) / float(parameters["l"])
    theta = np.linspace(behind, ahead, 200)
    omega = theta * np.sqrt(gravity * (1 - theta**2 / 12))
    for sign in (1, -1):
        ax.plot(theta, sign * omega, color=style.FAINT, lw=1.1, label="homoclinic orbits")
    for angle, speed in ((ahead, limits[1, 1]), (behind, limits[0, 1])):
        ax.plot([angle, angle], [0, speed], "--", color=style.GUARD, label="collision surfaces")
    add_cycle(ax, scene.cycle, view)

    style.label_axes(ax, "", "")
    ax.set_xlabel(r"$\theta$ (rad)", parse_math=True)
    ax.set_ylabel(r"$\dot\theta$ (rad/s)", parse_math=True)
    return style.finish(figure, scene.system.name, scene.subtitle if with_region else "")
