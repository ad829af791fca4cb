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
