"""A field anywhere in the box is its own series."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series import interpolation, nodes, scattered
from strategies import grids

import grf
from grf._space import series_moments
from grf._space.bases import BASES
from grf._space.interpolation import SeriesEvaluator
from grf._space.nonuniform import NonUniformFFT
from grf._space.scattered import locate


def with_corners(grid, count):
    return np.vstack([scattered(grid, count), grid.origin, np.add(grid.origin, grid.length)])


@given(grids(), st.sampled_from([1, 2000]), st.sampled_from([1e-2, 1e-5, 1e-9, 1e-12]))
def test_the_error_is_within_the_tolerance_even_for_the_roughest_fields(grid, count, tolerance):
    points, chessboard = with_corners(grid, count), (-1.0) ** np.indices(grid.shape).sum(axis=0)
    fields = np.array([np.random.default_rng(0).uniform(-1, 1, grid.shape), chessboard])
    expected = fields.reshape(2, -1) @ interpolation(grid, points).T
    assert abs(grf.interpolate(fields, grid, points, tolerance) - expected).max() < tolerance


@given(grids(max_ndim=3))
def test_both_adjoints_are_the_transpose_of_the_series(grid):
    points, weights = with_corners(grid, 3), np.random.default_rng(0).normal(size=(2, 5))
    expected = grid.forward((weights @ interpolation(grid, points)).reshape(2, *grid.shape))
    for kind in (SeriesEvaluator, NonUniformFFT):
        adjoint = kind(grid, locate(grid, points)[0], 1e-14).adjoint(weights, 1)
        assert abs(adjoint - expected).max() < 1e-12


@given(grids(max_ndim=3), st.sampled_from([3, 60]))
def test_the_moments_between_points_are_those_of_the_dense_map(grid, count):
    turned = set(grid.boundary) == {"periodic"} and grid.ndim == 2
    model = grf.Exponential((0.3, 0.1), angles=0.5) if turned else grf.Exponential(0.2)
    sampler, points = (
        grf.Sampler(grid, model, method="recursive", warn=False),
        with_corners(grid, count),
    )
    columns = sampler.color(np.eye(grid.size).reshape(-1, *grid.shape)).reshape(grid.size, -1)
    factor = interpolation(grid, points) @ columns.T
    arguments = grid, sampler.mode_variances(), locate(grid, points)[0]
    assert abs(series_moments.covariance(*arguments) - factor @ factor.T).max() < 1e-11
    assert abs(series_moments.variance(*arguments) - (factor**2).sum(axis=1)).max() < 1e-11


def test_map_coordinates_and_a_large_mean_cost_no_accuracy():
    far, near = (grf.Grid((40, 36), (640, 576), o, ("neumann", "periodic")) for o in (7e6, 0))
    field = np.random.default_rng(0).normal(size=near.shape)
    points = np.rint(scattered(near, 3000) * 2**20) / 2**20  # exact at both origins
    expected = interpolation(near, points) @ field.ravel()
    assert abs(grf.interpolate(field, far, points + 7e6) - expected).max() < 1e-9
    assert abs(grf.interpolate(field + 1e5, near, points) - 1e5 - expected).max() < 1e-8


@pytest.mark.usefixtures("eager_threads")
def test_the_bits_depend_on_neither_threads_nor_the_batch_and_shapes_are_kept():
    grid = grf.Grid((24, 20))
    fields = np.random.default_rng(0).normal(size=(2, 3, 24, 20)).astype("float32")
    points = (scattered(grid, 140_000) * 7 - 3).reshape(2, -1, 2)
    values = grf.interpolate(fields, grid, points, threads=3)
    assert (values.shape, values.dtype) == ((2, 3, 2, 70_000), np.float32)
    assert np.array_equal(values[1, 2], grf.interpolate(fields[1, 2], grid, points, threads=1))
    assert np.allclose(
        values[0, 0, 0, :9], interpolation(grid, points[0, :9]) @ fields[0, 0].ravel(), atol=1e-6
    )
    assert grf.interpolate(fields, grid, np.empty((0, 2))).shape == (2, 3, 0)


@pytest.mark.parametrize("boundary", [*BASES, ("dirichlet", "open")])
def test_a_sampler_at_its_own_points_is_its_field(boundary):
    grid = grf.Grid((12, 9), origin=-2.0, boundary=boundary)
    sampler = grf.Sampler(grid, grf.Exponential(0.1), seed=1, warn=False)
    values = sampler.at_points(nodes(grid), range(5, 0, -2)).reshape(3, 12, 9)
    assert abs(values - [sampler.at(i) for i in (5, 3, 1)]).max() < 1e-9
    assert np.array_equal(values[1].ravel(), sampler.at_points(nodes(grid), 3))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0.5, 1.01], [0.5, -1]], r"axis 1 \(neumann\) is 0 to 1, but point 0 is \(0.5, 1.01\)"),
        ([[0.5, 0.5], [np.nan, 0.5]], r"finite, but point 1 is \(nan"),
        (np.ma.masked_equal([[0.5, -999]], -999), "finite"),
        (np.zeros((2, 5)), r"shape \(n, 2\).*np.stack"),
        ([[0.1, 0.2], [0.3]], "equal length"),
        ([["0.1", "0.2"]], "real numbers"),
    ],
)
def test_bad_points_are_named(points, message):
    with pytest.raises(ValueError, match=message):
        grf.interpolate(
            np.zeros((4, 4)), grf.Grid((4, 4), boundary=("periodic", "neumann")), points
        )


def test_fields_without_a_series_are_refused():
    with pytest.raises(ValueError, match="at_points"):
        grf.interpolate(np.zeros(4), grf.Grid(4, boundary="open"), [0.5])
    with pytest.raises(ValueError, match="fields must be finite"):
        grf.interpolate([0, 1, np.inf, 0], grf.Grid(4), [0.5])
    with pytest.raises(ValueError, match="GB of memory"):
        grf.Sampler(grf.Grid(64), grf.White()).at_points(np.zeros(10**4), range(10**10))
