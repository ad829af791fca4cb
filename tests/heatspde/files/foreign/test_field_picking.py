"""Initial states from files that other programs wrote."""

import datetime
import re

import netCDF4
import numpy as np
import pytest
import xarray as xr
from runs import BOUNDARIES, config

import heatspde
from heatspde._config.load import load
from heatspde._files.initial_state import initial_state

ROWS = np.arange(12.0).reshape(3, 4)


def start(initial, shape=4, **keys):
    with initial_state(load(config(initial=initial, shape=shape, **keys))) as state:
        return state.fields(range(keys.get("members", 1)))["u"].squeeze()


def write(variables):
    """Each variable is (dimensions, stored values, attributes)."""
    with netCDF4.Dataset("f.nc", "w") as file:
        for name, (dims, stored, attrs) in variables.items():
            values, attrs = np.asarray(stored), dict(attrs)
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            fill = attrs.pop("_FillValue", None)
            variable = file.createVariable(name, values.dtype, dims.split(), fill_value=fill)
            variable.setncatts(attrs)
            variable.set_auto_maskandscale(False)
            variable[...] = values
    return {"file": "f.nc"}


def test_a_packed_reanalysis_is_selected_unpacked_and_turned():
    stored = np.arange(2 * 2 * 3 * 4, dtype="i2").reshape(1, 2, 2, 3, 4)
    packing = {"scale_factor": 0.5, "add_offset": 5e4, "_FillValue": np.int16(-32767)}
    file = write(
        {
            "z": ("valid_time month Level latitude longitude", stored, packing),
            "valid_time": ("valid_time", [0], {"units": "seconds since 1970-01-01"}),
            "month": ("month", [1, 7], {}),
            "Level": ("Level", np.float32([0.1, 500]), {}),
            "latitude": ("latitude", np.float32([2, 1, 0]), {"bounds": "edges"}),
            "longitude": ("longitude", np.float32([0, 1, 2, 3]), {}),
            "edges": ("latitude two", np.zeros((3, 2)), {}),
        }
    )
    box, expected = {"shape": [4, 3], "length": [4, 3]}, 5e4 + 0.5 * stored[0, 1, 0, ::-1].T
    chosen = file | {"select": {"month": 7, "level": 0.1}}
    assert np.array_equal(start(chosen, **box), expected)
    with pytest.warns(heatspde.SetupWarning, match="is not the grid's"):
        swapped = start(chosen | {"dims": ["latitude", "longitude"]}, [3, 4])
    assert np.array_equal(swapped, expected.T)
    for select, message in [
        ({"month": 7}, r"select = \{ Level = … \}. Its Level is 0.1, 500"),
        ({"month": 6, "level": 500}, "no month = 6; the nearest is 7"),
        ({"height": 1}, "may name only valid_time, month"),
    ]:
        with pytest.raises(heatspde.InputError, match=message):
            start(file | {"select": select}, **box)


@pytest.mark.parametrize(
    ("across", "along"),
    [
        ({"axis": "Y"}, {"axis": "X"}),
        ({"standard_name": "grid_latitude"}, {"standard_name": "projection_x_coordinate"}),
        ({"units": "degrees_north"}, {"units": "degrees_east"}),
    ],
)
def test_cf_attributes_tell_the_axes(across, along):
    axes = {"j": ("j", np.arange(3), across), "i": ("i", np.arange(4), along)}
    file = write({"h": ("j depth i", ROWS[:, np.newaxis], {}), **axes})
    assert np.array_equal(start(file, [4, 3], length=[4, 3]), ROWS.T)


def test_a_lone_dimension_is_x_beside_members_and_words():
    data = xr.DataArray([ROWS.T, -ROWS.T], {"case": ["a", "b"]}, ("case", "depth", "member"))
    data.to_netcdf("f.nc")
    assert np.array_equal(start({"file": "f.nc", "select": {"case": "b"}}, members=3), -ROWS)


@pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")
def test_a_region_across_the_meridian_stays_in_one_piece():
    assert np.array_equal(start(xr.DataArray(ROWS[0], {"lon": [358, 359, 0, 1]})), ROWS[0])


@pytest.mark.parametrize(
    ("units", "calendar", "times", "choices"),
    [
        ("days since 2000-10-11", "standard", [0, 1, 2], [1, datetime.date(2000, 10, 12)]),
        ("days since 2000-02-29", "360_day", [0.5, 1.5, 2.5], [1.5, "2000-02-30"]),
        ("days since 2000-01-01", "noleap", [45, 59, 105], ["2000-03", "2000-03-01"]),
        ("months since 1990-12-01", "standard", [0.5, 1.5, 2.5], [1.5, "1991-01"]),
        ("years since 1990-1-1", "standard", [0, 1, 2], ["1991-01-01"]),
        (
            "seconds since 1970-01-01",
            "proleptic_gregorian",
            [1704067200 - 60, 1704067200, 1704067200 + 60],
            [1704067200, "2024-01-01", "2024-01-01T02:00+02:00", np.datetime64("2024-01-01T00")],
        ),
    ],
)
def test_a_date_or_a_stored_number_chooses_a_snapshot(units, calendar, times, choices):
    time = ("when", times, {"units": units, "calendar": calendar})
    file = write({"u": ("when x", ROWS, {}), "when": time})
    assert np.array_equal(start(file), ROWS[2])
    for choice in choices:
        assert np.array_equal(start(file | {"time": choice}), ROWS[1])
        assert np.array_equal(start(file | {"select": {"when": choice}}), ROWS[1])
    for absent in (times[1] + 0.3 * (times[1] - times[0]), "1980-01-01"):
        with pytest.raises(heatspde.InputError, match="no snapshot at"):
            start(file | {"time": absent})


def test_a_date_that_does_not_tell_one_snapshot_is_refused():
    for units, choice, message in [
        ("days since 2000-01-01", "2000-01", "3 of its t labels"),
        ("days since 2000-01-01", "2000-02-30", "cannot be placed"),
        ("days since 2000-01-01", "2000/1/2", "a date such as"),
        ("days since the flood", "2000-01-02", "stored numbers: 0, 1, 2"),
    ]:
        file = write({"u": ("t x", ROWS, {}), "t": ("t", [0, 1, 2], {"units": units})})
        with pytest.raises(heatspde.InputError, match=message):
            start(file | {"time": choice})


def test_a_record_whose_time_was_never_written_is_not_the_last():
    file = write({"u": ("t x", ROWS, {}), "t": ("t", [0, 1, netCDF4.default_fillvals["f8"]], {})})
    assert np.array_equal(start(file), ROWS[1])


PACKED = {"scale_factor": 0.01, "add_offset": 300.0}


@pytest.mark.parametrize(
    ("dtype", "bad", "attrs"),
    [
        *((dtype, netCDF4.default_fillvals[dtype], {}) for dtype in ("f4", "f8", "i2", "i4", "u2")),
        ("i2", -32767, PACKED),
        ("i2", -1, PACKED | {"_FillValue": np.int16(-1)}),
        ("f4", 1e20, {"missing_value": 1e20}),
        ("f4", 0.99, {"valid_min": 1.0}),
        ("f8", 4.01, {"valid_max": 4.0}),
        ("i2", 5, PACKED | {"valid_range": np.int16([1, 4])}),
        ("i2", 9, PACKED | {"valid_range": [300.0, 300.05]}),
        ("i1", -1, {"_Unsigned": "true", "valid_range": np.int8([0, -2])}),
    ],
)
def test_a_missing_value_never_starts_a_run(dtype, bad, attrs):
    file = write({"u": ("member x", np.array([[1, 2, 3, 4], [1, 2, bad, 4]], dtype), attrs)})
    good = np.arange(1, 5) * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    decoded, raw = (xr.load_dataset("f.nc", mask_and_scale=on).u for on in (True, False))
    for initial in file, decoded, raw:
        np.testing.assert_allclose(start(initial), good)
        with pytest.raises(heatspde.InputError, match=r"member 1.*NaN at x = 0\.5"):
            start(initial, members=2)


@pytest.mark.parametrize(
    ("origin", "cell", "dtype"), [(5e6, 1.0, "f8"), (0, 1e-9, "f4"), (1e6 + 0.1, 10.0, "f4")]
)
def test_coordinates_are_compared_in_cells(origin, cell, dtype):
    def shifted(cells):
        x = (origin + cell * (np.arange(4) + cells)).astype(dtype)
        start(xr.DataArray(ROWS[0], {"x": x}), origin=origin, length=4 * cell)

    shifted(0)
    with pytest.warns(heatspde.SetupWarning, match="its x is not the grid's"):
        shifted(0.05)


def test_the_seed_of_our_own_data_is_kept():
    data = xr.Dataset({"u": ("x", ROWS[0])}, attrs={"seed": "7"})
    ours = data.assign_attrs(heatspde_version="0.1.0")
    for initial, seed in (data, None), (ours, "7"), (data.u.assign_attrs(seed=8), "8"):
        with initial_state(load(config(initial=initial, shape=4))) as state:
            assert state.by_field["u"].seed == seed


def test_an_object_in_python_is_not_sent_to_the_keys_of_a_file():
    data = xr.Dataset(dict.fromkeys("ab", (("level", "i", "j"), np.stack([ROWS, -ROWS]))))
    steps = {
        r"dataset\[name\]": lambda data: data["a"],
        r"x, y with \.rename": lambda data: data.rename(i="x", j="y"),
        r"\.sel\(level = ": lambda data: data.sel(level=1),
    }
    for advice, follow in steps.items():
        with pytest.raises(heatspde.InputError, match=advice):
            start(data, [3, 4])
        data = follow(data)
    np.testing.assert_array_equal(start(data, [3, 4]), -ROWS)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_the_advised_origin_and_length_give_the_grid_of_the_data(boundary):
    data = xr.DataArray(ROWS[0], {"x": [2.0, 3.5, 5.0, 6.5]})
    with pytest.warns(heatspde.SetupWarning, match="keep its scale") as caught:
        start(data, boundary=boundary)
    origin, length = re.findall(r"grid\.\w+ to (\S+)", str(caught[0].message))
    start(data, boundary=boundary, origin=origin, length=length)
    with pytest.warns(heatspde.SetupWarning, match="uneven, so interpolate"):
        start(data.assign_coords(x=[0, 1, 2, 9]), boundary=boundary)
