"""Conditional fields have the mean and the covariance of dense kriging."""

import tracemalloc

import gstools
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from series import interpolation, kriging, nodes, scattered
from strategies import grids

import grf
from grf._space.bases import BASES


def law(known, data, unit_noise):
    """The mean and the covariance of the samples, from their linear map."""
    unit_noise(lambda index: index - 1 - 2 * data)
    fields = known.sample(1 + 2 * data + known._source.torus.size).reshape(-1, known.grid.size)
    columns = fields[1:] - fields[0]
    return fields[0], columns.T @ columns


def assert_kriging(known, data, expected, unit_noise, tolerance):
    mean, covariance = law(known, data, unit_noise)
    assert abs(known.mean.ravel() - expected[0]).max() < tolerance
    assert abs(known.pointwise_variance().ravel() - expected[1].diagonal()).max() < tolerance
    assert abs(mean - expected[0]).max() < tolerance
    assert abs(covariance - expected[1]).max() < tolerance


def pairs(model, a, b):
    return model.covariance(*np.moveaxis(a[:, None] - b, -1, 0))


@settings(max_examples=40)
@given(grids(max_ndim=3), st.sampled_from([None, 0.3]), st.sampled_from([2, 90]))
def test_on_closed_grids_the_covariance_is_that_of_the_series(unit_noise, grid, mean, count):
    sampler = grf.Sampler(grid, grf.Exponential(0.3), 0, method="recursive", warn=False)
    points, rng = scattered(grid, count), np.random.default_rng(1)
    values, errors = rng.normal(size=count), rng.uniform(0.1, 0.5, count)
    factor = sampler.color(np.eye(grid.size).reshape(-1, *grid.shape)).reshape(grid.size, -1).T
    at_data = interpolation(grid, points) @ factor
    matrices = factor @ factor.T, factor @ at_data.T, at_data @ at_data.T
    known = sampler.condition(points, values, errors, mean)
    assert_kriging(known, count, kriging(*matrices, values, errors, mean), unit_noise, 1e-10)


@pytest.mark.parametrize(
    ("shape", "model", "errors", "mean"),
    [
        ((200,), grf.Matern(2.5, 0.05), 0.0, 0.0),
        ((13,), grf.Exponential(0.5), 0.0, None),
        ((1,), grf.Exponential(0.5), 0.0, 1.0),
        ((120,), grf.Spherical(0.5), 0.0, 0.0),
        ((16, 13), grf.Exponential(0.15, 2.0), 0.0, 0.5),
        ((16, 16), grf.Matern(1.5, 0.15), [0, 0.1, 0, 1e9, 0, 0.3, 0, 0], None),
        ((14, 12), grf.Exponential((0.2, 0.05), angles=0.6), 0.01, 0.0),
        ((20, 20), grf.Gaussian(0.1), 0.0, 0.0),
        ((12, 12), grf.Spherical(0.4) + grf.Stable(0.7, 0.05, 0.5), 0.0, None),
        ((9, 9), grf.Gaussian(0.01), 0.0, 0.0),
        ((5, 4, 6), grf.Exponential(0.1), 0.0, None),
    ],
)
def test_on_open_grids_it_is_the_models_at_the_true_positions(
    unit_noise, shape, model, errors, mean
):
    grid = grf.Grid(shape, boundary="open")
    own, values = nodes(grid), np.random.default_rng(1).normal(size=8)
    points = np.vstack([scattered(grid, 6), own[len(own) // 3], np.ones(grid.ndim)])
    matrices = pairs(model, own, own), pairs(model, own, points), pairs(model, points, points)
    known = grf.Sampler(grid, model, seed=0).condition(points, values, errors, mean)
    expected = kriging(*matrices, values, np.array(errors), mean)
    assert_kriging(known, 8, expected, unit_noise, 3e-8)


@pytest.mark.parametrize(("kind", "sign"), [("periodic", 0), ("neumann", 1), ("dirichlet", -1)])
def test_other_axes_beside_an_open_one_have_their_images(unit_noise, kind, sign):
    grid, model = grf.Grid((10, 14), boundary=("open", kind)), grf.Spherical(0.45)

    def images(a, b):
        shifts = [(0, j * (1 + abs(sign))) for j in (-1, 0, 1)]
        return sum(pairs(model, a, b + s) + sign * pairs(model, a, b * (1, -1) + s) for s in shifts)

    own, points, values = nodes(grid), scattered(grid, 5), [1, 0, -1, 2, 0.5]
    known = grf.Sampler(grid, model, seed=0, warn=False).condition(points, values)
    expected = kriging(images(own, own), images(own, points), images(points, points), values)
    assert_kriging(known, 5, expected, unit_noise, 1e-9)


@pytest.mark.parametrize("mean", [40.0, None])
def test_a_survey_with_a_nugget_at_map_coordinates_has_the_kriging_of_gstools(mean):
    grid = grf.Grid((60, 70), (2400, 2800), (512_345.6, 5_712_345.6), "open")
    points = np.vstack([scattered(grid, 39), nodes(grid)[777]])
    values = np.random.default_rng(0).normal(40, 2, 40)
    model = grf.Spherical(900.0, 3.0) + grf.White(0.5 * grid.cell_volume)
    known = grf.Sampler(grid, model, seed=0).condition(points, values, mean=mean)
    theirs = gstools.Spherical(dim=2, var=3.0, len_scale=900.0, nugget=0.5)
    options = {"mean": mean, "unbiased": mean is None, "exact": True, "pseudo_inv": False}
    estimate, variance = gstools.Krige(theirs, points.T, values, **options)(nodes(grid).T)
    assert abs(known.mean.ravel() - estimate).max() < 1e-9
    assert abs(known.pointwise_variance().ravel() - variance).max() < 1e-9
    assert abs(known.sample(3).reshape(3, -1)[:, 777] - values[-1]).max() < 1e-8


@pytest.mark.parametrize("boundary", [*BASES, ("open", "periodic")])
def test_at_points_meets_both_the_data_and_the_grid(boundary):
    grid = grf.Grid((16, 18), boundary=boundary)
    points = np.vstack([scattered(grid, 8), [[0.51, 0.999], [0.53, 0.98]]])
    values = 1e5 + np.random.default_rng(1).normal(size=10)
    sampler = grf.Sampler(grid, grf.Exponential(0.05), seed=0, warn=False)
    known = sampler.condition(points, values, mean=None)
    assert abs(known.at_points(points, range(3)) - values).max() < 1e-8
    assert abs(known.at_points(nodes(grid), 2) - known.at(2).ravel()).max() < 1e-8


def test_the_noise_of_the_data_is_independent_of_the_fields():
    grid, model = grf.Grid(4, boundary="open"), grf.Exponential(0.2)
    own, points, count = nodes(grid), np.array([[0.1], [0.4]]), 40_000
    fields = grf.Sampler(grid, model, seed=0).condition(points, [0, 0], [0.3, 0]).sample(count)
    matrices = pairs(model, own, own), pairs(model, own, points), pairs(model, points, points)
    factor = np.linalg.cholesky(kriging(*matrices, [0, 0], np.array([0.3, 0]))[1])
    white = np.linalg.solve(factor, fields.T)
    assert abs(white @ white.T / count - np.eye(4)).max() < 4 * np.sqrt(2 / count)


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize("gap", [0, 1e-13, 1e-9, 1e-6])
def test_data_at_one_place_must_agree_or_have_errors(boundary, gap):
    sampler = grf.Sampler(grf.Grid(64, boundary=boundary), grf.Matern(1.5, 0.1), seed=0)
    points = [0.3, 0.5, 0.3 + gap]
    with pytest.raises(ValueError, match=r"point [02] cannot.*point [02] is only.*error_variance"):
        sampler.condition(points, [1, 0, 1.5])
    assert sampler.condition(points, [1, 0, 1]).at_points([0.3]) == pytest.approx(1, abs=1e-4)
    two = sampler.condition(points, [1, 0, 1.5], [0.2, 0, 0.2])
    assert np.allclose(two.mean, sampler.condition(points[:2], [1.25, 0], [0.1, 0]).mean, atol=1e-4)


def test_places_without_variance_give_the_mean_away():
    walled = grf.Sampler(grf.Grid(32, boundary="dirichlet"), grf.Gaussian(0.05), 0, warn=False)
    with pytest.raises(ValueError, match="point 0 cannot be honoured: the field has no variance"):
        walled.condition([0.0, 0.5], [1.0, 2.0])
    assert walled.condition([0, 0.2], [1.0, 2.0], mean=None).mean[-4] == pytest.approx(1)
    still = grf.Sampler(grf.Grid(8, boundary="open"), grf.Exponential(0.1, variance=0.0))
    assert np.allclose(still.condition([0.2, 0.7], [3, 5], 1.0, None).mean, 4)
    assert np.allclose(still.condition([0.2], [3], mean=3).sample(), 3)


def test_data_that_the_model_cannot_have_given_are_warned_of():
    sampler = grf.Sampler(grf.Grid(64), grf.Gaussian(0.1), seed=0)
    with pytest.warns(UserWarning, match="mean=None"):
        sampler.condition([0.2, 0.7], [300, 301])
    with pytest.warns(UserWarning, match="too rough for the model"):
        sampler.condition([0.2, 0.202], [0, 1])


def test_dense_data_do_not_magnify_the_clipping_of_a_smooth_model(unit_noise):
    grid, points = grf.Grid((16, 16), boundary="open"), np.random.default_rng(0).random((120, 2))
    sampler = grf.Sampler(grid, grf.Gaussian(0.16), seed=0)
    known = sampler.condition(points, np.zeros(120))
    variance = law(known, 120, unit_noise)[1].diagonal()
    assert abs(variance - known.pointwise_variance().ravel()).max() < 1e-6


def test_what_is_left_of_that_is_warned_of():
    grid, points = grf.Grid((16, 16), boundary="open"), np.random.default_rng(0).random((120, 2))
    sampler = grf.Sampler(grid, grf.Gaussian(0.16), tolerance=1e-7, max_embedding=32**2)
    with pytest.warns(grf.VarianceWarning, match="kriging magnifies.*error_variance") as caught:
        sampler.condition(points, np.zeros(120))
    assert caught[0].filename == __file__
    sampler.condition(points, np.zeros(120), error_variance=1e-4)


def test_data_may_come_from_a_table():
    table = pd.DataFrame({"x": [0.2, 0.7], "y": [0, 1], "v": [1.5, 2]}).convert_dtypes()
    sampler = grf.Sampler(grf.Grid((8, 8), boundary="open"), grf.Exponential(0.2), seed=0)
    known = sampler.condition(table[["x", "y"]], table[["v"]])
    assert np.array_equal(known.mean, sampler.condition([[0.2, 0], [0.7, 1]], [1.5, 2]).mean)
    with pytest.raises(AttributeError, match="a Sampler can transform, and then"):
        known.transform(grf.Lognormal())


def test_memory_does_not_grow_as_data_times_torus():
    grid = grf.Grid((160, 160), boundary="open")
    sampler, points = grf.Sampler(grid, grf.Exponential(0.2), seed=0), scattered(grid, 150)
    sampler.condition(points[:1], [0]).sample()  # loads what it needs
    tracemalloc.start()
    known = sampler.condition(points, np.zeros(150))
    known.sample(), known.pointwise_variance()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 150 * known._source.torus.size / 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.5, 1.2], [0, 0]), r"in the box.*point 1 is \(1.2\)"),
        (([0.5, 0.6], [0, np.nan]), "values must be finite, but it is nan at point 1"),
        (([0.5, 0.6], [0, 1, 2]), "values must be a number for each of the 2 points"),
        (([0.5], [0], -1), "error_variance must be finite and not negative"),
        (([0.5], [0], [1, 2]), "error_variance must be one number, or a number for each"),
        (([0.5], [0], 0, "unknown"), "mean, unless it is None,"),
        (([], []), "1 to 10,000 points"),
        ((np.zeros(10_001), np.zeros(10_001)), "1 to 10,000 points, not 10,001"),
    ],
)
def test_bad_data_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        grf.Sampler(grf.Grid(8, boundary="open"), grf.Exponential(0.1)).condition(*arguments)


def test_an_open_grid_takes_spectra_alone_but_not_mixed_with_covariances():
    grid, spectrum = grf.Grid(32, boundary="open"), grf.Spectrum(grf.Gaussian(0.1).spectrum)
    one, other = (
        grf.Sampler(grid, m).condition([0.33], [1]) for m in (spectrum, grf.Gaussian(0.1))
    )
    assert abs(one.mean - other.mean).max() < 1e-6
    with pytest.raises(ValueError, match="a covariance for every term"):
        grf.Sampler(grid, spectrum + grf.Exponential(0.1)).condition([0.5], [1])
