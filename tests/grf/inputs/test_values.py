from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import grf


@pytest.mark.parametrize("hold", [np.int32, np.array, np.ma.array, xr.DataArray])
def test_a_number_may_be_held_in_an_array_without_axes(hold):
    assert grf.Grid(hold(8), hold(3), hold(-1)) == grf.Grid(8, 3, -1)


@pytest.mark.parametrize("hold", [np.array, xr.DataArray, pd.Index, lambda v: pd.Series(v, [1, 0])])
def test_a_sequence_may_be_of_any_kind(hold):
    grid = grf.Grid(hold([4, 5]), hold([Decimal(2), 3.0]), range(2))
    assert grid == grf.Grid((4, 5), (2, 3), (0, 1))


@pytest.mark.parametrize("bad", [np.timedelta64(3, "ns"), pd.NA, pd.DataFrame([[1.0]])])
def test_what_only_resembles_a_number_is_refused(bad):
    with pytest.raises(ValueError, match="origin must be a finite number"):
        grf.Grid(4, origin=bad)


def test_missing_entries_of_a_table_are_nan():
    table = pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": [0.5, 2.0]})
    np.testing.assert_array_equal(grf.Grid.unlabel(table), [[1, 0.5], [np.nan, 2]])


def test_a_word_may_be_held_in_an_array_without_axes():
    hold = xr.DataArray
    grid = grf.Grid((4, 4))
    model = grf.TabulatedSpectrum([0, 9], [1, 1], hold("angular"), outside=hold("zero"))
    assert model == grf.TabulatedSpectrum([0, 9], [1, 1], "angular", outside="zero")
    sampler = grf.VectorSampler(grid, model, hold("potential"), dtype=hold("float32"), warn=False)
    assert grid.label(sampler.sample(), batch_dims=hold(["part"])).dims[0] == "part"
    assert not grid.derivative(np.ones((4, 4)), hold("y")).any()
    assert grid.align(hold(np.ones((4, 4)), dims=["a", "b"]), hold(["b", "a"])).dims == ("b", "a")


def test_a_model_may_be_multiplied_from_the_left_by_a_held_number():
    assert grf.Sampler(grf.Grid(4), xr.DataArray(2.0) * grf.White()).model == grf.White(2.0)


def test_whole_numbers_in_even_steps_are_a_range():
    sampler = grf.Sampler(grf.Grid(4), grf.White(), seed=0)
    expected = sampler.at_points([0.3], range(5, 0, -2))
    np.testing.assert_array_equal(sampler.at_points([0.3], pd.Series([5, 3, 1])), expected)
    assert sampler.coefficients(0, np.arange(2)).shape == (2, 3)
    with pytest.raises(ValueError, match="even steps"):
        sampler.coefficients(0, [0, 1, 3])


def test_durations_are_not_taken_for_lags_or_the_edges_of_bins():
    durations = np.array([0, 1, 2], "timedelta64[ns]")
    with pytest.raises(ValueError, match="dates or durations"):
        grf.Gaussian(1).covariance(durations)
    with pytest.raises(ValueError, match="dates or durations"):
        grf.Shells(grf.Grid(4), durations)
