"""Anyone's variable becomes snapshots on a grid, or is refused by name."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from runs import run

import heatspde
from grf._space.bases import BASES
from heatspde._files.foreign.data_choice import read_data_choice
from heatspde._files.snapshots.chosen_data import open_data

VALUES = np.random.default_rng(0).normal(size=(4, 5, 6))
DAYS = np.arange("2001-03-01", "2001-03-05", dtype="datetime64[D]").astype("datetime64[ns]")


def sea(**coordinates):
    usual = {"time": DAYS, "lat": np.linspace(50, 48, 5), "lon": np.arange(6) * 0.25}
    return xr.DataArray(VALUES, usual | coordinates, ("time", "lat", "lon"), name="sst")


def read(data, **choice):
    with open_data(data, read_data_choice(**choice)) as chosen:
        (snapshots,) = chosen.snapshots()
        return snapshots, snapshots.read(range(len(snapshots.times)), range(1))[:, 0]


@pytest.mark.parametrize("boundary", BASES)
def test_the_grid_has_the_datas_points_in_rising_order(boundary):
    snapshots, values = read(sea(), boundary=boundary)
    assert snapshots.grid.boundary == (boundary, boundary)
    np.testing.assert_allclose(snapshots.grid.coordinates[0], np.arange(6) * 0.25, atol=1e-15)
    np.testing.assert_allclose(snapshots.grid.coordinates[1], np.linspace(48, 50, 5))
    np.testing.assert_array_equal(values, VALUES[:, ::-1].transpose(0, 2, 1))
    assert snapshots.covers_grid


def test_a_packed_file_and_its_decoded_dataset_give_the_same_times_and_gaps():
    packing = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -999}
    encoding = {"sst": packing, "time": {"units": "hours since 2001-01-01"}}
    sea().where(VALUES < 1).to_netcdf("sea.nc", encoding=encoding)
    expected = np.where(VALUES < 1, VALUES, np.nan)[:, ::-1].transpose(0, 2, 1)
    for data in (
        "sea.nc",
        xr.load_dataset("sea.nc"),
        xr.load_dataset("sea.nc", decode_cf=False),
    ):
        snapshots, values = read(data)
        np.testing.assert_allclose(values, expected, atol=5e-4)
        assert snapshots.times.tolist() == [24 * day for day in range(59, 63)]
        assert snapshots.coordinate_units["t"] == "hours"
        assert snapshots.grid.boundary == ("open", "open")
        assert snapshots.period_of("start", "2001-03-02").start == 24 * 60


@pytest.mark.parametrize(
    ("time", "numbers", "unit"),
    [
        (DAYS, [0, 1, 2, 3], "days"),
        (pd.date_range("2001-03-24", periods=4, tz="Europe/Paris"), [0, 24, 47, 71], "hours"),
        (np.arange(4) * np.timedelta64(90, "m").astype("m8[ns]"), [0, 1.5, 3, 4.5], "hours"),
        (
            [cftime.Datetime360Day(2000, month, 30) for month in (1, 2, 3, 4)],
            [0, 30, 60, 90],
            "days",
        ),
    ],
)
def test_dates_and_durations_become_numbers_in_a_named_unit(time, numbers, unit):
    snapshots, _ = read(sea(time=time))
    assert (snapshots.times.tolist(), snapshots.coordinate_units["t"]) == (numbers, unit)


def test_rounded_coordinates_and_longitudes_across_the_meridian_are_even():
    far = np.float32(4.6e6 + 3.3 * np.arange(5))
    snapshots, values = read(sea(lon=[357, 358, 359, 0, 1, 2], lat=far))
    np.testing.assert_allclose(snapshots.grid.spacing, [1, 3.3], rtol=0.04)
    np.testing.assert_array_equal(values, VALUES.transpose(0, 2, 1))


def test_dims_names_what_the_data_do_not():
    bare = xr.DataArray(VALUES, dims=("frame", "y", "x"))
    for dims in ("y,x,t=frame", {"x": "y", "y": "x", "t": "frame"}):
        np.testing.assert_array_equal(read(bare, dims=dims)[1], VALUES)
    np.testing.assert_array_equal(read(bare, select={"frame": 2})[1][0], VALUES[2].T)


@pytest.mark.parametrize(
    ("data", "choice", "message"),
    [
        (sea(lat=[0, 1, 2, 4, 8]), {}, "lat is not evenly spaced"),
        (sea(lat=list("abcde")), {}, "lat cannot be an axis"),
        (sea(time=[0, 1, 1, 2]), {}, "same label twice"),
        (xr.Dataset({"u": sea(), "v": sea()}), {}, "one of u, v"),
        (sea(), {"variable": "ice"}, "no variable ice"),
        (sea().expand_dims(band=2), {}, "does not say what band is"),
        (xr.DataArray(VALUES), {}, "which of them are x, y and z"),
        (sea().isel(lat=0, lon=0), {}, "no axis in space"),
        (sea() * 1j, {}, "real numbers"),
        (sea(), {"dims": "lon,lon"}, "each once"),
        (sea(), {"dims": "lon,depth"}, "may name only"),
        (sea(), {"boundary": "open,open,open"}, "one for each"),
        (sea(), {"select": 3}, "a label each"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(data, choice, message):
    with pytest.raises(heatspde.InputError, match=message):
        read(data, **choice)


def test_our_data_keep_their_config_unless_the_box_is_described():
    data = run("a.nc", members=3)
    snapshots, values = read("a.nc", select={"member": 2})
    assert snapshots.config is not None
    np.testing.assert_array_equal(values, data.u.sel(member=2))
    assert read("a.nc", boundary="open")[0].config is None
    assert read(data.u)[0].config is None
