"""Each method's likelihood against dense algebra, and the order that Vecchia's needs."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import grf
from grf._fitting.likelihoods.max_min_order import earlier_neighbours, max_min_order
from grf._space.bases import BASES

MODEL = grf.Matern(1.5, (0.2, 0.3), 2.0) + grf.Spherical(0.3, 0.5)
#: The arguments for a known mean, a restricted likelihood and a plain one.
MEANS = [{"mean": 0.3}, {"restricted": True}, {"restricted": False}]


def dense_log_likelihood(covariance, fields, mean=None, restricted=True):
    """That of independent fields with a common mean, from one matrix for them all."""
    values = np.ravel(fields)
    is_known = ~np.isnan(values)
    matrix = np.kron(np.eye(values.size // len(covariance)), covariance)[is_known][:, is_known]
    values = values[is_known]
    weights = np.linalg.solve(matrix, np.ones(len(values)))
    residuals = values - (weights @ values / weights.sum() if mean is None else mean)
    total = len(values) * np.log(2 * np.pi) + np.linalg.slogdet(matrix)[1]
    total += residuals @ np.linalg.solve(matrix, residuals)
    if mean is None and restricted:
        total += np.log(weights.sum() / (2 * np.pi))
    return -total / 2


def covariance_of(sampler):
    """The covariance matrix of a sampler's fields, from its response to each random number."""
    count = np.prod(sampler.noise_shape)
    responses = sampler.color(np.eye(count).reshape(count, *sampler.noise_shape))
    return responses.reshape(count, -1).T @ responses.reshape(count, -1)


def covariance_at(model, points):
    return model.covariance(*(points[:, np.newaxis] - points).T)


@pytest.mark.parametrize("boundary", BASES)
@pytest.mark.parametrize("other", ["periodic", "dirichlet"])
@pytest.mark.parametrize("exact", [False, True])
def test_on_a_grid_it_is_that_of_the_samplers_fields(boundary, other, exact):
    grid = grf.Grid((6, 5), (1.5, 2.0), boundary=(boundary, other))
    sampler = grf.Sampler(grid, MODEL + grf.White(0.01), seed=0, exact=exact, warn=False)
    covariance = covariance_of(sampler) + 0.1 * np.eye(grid.size)
    whole = sampler.sample(3)
    with_gaps = whole.copy()
    with_gaps[0, 2:4, 1] = np.nan
    for fields, options in zip([whole, with_gaps, with_gaps], MEANS, strict=True):
        fit = grf.fit(
            sampler.model, fields, grid=grid, free=(), error_variance=0.1, exact=exact, **options
        )
        assert fit.method == ("modes" if fields is whole and boundary != "open" else "dense")
        expected = dense_log_likelihood(covariance, fields, **options)
        assert fit.log_likelihood == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("shape", [(6, 8), (5, 7), (4, 3, 4)])
@pytest.mark.parametrize("method", ["modes", "dense"])
def test_a_turned_model_has_the_samplers_law_on_even_and_odd_grids(shape, method):
    grid = grf.Grid(shape)
    model = grf.Exponential((0.3, 0.1, 0.2)[: grid.ndim], angles=0.5)
    sampler = grf.Sampler(grid, model, seed=0, warn=False)
    field = sampler.sample()
    fit = grf.fit(model, field, grid=grid, free=(), method=method)
    expected = dense_log_likelihood(covariance_of(sampler), field)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("options", MEANS)
def test_at_points_it_is_that_of_the_models_covariance(options):
    rng = np.random.default_rng(0)
    points = rng.random((40, 2))
    values = rng.standard_normal((2, 40))
    values[1, :5] = np.nan
    errors = rng.random(40)
    fit = grf.fit(MODEL, values, points=points, free=(), error_variance=errors, **options)
    covariance = covariance_at(MODEL, points) + np.diag(errors)
    expected = dense_log_likelihood(covariance, values, **options)
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-8)


def test_vecchias_is_exact_for_a_markov_process():
    rng = np.random.default_rng(0)
    points = np.arange(700.0)[:, np.newaxis] + 0.5 * rng.random((700, 1))
    model = grf.Exponential(20.0)
    values = rng.standard_normal(700)
    fit = grf.fit(model, values, points=points, free=(), method="vecchia")
    assert fit.method == "vecchia"
    expected = dense_log_likelihood(covariance_at(model, points), values)
    assert fit.log_likelihood == pytest.approx(expected, rel=1e-8)


def test_vecchias_estimates_are_near_the_dense_ones():
    grid = grf.Grid((24, 24), boundary="open")
    field = grf.Sampler(grid, grf.Matern(1.5, (0.15, 0.04)), seed=0).sample()
    field[5:9, 3:20] = np.nan
    model = grf.Matern(1.5, (1, 1))
    dense, vecchia = (grf.fit(model, field, grid=grid, method=m) for m in ("dense", "vecchia"))
    for name, error in dense.stderr.items():
        assert np.all(abs(np.subtract(vecchia.estimate[name], dense.estimate[name]) / error) < 0.5)


def test_each_point_is_the_farthest_from_those_before_it_and_has_the_nearest_as_neighbours():
    points = np.random.default_rng(0).random((200, 2)) ** 3
    order = max_min_order(points)
    assert sorted(order) == list(range(200))
    distances = cdist(points[order], points[order])
    neighbours = earlier_neighbours(points[order], start=10, count=10)
    for index in range(10, 200):
        assert distances[index:, :index].min(axis=1).argmax() == 0
        assert set(neighbours[index - 10]) == set(distances[index, :index].argsort()[:10])
