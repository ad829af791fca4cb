"""The likelihoods against known values and dense algebra, and the coverage of their intervals."""

import numpy as np
import pytest
import xarray as xr
from fitting_records import TRUTH, WITH_DRIFT, deviations, settled_run
from scipy import stats

import grf
import heatspde

MODEL = grf.Matern(1.5, 0.3, 2)
UNEVEN = np.array([0, 0.1, 0.25, 0.3, 0.7])
EQUATION = {"diffusivity": 0.02, "damping": 0.5}
DRIFTING = {"equation": EQUATION | {"linear": "-0.3*dx(u)"}, "noise": MODEL}


def waves(times):
    """Eight points of a box of length 2."""
    values = np.sin(1 + 1.3 * np.arange(len(times))[:, np.newaxis] + 0.7 * np.arange(8) ** 2)
    return xr.DataArray(values, {"t": times, "x": np.arange(8) / 4})


def stationary_covariance(times, torus_points, error_variance):
    """That of all values of `waves` under DRIFTING, as a sum over the waves of a torus."""
    p = np.fft.fftfreq(torus_points, 1 / 4)
    is_nyquist = np.arange(torus_points) == torus_points // 2
    rates = 0.02 * (2 * np.pi * p) ** 2 + 0.5 + 0.3 * 2j * np.pi * p * ~is_nyquist
    variances = MODEL.spectrum(p) / (torus_points / 4) / (2 * rates.real)
    t, x = (part.ravel() for part in np.meshgrid(times, np.arange(8) / 4, indexing="ij"))
    lags = np.subtract.outer(t, t)[..., np.newaxis]
    distances = np.subtract.outer(x, x)[..., np.newaxis]
    exponents = -rates.real * abs(lags) + 1j * (2 * np.pi * p * distances - rates.imag * lags)
    return (variances * np.exp(exponents)).sum(axis=-1).real + error_variance * np.eye(len(t))


@pytest.mark.parametrize(
    ("boundary", "without_error", "with_error"),
    [
        ("periodic", -133.492705163, -72.374925561),
        ("neumann", -85.968019972, -61.510795076),
        ("dirichlet", -118.317600742, -69.076293172),
    ],
)
def test_the_kalman_likelihood_has_its_known_values(boundary, without_error, with_error):
    config = DRIFTING if boundary == "periodic" else {"equation": EQUATION, "noise": MODEL}
    for error_variance, expected in [(0, without_error), (0.04, with_error)]:
        fit = heatspde.fit(
            waves(UNEVEN), config, [], error_variance, boundary=boundary, mean="equation"
        )
        assert fit.log_likelihood == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("error_variance", [0, 0.04])
def test_about_a_pattern_the_likelihood_is_that_of_the_changes(error_variance):
    record = waves(UNEVEN)
    without_constant = np.linalg.svd(np.ones((1, 8)))[2][1:]
    contrasts = np.kron(np.diff(np.eye(len(UNEVEN)), axis=0), without_constant)
    covariance = contrasts @ stationary_covariance(UNEVEN, 8, error_variance) @ contrasts.T
    expected = stats.multivariate_normal(cov=covariance).logpdf(contrasts @ record.values.ravel())
    fit = heatspde.fit(record, DRIFTING, [], error_variance, boundary="periodic", mean="pattern")
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_the_whittle_likelihood_has_the_periodogram_that_dense_algebra_expects(boundary):
    times = np.arange(6) / 10
    record = waves(times)
    record[2, 3] = np.nan
    is_valid = record.notnull().values
    weights = 1.0 * (is_valid[1:] & is_valid[:-1])
    if boundary == "open":
        weights *= np.sin(np.pi / 2 * np.array([0.25, 0.75, 1, 1, 1, 1, 0.75, 0.25])) ** 2
    weights /= np.linalg.norm(weights)
    fourier = np.kron(np.fft.fft(np.eye(5)), np.fft.fft(np.eye(8)))
    transform = fourier * weights.ravel() @ np.kron(np.diff(np.eye(6), axis=0), np.eye(8))
    covariance = stationary_covariance(times, 16 if boundary == "open" else 8, 0.04)
    variances = np.diag(transform @ covariance @ transform.conj().T).real
    periodogram = np.abs(transform @ record.fillna(0).values.ravel()) ** 2
    expected = -0.5 * np.sum(np.log(2 * np.pi * variances) + periodogram / variances)
    fit = heatspde.fit(record, DRIFTING, [], 0.04, boundary=boundary)
    assert fit.method == "whittle"
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("method", ["kalman", "whittle"])
def test_the_intervals_hold_the_truth_as_often_as_they_should(method):
    count = 12
    free = ["equation.diffusivity", "equation.amplitude", "c"]
    ring = {"grid.shape": 32} if method == "kalman" else {"grid.shape": 96, "grid.length": 3}
    records = settled_run(ring | {"members": count, "c": 0.3}, snapshots=31).u[:, :, :32]
    options = {"boundary": "periodic"}
    if method == "whittle":
        options = {}
        records = records.where(np.random.default_rng(0).random(records.shape) > 0.1)
    fits = [
        heatspde.fit(records[:, member], WITH_DRIFT, free, overrides=TRUTH, **options)
        for member in range(count)
    ]
    assert {fit.method for fit in fits} == {method}
    assert [fit.agrees for fit in fits].count("yes") >= count - 1
    scores = np.ravel([deviations(fit) for fit in fits])
    assert (np.abs(scores) < 1.96).sum() >= stats.binom.ppf(0.005, scores.size, 0.95)
    low, high = stats.chi2.interval(0.99, scores.size)
    assert low < (scores**2).sum() < high
