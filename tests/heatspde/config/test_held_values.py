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


def test_words_may_be_held_too():
    words = {"equation.amplitude": "u", "noise.model": "white", "units.u": "K"}
    held = {key: xr.DataArray(word) for key, word in words.items()}
    assert heatspde.estimate({"seed": 1} | held) == heatspde.estimate({"seed": 1} | words)


def simulation(shape, initial=0):
    keys = {"grid.shape": shape, "grid.length": shape, "noise": "white"}
    return heatspde.Simulation(keys | {"equation.initial": initial})


def test_a_series_or_table_is_an_initial_state():
    for index in ([7, 5, 9], pd.Index([0, 1, 2], name="x"), [0.0, 1.0, 2.0]):
        assert simulation([3], pd.Series([4, 5, 7], index, "Int64")).u.tolist() == [4, 5, 7]
    assert simulation([3], pd.Series([4, 5, 7], [2.0, 1.0, 0.0])).u.tolist() == [7, 5, 4]
    table = pd.DataFrame(np.arange(6.0).reshape(2, 3)).rename_axis(index="y", columns="x")
    for form in (table, table.stack()):
        np.testing.assert_array_equal(simulation([3, 2], form).u, table.T)
    with pytest.raises(heatspde.InputError, match="NaN at x = 1"):
        simulation([3], pd.Series([4, None, 7], dtype="Int64"))


def test_a_simulation_reads_the_axes_of_a_state_by_name():
    state = xr.DataArray(np.arange(9.0).reshape(3, 3), dims=("y", "x"))
    stepped = simulation([3, 3])
    stepped.u = state
    np.testing.assert_allclose(stepped.u, state.T, atol=1e-12)


def test_a_row_of_a_table_gives_parameters_and_overrides():
    keys = {"parameters": pd.Series({"c": 2.0}), "time.end": "c"}
    assert heatspde.estimate(keys, overrides=pd.Series({"time.dt": 0.5}))["steps"] == 4


def test_a_column_gives_a_map_or_the_files_to_analyse():
    keys = {"grid.shape": 3, "noise": "white", "inputs.q": pd.Series([1.0, 2.0, 4.0])}
    with heatspde.run(keys | {"equation.initial": "q"}, xr.DataArray("a.nc")) as result:
        np.testing.assert_allclose(result.u[0], [1, 2, 4])
    assert heatspde.analyse(pd.Series(["a.nc"], [7])).sizes["file"] == 1


@pytest.mark.parametrize("force", ["false", pd.NA, np.nan, xr.DataArray(False), 0])
def test_only_what_is_true_replaces_a_file(force):
    heatspde.init("a.toml")
    with pytest.raises(heatspde.InputError, match="force"):
        heatspde.init("a.toml", force=force)
