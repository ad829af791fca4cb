"""What theory expects, against dense matrices and runs without noise."""

import dense
import numpy as np
import pytest
import reference
from runs import run

import grf
import heatspde
from grf._space.bases import WALL_BASES
from heatspde._numerics.step.schemes import SCHEMES

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
BOUNDARIES = ["periodic", *WALL_BASES]


def factors_of_one_step(scheme, z, dt, decay):
    """Those on a mode, its source and its noise, where the reaction is source - decay*u."""
    step = dense.Step(scheme, np.diag(z))

    def response(state=0, source=0, kick=0, bridge=0):
        u, *noises = (np.full(len(z), value) for value in (state, kick, bridge))
        return step(u, lambda v, _: dt * (source - decay * v), *noises)

    noise = np.hypot(response(kick=dt**0.5), response(bridge=dt**0.5))
    return [response(state=1), response(source=1), noise]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "boundary", [*BOUNDARIES, *([wall, "periodic"] for wall in WALL_BASES)], ids=str
)
def test_the_theory_equals_that_of_dense_matrices(scheme, boundary):
    grid, dt, n = grf.Grid((4, 3), (1, 2), boundary=boundary), 0.05, 12
    keys = {
        "shape": [4, 3],
        "length": [1, 2],
        "boundary": boundary,
        "scheme": scheme,
        "dt": dt,
        "every": 0.1,
    }
    keys |= {"reaction": "x - 0.5*u", "diffusivity": 0.1, "noise": {"length_scale": 0.3}}
    initial = {"model": "matern", "length_scale": 0.2, "mean": "1 + y"}
    result = heatspde.analyse(run(initial=initial, amplitude=2, **keys))
    p, modes = reference.basis(grid)
    rates = 0.1 * 4 * np.pi**2 * (p**2).sum(1) + 1e-30
    z, x, y = dt * rates, grid.coordinates[0].repeat(3), np.tile(grid.coordinates[1], 4)
    r = rates + 0.5
    exact = [np.exp(-r * dt), -np.expm1(-r * dt) / r, np.sqrt(-np.expm1(-2 * r * dt) / (2 * r))]
    noise, start = (
        reference.truncated_covariance(grid, reference.matern_spectrum(1.5, s)) for s in (0.3, 0.2)
    )
    for column, factors in [
        ("exact", exact),
        ("scheme", factors_of_one_step(scheme, z, dt, decay=0.5)),
    ]:
        step, source, kick = (((modes * k) @ modes.conj().T).real for k in factors)
        means, covariances = [1 + y], [start]
        for _ in range(4):
            means.append(step @ means[-1] + source @ x)
            covariances.append(step @ covariances[-1] @ step.T + 4 * kick @ noise @ kick.T)
        for name, form in [
            ("mean_square", np.eye(n) / n),
            ("spatial_variance", (np.eye(n) - 1 / n) / n),
        ]:
            m, v = means[-1], covariances[-1]
            assert float(result[f"{name}_{column}"][-1]) == pytest.approx(
                np.trace(form @ v) + m @ form @ m
            )
            if column == "scheme":
                variance = 2 * np.trace(form @ v @ form @ v) + 4 * m @ form @ v @ form @ m
                assert float(result[f"{name}_stderr"][-1]) == pytest.approx(np.sqrt(variance))
    assert float(result.mean_stderr[-1]) == pytest.approx(np.sqrt(v.mean()))
    # The window's spectrum is a quadratic form in all three snapshots together.
    power = np.linalg.matrix_power
    joint = np.block(
        [[power(step, abs(s - t)) @ covariances[min(s, t)] for s in (0, 2, 4)] for t in (0, 2, 4)]
    )
    radius, m = np.linalg.norm(p, axis=1), np.concatenate(means[::2])
    shell = modes[:, np.argsort(radius)[: int(result.modes[0])]]
    form = (
        np.kron(np.eye(3), (shell @ shell.conj().T).real) * grid.cell_volume / (3 * shell.shape[1])
    )
    assert float(result.spectrum_scheme[0]) == pytest.approx(np.trace(form @ joint) + m @ form @ m)
    variance = 2 * np.trace(form @ joint @ form @ joint) + 4 * m @ form @ joint @ form @ m
    assert float(result.spectrum_stderr[0]) == pytest.approx(np.sqrt(variance))
    assert result.agrees == "yes"


def test_the_theory_follows_members_that_start_at_different_levels_between_dirichlet_walls():
    start = np.arange(4.0)[:, None] * np.ones(16)
    result = heatspde.analyse(run(boundary="dirichlet", amplitude=0, members=4, initial=start))
    np.testing.assert_allclose(result.spatial_variance_scheme, result.spatial_variance, atol=1e-13)
