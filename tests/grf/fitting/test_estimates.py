"""The estimates are the maximum, in any units, and their intervals hold the truth."""

import numpy as np
import pytest
import scipy.optimize

import grf

TORUS = grf.Grid((48, 48))
WITH_ANGLES = ("variance", "length_scale", "angles")


def scattered(model, count, error_variance=0.0, fields=()):
    """Random points in the unit square, and exact values there."""
    rng = np.random.default_rng(0)
    points = rng.random((count, 2))
    covariance = model.covariance(*(points[:, np.newaxis] - points).T)
    factor = np.linalg.cholesky(covariance + error_variance * np.eye(count))
    return points, rng.standard_normal((*fields, count)) @ factor.T


def deviations(fit, truth):
    """By how many standard errors each estimate misses the truth, all of which are identified."""
    misses = [np.subtract(fit.estimate[name], value) for name, value in truth.items()]
    errors = np.hstack([fit.stderr[name] for name in truth])
    assert np.isfinite(errors).all(), fit.verdict
    return np.hstack(misses) / errors


def test_the_estimate_is_the_maximum_that_another_optimiser_finds():
    points, values = scattered(grf.Matern(1.5, 0.2), 80, error_variance=0.05)
    fit = grf.fit(grf.Matern(1.5), values, points=points, error_variance=None, restricted=False)

    def cost(numbers):
        variance, length, error_variance = np.exp(numbers[:3])
        matrix = grf.Matern(1.5, length, variance).covariance(*(points[:, np.newaxis] - points).T)
        matrix += error_variance * np.eye(80)
        residuals = values - numbers[3]
        quadratic = residuals @ np.linalg.solve(matrix, residuals)
        return (np.linalg.slogdet(2 * np.pi * matrix)[1] + quadratic) / 2

    best = scipy.optimize.minimize(cost, [0, -1.5, -3, 0])
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    found = [fit.model.variance, fit.model.length_scale, fit.error_variance]
    assert [*np.log(found), fit.mean] == pytest.approx(best.x, abs=2e-3)


def test_white_noise_has_the_textbooks_estimates_and_errors():
    grid = grf.Grid(50, length=5.0)
    values = np.random.default_rng(0).standard_normal(50)
    fit = grf.fit(grf.White(), values, grid=grid)
    intensity = 0.1 * values.var(ddof=1)
    assert fit.estimate == pytest.approx({"intensity": intensity, "mean": values.mean()})
    errors = {"intensity": intensity * np.sqrt(2 / 49), "mean": values.std(ddof=1) / np.sqrt(50)}
    assert fit.stderr == pytest.approx(errors, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "boundary", "side", "count"),
    [("modes", "neumann", 24, 60), ("dense", "open", 13, 40), ("vecchia", "open", 16, 30)],
)
def test_the_intervals_cover_and_a_true_model_is_seldom_rejected(method, boundary, side, count):
    grid = grf.Grid((side, side), boundary=boundary)
    truth = {"variance": 2.0, "length_scale": 1.5 / side, "mean": 5.0}
    sampler = grf.Sampler(grid, grf.Matern(1.5, truth["length_scale"], 2.0), seed=0, warn=False)
    fields = sampler.sample(count) + 5.0
    if method != "modes":
        fields[:, 3:6, 4:9] = np.nan
    fits = [grf.fit(grf.Matern(1.5), field, grid=grid, method=method) for field in fields]
    misses = np.array([deviations(fit, truth) for fit in fits])
    assert (abs(misses) < 1.96).mean(axis=0).min() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / count)
    assert misses.std(axis=0) == pytest.approx(1, abs=3 / np.sqrt(2 * count))
    assert sum(fit.agrees != "yes" for fit in fits) <= 0.01 * count + 3 * np.sqrt(0.01 * count)


def test_vecchias_error_of_the_mean_allows_for_what_its_neighbours_miss():
    model = grf.Matern(1.5, 0.1)
    points, values = scattered(model, 1500, error_variance=0.1)
    options = {"points": points, "free": (), "error_variance": 0.1}
    dense, vecchia = (grf.fit(model, values, method=m, **options) for m in ("dense", "vecchia"))
    # No linear estimate beats the dense one, although Vecchia's information alone claims to.
    assert 1 < vecchia.stderr["mean"] / dense.stderr["mean"] < 1.5


@pytest.mark.parametrize(
    ("truth", "start", "free"),
    [
        (grf.Exponential(0.1, 3.0), grf.Exponential(1e9), None),
        (grf.Gaussian(0.08, 3.0), grf.Gaussian(), None),
        (grf.Spherical(0.2, 3.0), grf.Spherical(), None),
        (grf.Stable(1.2, 0.05), grf.Stable(2), ("variance", "length_scale", "alpha")),
        (grf.Matern(2.2, (0.1, 0.03), angles=-1.0), grf.Matern(200), (*WITH_ANGLES, "nu")),
        (grf.Matern(1.5, (0.03, 0.1)), grf.Matern(1.5, (1, 1)), "length_scale"),
        (grf.PowerLaw(3.3, 0.2), grf.PowerLaw(), None),
        (grf.LangPotthoff(20, 1, 2, 1.3), grf.LangPotthoff(l=2), ("variance", "m", "n")),
        (grf.Gaussian(0.05) + grf.White(1e-6), grf.Gaussian() + grf.White(), None),
        (grf.Gaussian(0.1) + grf.Gaussian(0.02, 0.1), grf.Gaussian(2) + grf.Gaussian(1), None),
    ],
    ids=str,
)
def test_every_kind_of_model_is_found_from_any_start(truth, start, free):
    fields = grf.Sampler(TORUS, truth, seed=0, warn=False).sample(2)
    fit = grf.fit(start, fields, grid=TORUS, free=free)
    terms = getattr(truth, "terms", [truth])
    expected = {}
    for index, term in enumerate(terms):
        for name, value in vars(term).items():
            key = name if name in fit.estimate else f"terms[{index}].{name}"
            if key in fit.estimate:
                expected[key] = value
    assert {*expected, "mean"} == set(fit.estimate)
    assert abs(deviations(fit, expected)).max() < 4
    assert fit.agrees == "yes"


def test_three_angles_are_found_with_the_axes_from_long_to_short():
    grid = grf.Grid((16, 16, 16))
    truth = {"length_scale": (0.2, 0.1, 0.05), "angles": (0.7, -0.4, 0.3)}
    field = grf.Sampler(grid, grf.Matern(1.5, **truth), seed=0, warn=False).sample()
    fit = grf.fit(grf.Matern(1.5), field, grid=grid, free=WITH_ANGLES)
    assert abs(deviations(fit, truth)).max() < 4


def test_a_users_model_gets_a_factor_and_a_spectrum_is_fitted_on_an_open_grid():
    grid = grf.Grid(200, boundary="open")
    model = grf.Spectrum(lambda p: 1 / (400 + p**2))
    fit = grf.fit(model, grf.Sampler(grid, 7 * model, seed=0, warn=False).sample(), grid=grid)
    assert abs(deviations(fit, {"factor": 7})) < 4
    assert fit.model.spectrum(0.0) == pytest.approx(fit.estimate["factor"] / 400)


def test_one_term_of_a_sum_can_be_free_alone():
    model = grf.Gaussian(0.1) + grf.Exponential(0.02)
    field = grf.Sampler(TORUS, model, seed=0, warn=False).sample()
    fit = grf.fit(model, field, grid=TORUS, free="terms[1].variance", mean=0)
    assert list(fit.estimate) == ["terms[1].variance"]
    assert fit.model == model.terms[0] + grf.Exponential(0.02, fit.estimate["terms[1].variance"])


@pytest.mark.parametrize("method", ["modes", "dense", "vecchia"])
def test_units_and_map_coordinates_change_nothing(method):
    grid = grf.Grid((16, 16))
    field = grf.Sampler(grid, grf.Matern(1.5, 0.1), seed=0, warn=False).sample()
    field += 0.2 * np.random.default_rng(0).standard_normal(grid.shape)

    def fitted(length, origin, size, offset):
        box = grf.Grid(grid.shape, length, origin)
        values = offset + size * field
        sites = {"grid": box}
        if method != "modes":  # a lattice, whose equal distances rounding must not tell apart
            values = values.ravel()
            sites = {"points": np.stack(np.meshgrid(*box.coordinates), axis=-1).reshape(-1, 2)}
        fit = grf.fit(grf.Matern(1.5), values, error_variance=None, method=method, **sites)
        units = np.array([size**2, length, size**2, size])
        estimates = np.subtract(list(fit.estimate.values()), [0, 0, 0, offset])
        return [*estimates / units, *list(fit.stderr.values()) / units]

    # An error_variance that is not identified has NaN for its error, in all units alike.
    plain = pytest.approx(fitted(1.0, 0.0, 1.0, 0.0), rel=1e-4, nan_ok=True)
    assert fitted(123.4, 1e7, 0.01, 1e5) == plain
    assert fitted(1e-9, 0.0, 1e-13, 0.0) == plain
