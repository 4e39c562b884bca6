"""The .npz and .mat files, read by code that follows docs/export.md and nothing else."""

import json

import numpy as np
import pytest
from scipy.io import loadmat
from test_export_cases import CASES

import gridcert

NAMES = ["sin", "cos", "tan", "exp", "log", "sqrt", "tanh", "atan", "pi"]
FUNCTIONS = {name: getattr(np, name) for name in NAMES}


def read_npz(path):
    with np.load(path, allow_pickle=False) as file:
        return dict(file)


def read_mat(path):
    def plain(value):
        if value.dtype == object:
            return np.array([cell.item() for cell in value.ravel()], dtype=str)
        return value

    return {key: plain(value) for key, value in loadmat(path).items() if key[0] != "_"}


class Region:
    def __init__(self, file, number, p):
        prefix = f"r{number}_"
        self.file = {k.removeprefix(prefix): v for k, v in file.items() if k.startswith(prefix)}
        self.is_box, self.n = self.file["kind"].item() == "box", len(self.file["states"])
        low, high = file["range_ends"].reshape(-1, 2).T
        self.p, self.fractions = p, (2 * p - low - high) / (high - low)

    def formulas(self, key, x):
        names = FUNCTIONS | {f"x{k}": column for k, column in enumerate(x.T, 1)}
        names |= {f"p{k}": value for k, value in enumerate(self.p, 1)}
        for step in self.file["steps"]:
            exec(step.replace("^", "**"), names)
        values = [eval(text.replace("^", "**"), names) + 0 * x[:, 0] for text in self.file[key]]
        return np.reshape(values, (-1, len(x))).T

    def polynomial(self, name, y):
        coefficients = self.file[f"{name}_coefficients"]
        pieces = len(coefficients)
        piece = np.clip(np.floor((y[:, 0] + 1) * pieces / 2), 0, pieces - 1).astype(int)
        local = np.column_stack([(y[:, 0] + 1) * pieces - 2 * piece - 1, y[:, 1:]])
        monomials = np.prod(local[:, None] ** self.file[f"{name}_exponents"].astype(int), axis=2)
        return np.einsum("nt,nto->no", monomials, coefficients[piece])

    def jacobian(self, x, y):
        if self.is_box:
            half = (self.formulas("high", x) - self.formulas("low", x)) / 2
            return half[:, None] * np.eye(self.n)
        steps = 1e-5 * np.eye(self.n)
        rises = [self.polynomial("chart", y + h) - self.polynomial("chart", y - h) for h in steps]
        return np.stack(rises, axis=2) / 2e-5

    def coordinates(self, x):
        """(y, whether it is in the region)."""
        if self.is_box:
            low, high = self.formulas("low", x), self.formulas("high", x)
            y = np.hstack([(2 * x - low - high) / (high - low), x[:, :1] * 0 + self.fractions])
            return y, self.holds(x, y)
        best = np.full(x.shape, -np.inf)
        for part in np.array_split(np.argsort(self.file["sample_y"][:, 0]), 4):
            distances = np.linalg.norm(x[:, None] - self.file["sample_x"][part], axis=2)
            y = self.file["sample_y"][part[distances.argmin(axis=1)]]
            for _ in range(8):
                miss = x - self.polynomial("chart", y)
                y = (y + np.linalg.solve(self.jacobian(x, y), miss[..., None])[..., 0]).clip(-2, 2)
            found = np.abs(x - self.polynomial("chart", y)).max(axis=1) < 1e-9
            better = found & self.holds(x, y) & (y[:, 0] > best[:, 0])
            best[better] = y[better]
        return best, np.isfinite(best[:, 0])

    def holds(self, x, y):
        inside = (np.abs(y) <= 1).all(axis=1)
        jumps = range(1, int(self.file["jumps"].item()) + 1)
        passed = [(self.formulas(f"jump{k}_passed", x) > 0).all(axis=1) for k in jumps]
        if not self.is_box:
            beyond = np.all([y[:, 0] > self.file["gate"].item(), *passed], axis=0)
            return inside & (np.linalg.norm(y[:, 1:], axis=1) <= 1) & ~beyond
        if "barrier_exponents" in self.file:
            inside &= self.polynomial("barrier", y)[:, 0] >= 0
        return inside & (self.formulas("edges", x) >= 0).all(axis=1) & ~np.any(passed, axis=0)

    def dual_metric(self, x, y):
        J, P = self.jacobian(x, y), self.polynomial("shape", y).reshape(-1, self.n, self.n)
        F = np.linalg.solve(J, self.formulas("flow", x)[..., None])
        scale = (F.mT @ F) ** self.file["speed_power"].item()
        if "weight_exponents" in self.file:
            scale *= np.exp(self.polynomial("weight", y))[..., None]
        U = np.linalg.svd(F)[0]
        u, E = U[:, :, :1], U[:, :, 1:]
        across = E.mT @ P @ E
        m = np.trace(across, axis1=1, axis2=2)[:, None, None] / (self.n - 1)
        s = u.mT @ P @ u - u.mT @ P @ E @ np.linalg.solve(across, E.mT @ P @ u)
        return scale * J @ (P + np.where(s > 1e-6 * m, 0, m - s) * u @ u.mT) @ J.mT


@pytest.mark.parametrize("kind", CASES)
def test_both_files_give_the_certificates_region_and_metric(kind, tmp_path):
    certificate, rng = CASES[kind](), np.random.default_rng(1)
    written = gridcert.export(certificate, tmp_path, ["npz", "mat"]).written
    for file in (read_npz(written["npz"]), read_mat(written["mat"])):
        assert (file["rate"].item(), file["verdict"].item()) == (0.5, "sampled")
        p = file["range_ends"].reshape(-1, 2) @ [0.8, 0.2]
        parameters = dict(zip(file["range_names"].tolist(), p.tolist(), strict=True))
        for number in range(1, int(file["regions"].item()) + 1):
            region = Region(file, number, p)
            mode, known = region.file["mode"].item(), region.file["sample_x"]
            spread = 0.1 * np.ptp(known, axis=0) * rng.normal(size=(300, region.n))
            x = known[rng.integers(len(known), size=300)] + spread
            y, inside = region.coordinates(x)
            assert 50 < inside.sum() < 290
            assert (inside == certificate.contains(x, mode, parameters)).all()
            expected = certificate.dual_metric(x[inside], mode, parameters)
            found = region.dual_metric(x[inside], y[inside])
            np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8)


def test_the_samples_and_resets_are_as_documented(tmp_path):
    file = read_npz(gridcert.export(CASES["weighted"](), tmp_path, "npz").written["npz"])
    region, x = Region(file, 1, np.zeros(0)), file["r1_sample_x"]
    y, inside = region.coordinates(x)
    assert inside.all()
    np.testing.assert_allclose(y, file["r1_sample_y"], atol=1e-12)
    np.testing.assert_allclose(region.dual_metric(x, y), file["r1_sample_W"], atol=1e-12)
    landing = np.column_stack([0 * x[:, 0] + 0.08 - np.pi / 8, x[:, 1] / np.sqrt(2)])
    np.testing.assert_allclose(region.formulas("jump1_reset", x), landing)


def test_names_survive_as_text(tmp_path):
    certificate = CASES["awkward"]()
    written = gridcert.export(certificate, tmp_path, ["npz", "mat"]).written
    for file in (read_npz(written["npz"]), read_mat(written["mat"])):
        assert file["name"].item() == certificate.config["name"]
        assert file["r1_states"].tolist() == ["θ", "lambda"]
        assert json.loads(file["config"].item()) == certificate.config
