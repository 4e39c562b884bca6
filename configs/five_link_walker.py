"""A planar biped with a torso and knees, under virtual constraints: ten states.

The masses are those of RABBIT, without rotors, from Westervelt, Grizzle, Chevallereau, Choi and
Morris, Feedback Control of Dynamic Bipedal Robot Locomotion, 2007. It walks at 0.8 m/s.

    python configs/five_link_walker.py
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

import gridcert

# The links are the stance tibia and femur, the torso, and the swing femur and tibia. Their angles
# are from the vertical, and positive with the link's top ahead.
MASSES = np.array([3.2, 6.8, 12, 6.8, 3.2])
INERTIAS = np.array([0.2, 0.47, 1.33, 0.47, 0.2])  # about the centres of mass
FEMUR = TIBIA = 0.4
# Each centre of mass, and the swing foot, as multiples of the links' unit vectors.
CENTRES = np.array(
    [
        [TIBIA - 0.24, 0, 0, 0, 0],
        [TIBIA, FEMUR - 0.11, 0, 0, 0],
        [TIBIA, FEMUR, 0.24, 0, 0],
        [TIBIA, FEMUR, 0, -0.11, 0],
        [TIBIA, FEMUR, 0, -FEMUR, -0.24],
    ]
)
SWING_FOOT = np.array([TIBIA, FEMUR, 0, -FEMUR, -TIBIA])

# The stance knee and hip, and the swing hip and knee: each one's angle, and its Bézier points.
JOINTS = np.array([[1, -1, 0, 0, 0], [0, -1, 1, 0, 0], [0, 0, 1, -1, 0], [0, 0, 0, -1, 1.0]])
GAIT = np.array(
    [
        [0.327, 0.37977, 0.302, 0.416, 0.454, 0.415],
        [0.76284, 0.6285, 0.545, 0.44, 0.496, 0.2915],
        [0.2915, 0.10772, 0.334, 0.79, 1.042, 0.76284],
        [0.415, 0.34431, 0.721, 0.953, 0.74, 0.327],
    ]
)
FIRST_PHASE, LAST_PHASE = -0.27334, 0.242  # of the line from the stance foot to the hip


def place(lengths, q, foot=0.0):
    return foot + lengths @ jnp.stack([jnp.sin(q), jnp.cos(q)], axis=1)


def lagrangian(z, v, p):
    """z has the five angles, and then the stance foot's position."""
    centres, speeds = jax.jvp(lambda z: place(CENTRES, z[:5], z[5:]), (z,), (v,))
    kinetic = MASSES @ (speeds**2).sum(axis=1) + INERTIAS @ v[:5] ** 2
    return kinetic / 2 - p["g"] * MASSES @ centres[:, 1]


def pinned(q, w, p):
    return lagrangian(jnp.append(q, np.zeros(2)), jnp.append(w, np.zeros(2)), p)


def errors(q):
    """The virtual constraints."""
    s = ((q[0] + q[1]) / 2 - FIRST_PHASE) / (LAST_PHASE - FIRST_PHASE)
    bernstein = jnp.array([math.comb(5, k) * s**k * (1 - s) ** (5 - k) for k in range(6)])
    return JOINTS @ q - GAIT @ bernstein


def constrained(mass, pushes, rows, forces, wanted):
    """The a and u of `mass @ a = forces + pushes.T @ u`, such that `rows @ a = wanted`."""
    matrix = jnp.block([[mass, -pushes.T], [rows, jnp.zeros((len(rows), len(rows)))]])
    return jnp.split(jnp.linalg.solve(matrix, jnp.concatenate([forces, wanted])), [len(mass)])


@jax.jit  # so that the three functions below share one trace
def motion(x, p):
    """The accelerations, and the torques."""
    q, w = x[:5], x[5:]
    momentum = jax.grad(pinned, 1)
    mass = jax.jacfwd(momentum, 1)(q, w, p)
    forces = jax.grad(pinned)(q, w, p) - jax.jvp(lambda q: momentum(q, w, p), (q,), (w,))[1]
    # The torques make each error a damped spring.
    rate, bend = jax.jvp(lambda q: jax.jvp(errors, (q,), (w,))[1], (q,), (w,))
    wanted = -p["kp"] * errors(q) - p["kd"] * rate - bend
    return constrained(mass, JOINTS, jax.jacfwd(errors)(q), forces, wanted)


def flow(x, p):
    return jnp.concatenate([x[5:], motion(x, dict(p))[0]])


def torque_margin(x, p):
    return p["most_torque"] - jnp.abs(motion(x, dict(p))[1])


def friction_margin(x, p):
    """The ground's force carries the weight, and changes the momentum."""

    def momentum(x):
        return MASSES @ jax.jvp(lambda q: place(CENTRES, q), (x[:5],), (x[5:],))[1]

    forward, upward = jax.jvp(momentum, (x,), (flow(x, p),))[1]
    return p["friction"] * (upward + p["g"] * MASSES.sum()) - jnp.abs(forward)


def impact(x, p):
    """An impulse stops the swing foot, the stance foot lifts, and the legs change names."""
    z, v = jnp.append(x[:5], np.zeros(2)), jnp.append(x[5:], np.zeros(2))
    mass = jax.hessian(lagrangian, 1)(z, v, p)
    contact = jax.jacfwd(lambda z: place(SWING_FOOT, z[:5], z[5:]))(z)
    after, _ = constrained(mass, contact, contact, mass @ v, jnp.zeros(2))
    return jnp.concatenate([x[:5][::-1], after[:5][::-1]])


config = gridcert.Config(
    name="Five-link walker",
    system=gridcert.System(
        states=[f"{x}{k}" for x in "qw" for k in range(1, 6)],
        flow=flow,
        require=[torque_margin, friction_margin, "q1 > q2", "q5 > q4"],  # no knee bends backwards
    ),
    parameters={"g": 9.81, "kp": 150, "kd": 25, "most_torque": 150, "friction": 0.6},
    jumps=[
        gridcert.Jump(
            guard=lambda x: -place(SWING_FOOT, x[:5])[1],
            when=lambda x: place(SWING_FOOT, x[:5])[0] - 0.15,  # the foot is well ahead
            reset=impact,
        )
    ],
    region=gridcert.Region(
        find="tube", start=[0.162, -0.213, 0.31, -0.228, 0.477, 0.968, 0.706, 0.142, -1.98, -1.072]
    ),
)


def draw_gait(ax, frames=7, steps=2):
    """Stick figures at even times, with the stance leg in blue."""
    cycle = gridcert.simulate(config)
    times = np.linspace(0, cycle.period, frames, endpoint=False)
    poses = cycle.states[np.searchsorted(cycle.times, times), :5]
    stride = place(SWING_FOOT, cycle.states[-1, :5])[0]
    # From the stance foot to the hip, and on to the swing foot; and the top of the torso.
    chain = np.vstack([np.tri(6, 5, -1) * SWING_FOOT, [TIBIA, FEMUR, 0.6, 0, 0]])
    for step in range(steps):
        for index, q in enumerate(poses):
            points, alpha = np.array(place(chain, q)), 0.25 + 0.75 * (index == 0)
            points[:, 0] += step * stride
            for part, colour in (([3, 4, 5], "C1"), ([0, 1, 2], "C0"), ([2, 6], "0.3")):
                ax.plot(*points[part].T, "o-", color=colour, alpha=alpha, markersize=3)
    ax.axhline(0, color="black", linewidth=1)
    ax.set(aspect="equal", xlabel="distance (m)", ylabel="height (m)")


if __name__ == "__main__":
    from matplotlib.figure import Figure

    result, figure = gridcert.certify(config, progress=True), Figure(layout="constrained")
    print(result)
    result.save("out/five_link_walker")
    draw_gait(figure.add_subplot())
    figure.savefig("out/five_link_walker/gait.png", dpi=150)
