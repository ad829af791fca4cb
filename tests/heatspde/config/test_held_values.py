"""Values as pandas and xarray hold them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import heatspde


def config(number, sequence):
    return {
        "seed": number(3),
        "grid": {"shape": sequence([5, 7]), "length": sequence([1.0, 2.0])},
        "equation": {"damping": number(0.5), "initial": number(2.0)},
        "noise": {"model": "white"},
        "time": {"end": number(1), "dt": number(0.5)},
    }


def test_they_give_the_run_of_plain_values():
    held = heatspde.run(config(xr.DataArray, lambda values: pd.Series(values, ["x", "y"])))
    plain = heatspde.run(config(lambda value: value, list))
    np.testing.assert_array_equal(held.u, plain.u)


def test_dates_are_not_taken_for_nanoseconds():
    run = heatspde.run(config(np.array, np.array))
    run.t.attrs["units"] = "days since 2000-01-01"
    with pytest.raises(heatspde.InputError, match="decode_times=False"):
        heatspde.analyse(xr.decode_cf(run))
    heatspde.analyse(xr.decode_cf(run, decode_times=False, decode_timedelta=False))
