"""SOS baseline: Tang & Manchester's transverse-contraction program for the rimless wheel.

Prints one JSON line. The program is posed in states (s, u) scaled to [-1, 1]; each answer is
then sampled in the physical states with numpy alone, whatever status the solver reported.

This is the baseline for gridcert's speed. It needs Drake, and not gridcert:

    python experiments/sos_baseline.py                                  # the paper's degrees
    python experiments/sos_baseline.py --degree 6 --mult-degree 4 --guard-degree 4
"""

import argparse
import json
import time
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial as Poly1
from numpy.polynomial.polynomial import polyder, polyval2d
from numpy.typing import NDArray
from pydrake.solvers import (
    ClarabelSolver,
    CommonSolverOption,
    CsdpSolver,
    MathematicalProgram,
    ScsSolver,
    SolverOptions,
)
from pydrake.symbolic import Monomial, MonomialBasis, Polynomial, Variable, Variables

Array = NDArray[Any]
SOLVERS = {"clarabel": ClarabelSolver, "csdp": CsdpSolver, "scs": ScsSolver}
S, U = Variable("s"), Variable("u")
Y = [Variable(f"y{i}") for i in range(4)]  # P(x) >= 0 is posed as y'P(x)y being SOS


@dataclass(frozen=True)
class Spec:
    """The problem and its relaxation. Every field is a flag."""

    gl: float = 9.81
    alpha: float = np.pi / 8
    gamma: float = 0.08
    w0: float = 0.3
    omega_max: float = 2.5
    degree: int = 4  # of W
    mult_degree: int = 2  # of the region multipliers
    rho_degree: int = 2
    guard_degree: int = 2  # of alpha(x), zeta(x) and the guard's multiplier
    rho_sign: int = 1  # +1: the paper's theorem; -1: its printed SOS program
    jump: str = "post"  # lower-right block: "post" is W(g(x)); "printed" is W(x), unsound
    margin: float = 0.1  # flow and jump LMIs >= margin * I, to absorb solver error
    solver: str = "clarabel"
    scs_iters: int = 20000

    @cached_property
    def b(self) -> Poly1:
        """The region's lower edge, as a polynomial in s = (theta - gamma) / alpha."""
        s = np.linspace(-1, 1, 401)
        omega = np.sqrt(self.w0**2 + 2 * self.gl * (1 - np.cos(self.gamma + self.alpha * s)))
        return Poly1.fit(s, omega, 4)

    @cached_property
    def omega_scale(self) -> tuple[float, float]:
        """(mid, half) with omega = mid + half * u."""
        low = float(self.b(np.linspace(-1, 1, 401)).min())
        return (self.omega_max + low) / 2, (self.omega_max - low) / 2


def floquet_rate(p: Spec) -> float:
    """-ln(cos^2 2 alpha) / T on the limit cycle of the cubic model."""
    nodes, weights = np.polynomial.legendre.leggauss(100)
    gain = Poly1([0, 2 * p.gl, 0, -p.gl / 3]).integ(lbnd=p.gamma - p.alpha)  # in omega^2
    c2 = np.cos(2 * p.alpha) ** 2
    omega2 = c2 / (1 - c2) * gain(p.gamma + p.alpha) + gain(p.gamma + p.alpha * nodes)
    return float(-np.log(c2) / (p.alpha * weights @ omega2**-0.5))


def build(p: Spec, lam: float) -> tuple[MathematicalProgram, list[Polynomial]]:
    """The SOS program at rate lam, and its unknowns [W11, W12, W22, rho, zeta, alpha]."""
    prog = MathematicalProgram()
    prog.AddIndeterminates(np.array([S, U, *Y]))
    s, u, *ys = (Polynomial(Monomial(v)) for v in (S, U, *Y))
    y, v = np.array(ys[:2]), np.array(ys[2:])

    def sos(xs: list[Variable], degree: int, size: int = 0) -> Polynomial:
        """A scalar SOS polynomial, or the quadratic form of a size x size SOS matrix."""
        basis = list(MonomialBasis(Variables(xs), degree // 2))
        basis = [m * Monomial(yi) for yi in Y[:size] for m in basis] or basis
        return prog.NewSosPolynomial(np.array(basis))[0]

    def free(xs: list[Variable], degree: int) -> Polynomial:
        return prog.NewFreePolynomial(Variables(xs), degree)

    def matrix(e: list[Polynomial]) -> Array:
        return np.array([[e[0], e[1]], [e[1], e[2]]])

    mid, half = p.omega_scale
    c = np.cos(2 * p.alpha)
    theta, omega = p.gamma + p.alpha * s, mid + half * u
    f = np.array([omega * (1 / p.alpha), (theta - theta**3 * (1 / 6)) * (p.gl / half)])
    A = np.array([fi.Jacobian([S, U]) for fi in f])
    b = sum(k * s**i for i, k in enumerate(p.b.coef))
    region = [1 - s * s, 1 - u * u, (omega - b) * (1 / half)]

    # alpha f - W z = beta c holds by construction, so no solver tolerance enters it.
    # The guard is s = 1; alpha > 0 there follows from W > 0 and omega > 0.
    f_pre = np.array([e.EvaluatePartial(S, 1.0) for e in f])
    alpha = free([U], min(p.guard_degree, p.degree - 1))
    w = [alpha * e + (1 - s) * free([S, U], p.degree - 1) for e in f_pre] + [free([S, U], p.degree)]
    W, Wdot = matrix(w), matrix([e.Jacobian([S, U]) @ f for e in w])
    rho = sos([S, U], p.rho_degree)
    flow = y @ Wdot @ y - 2 * ((y @ A + lam * y) @ W @ y) + p.rho_sign * rho * (y @ f) ** 2
    for form in (y @ W @ y - y @ y, flow - p.margin * (y @ y)):
        prog.AddSosConstraint(form - sum(g * sos([S, U], p.mult_degree, 2) for g in region))

    zeta = sos([U], p.guard_degree)
    W_pre = W_post = matrix([e.EvaluatePartial(S, 1.0).Expand() for e in w])
    if p.jump == "post":
        u_post = c * u + (c - 1) * mid / half
        W_post = matrix(
            [
                sum(
                    Polynomial({Monomial(): k}) * u_post ** m.degree(U)
                    for m, k in e.EvaluatePartial(S, -1.0).monomial_to_coefficient_map().items()
                )
                for e in w
            ]
        )
    jump = y @ W_pre @ y + zeta * (y @ f_pre) ** 2 + 2 * c * v[1] * (W_pre[1] @ y) + v @ W_post @ v
    on_guard = (u - (p.b(1.0) - mid) / half) * (1 - u)
    prog.AddSosConstraint(
        jump - p.margin * (y @ y + v @ v) - on_guard * sos([U], p.guard_degree, 4)
    )
    if p.solver == "scs":  # with no objective SCS stalls; minimise the Gram matrices' traces
        for gram in prog.positive_semidefinite_constraints():
            n = gram.evaluator().matrix_rows()
            prog.AddLinearCost(np.ones(n), 0.0, gram.variables()[:: n + 1])
    return prog, [*w, rho, zeta, alpha]


def coefficients(poly: Polynomial) -> Array:
    """A solved polynomial as the array k with poly = sum k[i, j] s^i u^j."""
    k = np.zeros((poly.TotalDegree() + 1,) * 2)
    for m, value in poly.monomial_to_coefficient_map().items():
        k[m.degree(S), m.degree(U)] = value.Evaluate()
    return k


def sample(p: Spec, lam: float, ks: list[Array], n: int = 201) -> dict[str, float]:
    """Smallest eigenvalues on an n x n grid fitted to the region, and 10 n guard points."""
    mid, half = p.omega_scale
    D, c = np.array([p.alpha, half]), np.cos(2 * p.alpha)

    def at(k: Array, x: Array) -> Array:
        return polyval2d(*((x - [p.gamma, mid]) / D).T, k)[:, None, None]

    def metric(x: Array, d: int | None = None) -> Array:
        """W in physical states, or its derivative along state d."""
        e = [at(k if d is None else polyder(k, axis=d) / D[d], x) for k in ks[:3]]
        return np.block([[e[0], e[1]], [e[1], e[2]]]) * np.outer(D, D)

    def field(x: Array) -> Array:
        return np.stack([x[:, 1], p.gl * (x[:, 0] - x[:, 0] ** 3 / 6)], axis=1)[:, :, None]

    s, t = (a.ravel() for a in np.meshgrid(np.linspace(-1, 1, n), np.linspace(0, 1, n)))
    x = np.stack([p.gamma + p.alpha * s, p.b(s) + t * (p.omega_max - p.b(s))], axis=1)
    W, f, A = metric(x), field(x), np.zeros((n * n, 2, 2))
    A[:, 0, 1], A[:, 1, 0] = 1, p.gl * (1 - x[:, 0] ** 2 / 2)
    H = A @ W + W @ A.mT - metric(x, 0) * f[:, :1] - metric(x, 1) * f[:, 1:] + 2 * lam * W
    flow = -H + p.rho_sign * at(ks[3], x) * f @ f.mT

    x = np.linspace([p.gamma + p.alpha, p.b(1.0)], [p.gamma + p.alpha, p.omega_max], 10 * n)
    W_pre, f, G = metric(x), field(x), np.diag([0, c])
    W_post = metric(x @ G + [p.gamma - p.alpha, 0]) if p.jump == "post" else W_pre
    jump = np.block([[W_pre + at(ks[4], x) * f @ f.mT, W_pre @ G], [G @ W_pre, W_post]])
    Wz = W_pre[:, :, :1]
    residual = np.linalg.norm(p.alpha * at(ks[5], x) * f - Wz, axis=1) / np.linalg.norm(Wz, axis=1)
    matrices = {"W": W, "flow": flow, "jump": jump}
    low = {name: float(np.linalg.eigvalsh(each).min()) for name, each in matrices.items()}
    return low | {"guard_residual": float(residual.max())}


def attempt(p: Spec, lam: float) -> dict[str, Any]:
    """Build, solve and sample at one rate. "valid" needs the solver and the samples to agree."""
    options = SolverOptions()
    options.SetOption(CommonSolverOption.kMaxThreads, 1)
    options.SetOption(ScsSolver.id(), "max_iters", p.scs_iters)
    options.SetOption(CsdpSolver.id(), "drake::RemoveFreeVariableMethod", 1)  # two slacks: fastest
    t0 = time.perf_counter()
    prog, unknowns = build(p, lam)
    t1 = time.perf_counter()
    result = SOLVERS[p.solver]().Solve(prog, None, options)
    t2 = time.perf_counter()
    low, passes = None, False
    if np.isfinite(result.get_x_val()).all():
        low = sample(p, lam, [coefficients(result.GetSolution(e)) for e in unknowns])
        passes = min(low["W"], low["flow"], low["jump"]) > 0 and low["guard_residual"] < 1e-9
    return {
        "lam": lam,
        "status": result.get_solution_result().name,
        "sampled": low,
        "samples_pass": passes,
        "valid": passes and result.is_success(),
        "build_s": t1 - t0,
        "solve_s": t2 - t1,
        "check_s": time.perf_counter() - t2,
    }


def bisect(p: Spec, high: float, budget_s: float = 120) -> dict[str, Any]:
    """The largest valid rate in [high / 128, high], to 2%."""
    start, low, floor, tried = time.perf_counter(), 0.0, high / 128, []
    while high > max(1.02 * low, floor) and time.perf_counter() - start < budget_s:
        r = attempt(p, (low + high) / 2)
        tried.append((r["lam"], r["status"], r["samples_pass"]))
        low, high = (r["lam"], high) if r["valid"] else (low, r["lam"])
    return {
        "lam_max": low or None,
        "lam_fails": high,
        "finished": high <= max(1.02 * low, floor),
        "total_s": time.perf_counter() - start,
        "tried": tried,
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    choices = {"solver": list(SOLVERS), "jump": ["post", "printed"], "rho_sign": [1, -1]}
    for k in fields(Spec):
        flag = "--" + k.name.replace("_", "-")
        parser.add_argument(flag, type=k.type, default=k.default, choices=choices.get(k.name))
    parser.add_argument("--lam", type=float, default=0.3, help="the fixed rate")
    parser.add_argument("--lam-high", type=float, default=1.0, help="top of the bisection bracket")
    parser.add_argument("--no-bisect", action="store_true")
    args = parser.parse_args()
    p = Spec(**{k.name: getattr(args, k.name) for k in fields(Spec)})
    out: dict[str, Any] = {"spec": asdict(p), "floquet": floquet_rate(p)}
    out["fixed"] = attempt(p, args.lam)
    out["process_cpu_s"] = time.process_time()  # start-up, imports and the fixed-rate attempt
    if not args.no_bisect:
        out["bisection"] = bisect(p, args.lam_high)
    print(json.dumps(out))


if __name__ == "__main__":
    main()
