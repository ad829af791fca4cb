"""Vector and evolving fields have their spectral tensor and their correlation in time."""

import itertools

import numpy as np
import pytest
from series import nodes

import grf

MODEL = grf.Matern(2.5, 0.2)


def covariance(sampler, count, unit_noise):
    """Between all components and points, from the linear map."""
    unit_noise(lambda i: np.where(i % count == i // count % count, i // count**2, -1))
    columns = sampler.sample(count * sampler._source.torus.size).reshape(
        -1, count, sampler.grid.size
    )
    return np.einsum("nai,nbj->abij", columns, columns)


@pytest.mark.parametrize("kind", ["solenoidal", "potential"])
@pytest.mark.parametrize("shape", [(6, 5), (5, 4, 3)])
def test_the_spectral_tensor_is_the_projection(unit_noise, kind, shape):
    d, grid = len(shape), grf.Grid(shape, (1.0, 1.5, 0.7)[: len(shape)])
    lags, expected = nodes(grid)[:, None] - nodes(grid), 0
    for k in itertools.product(*(range(-((n - 1) // 2), (n + 1) // 2) for n in shape)):
        p = np.divide(k, grid.length)
        along = np.outer(p, p) / (p @ p) if any(k) else np.eye(d) / d
        tensor = d * along if kind == "potential" else (np.eye(d) - along) * d / (d - 1)
        wave = MODEL.spectrum(*p) / np.prod(grid.length) * np.cos(2 * np.pi * lags @ p)
        expected = expected + np.multiply.outer(tensor, wave)
    sampler = grf.VectorSampler(grid, MODEL, kind, seed=0, warn=False)
    assert abs(covariance(sampler, d, unit_noise) - expected).max() < 1e-13
    assert np.allclose(sampler.variances, expected[..., 0, 0].diagonal())


@pytest.mark.parametrize(
    "matrix", [[[1, 0.6], [0.6, 1]], [[1e-24, -1e-7], [-1e-7, 1e10]], np.diag([2.0, 0, 1])]
)
def test_components_have_their_covariance_matrix_in_any_units(unit_noise, matrix):
    grid = grf.Grid((4, 3), boundary=("dirichlet", "periodic"))
    scalar = grf.Sampler(grid, MODEL, method="recursive", warn=False)
    columns = scalar.color(np.eye(12).reshape(12, 4, 3)).reshape(12, 12)
    found = covariance(grf.VectorSampler(grid, MODEL, matrix, warn=False), len(matrix), unit_noise)
    scales = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))[..., None, None]
    assert (abs(found - np.multiply.outer(matrix, columns.T @ columns)) <= 1e-13 * scales).all()


def test_an_open_and_evolving_flow_has_no_divergence_between_the_points():
    flow = grf.VectorSampler(
        grf.Grid((24, 24), boundary="open"), grf.Gaussian(0.1), "solenoidal", 0
    )
    steps = 1e-5 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    u, v = flow.evolve(1.0, 0.5).at_points(steps + np.array([0.31, 0.77]), 3, tolerance=1e-13)
    assert abs(u[0] - u[1] + v[2] - v[3]) < 1e-6 * abs(u[0] - u[1])


def test_an_open_flow_has_the_covariance_of_an_endless_one():
    # Along the lag, a Gaussian model gives the flow the covariance (1 - exp(-s)) / s.
    grid = grf.Grid((16, 16), boundary="open")
    source = grf.VectorSampler(grid, grf.Gaussian(0.08), "solenoidal")._source
    spectra = np.zeros((2, *source.torus.spectral_shape), complex)
    spectra[0] = source._scalar.eigenvalues
    source._mix(spectra[:, np.newaxis])
    found = np.fft.irfft2(spectra[0] * 2**0.5, source.torus.shape)[1:16, 0]
    s = (grid.coordinates[0][1:] / 0.08) ** 2 / 2
    assert abs(found + np.expm1(-s) / s).max() < 0.005
    with pytest.warns(grf.VarianceWarning, match="around the torus.*unknown"):
        grf.VectorSampler(grid, grf.Gaussian(0.08), "solenoidal", max_embedding=32**2)


def test_a_pattern_that_diffuses_does_not_come_round_an_open_grid(unit_noise):
    line = grf.Sampler(grf.Grid(64, boundary="open"), grf.Gaussian(0.03))
    changing = line.evolve(lambda p: 1 / (2 * np.pi * p) ** 2, dt=0.02)
    columns = []
    for mode in range(changing._source.torus.size):
        unit_noise(lambda index, mode=mode: np.where(index == 0, mode, -1))
        columns.append(changing.at(0)[0] * changing.at(1))
    width2 = 0.03**2 + 2 * 0.02
    expected = 0.03 / width2**0.5 * np.exp(-(line.grid.coordinates[0] ** 2) / (2 * width2))
    assert abs(np.sum(columns, axis=0) - expected).max() < 0.005


def test_a_matrix_may_have_the_rounding_of_its_own_precision():
    rows = np.random.default_rng(0).normal(size=(6, 4))
    matrix = np.corrcoef(rows.astype("float32"), dtype="float32")
    assert np.allclose(grf.VectorSampler(grf.Grid(1), grf.White(), matrix).variances, 1)
    with pytest.raises(ValueError, match="too large for float32"):
        grf.VectorSampler(grf.Grid(8), grf.White(), [[1e80]], dtype="float32")


def test_the_variance_that_nyquist_modes_take_is_warned_of():
    with pytest.warns(grf.VarianceWarning, match="Nyquist modes, which hold 23%"):
        grf.VectorSampler(grf.Grid((8, 8)), grf.White(), "potential")


@pytest.mark.parametrize(
    ("grid", "kind", "message"),
    [
        (grf.Grid(64), "solenoidal", "two or more dimensions"),
        (grf.Grid(64, boundary="neumann"), "potential", "periodic or open"),
        (grf.Grid(64), "solenoid", "did you mean"),
        (grf.Grid(64), [1, 2], "not square"),
        (grf.Grid(64), [[1, 0.5], [0.4, 1]], r"not symmetric: \[0, 1\] is 0.5"),
        (grf.Grid(64), [[1e-9, 2e-9], [2e-9, 1e-9]], "not positive semi-definite"),
        (grf.Grid(64), [[0, 1e-20], [1e-20, 1]], "not positive semi-definite"),
        (grf.Grid(64), [[-1]], "negative variance"),
        (grf.Grid(64), [[np.nan]], "not finite"),
    ],
)
def test_bad_kinds_are_named(grid, kind, message):
    with pytest.raises(ValueError, match=message):
        grf.VectorSampler(grid, grf.White(), kind)


@pytest.mark.parametrize("times", [0.7, 0, np.inf, lambda p: 1 / p])
def test_each_mode_is_stationary_from_the_first_field_on(times):
    grid = grf.Grid((6, 5), boundary=("periodic", "neumann"))
    sampler = grf.Sampler(grid, MODEL, seed=0, warn=False)
    radius = np.hypot(*np.ix_(*grid.frequencies))
    with np.errstate(divide="ignore"):
        r = np.exp(-0.1 / (times(radius) if callable(times) else np.float64(times)))
    state = sampler.coefficients(0)
    for step, field in zip(range(1, 6), sampler.evolve(times, dt=0.1), strict=False):
        assert np.allclose(field, grid.inverse(state), rtol=0, atol=1e-13)
        state = r * state + np.sqrt(1 - r**2) * sampler.coefficients(step)


def test_a_distant_field_needs_only_the_recent_past():
    sampler = grf.Sampler(grf.Grid(16), grf.White(), seed=0)
    stepped, jumped = (sampler.evolve(lambda p: 1 / p, dt=0.5) for _ in range(2))
    assert np.allclose(jumped.at(299), stepped.sample(300)[-1], rtol=0, atol=1e-14)
    assert jumped.at(2**64 - 1).mean() == pytest.approx(sampler.at(0).mean())


@pytest.mark.parametrize(
    ("times", "dt", "message"),
    [
        (-1, 1, "correlation_time, unless it is a function, must be"),
        (1, 0, "dt must be"),
        (lambda p: 2 - p, 1, "is -1 at the radius 3"),
        (lambda p: p / p, 1, "is nan at the radius 0"),
        (np.ones(5), 1, "unless it is a function"),
        (lambda p: 1 if p < 2 else 0.1, 1, "np.where"),
        (lambda p: p[1:], 1, "one number per radius"),
    ],
)
def test_bad_times_are_named(times, dt, message):
    with pytest.raises(ValueError, match=message):
        grf.Sampler(grf.Grid(8), grf.White()).evolve(times, dt)
