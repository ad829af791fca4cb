"""Data without a config: the statistics by their definitions, over the valid points and pairs."""

import json

import numpy as np
import pytest
import xarray as xr

import heatspde

DAYS = np.arange("2001-03-01", "2001-03-13", dtype="datetime64[D]").astype("datetime64[ns]")


def sea(gaps=0.0):
    """Red in time and along lon, about 290 K, with falling latitudes."""
    rng = np.random.default_rng(2)
    values = 290 + rng.normal(size=(12, 9, 14)).cumsum(axis=0).cumsum(axis=2)
    values[rng.random(values.shape) < gaps] = np.nan
    coordinates = {"time": DAYS, "lat": 50 - 0.5 * np.arange(9), "lon": 0.5 * np.arange(14)}
    return xr.DataArray(values, coordinates, name="sst", attrs={"units": "K"})


@pytest.mark.parametrize(("gaps", "boundary"), [(0, "open"), (0.3, "open"), (0.3, "periodic")])
def test_statistics_are_means_over_the_valid_points_and_pairs(gaps, boundary):
    data = sea(gaps)
    result = heatspde.analyse(data, boundary=boundary)
    space = ("lat", "lon")
    np.testing.assert_allclose(result["mean"], data.mean(space))
    np.testing.assert_allclose(result.spatial_variance, data.var(space))
    np.testing.assert_allclose(result.maximum, data.max(space))

    v = data - data.mean(space)
    for axis, dim in (("x", "lon"), ("y", "lat")):
        for lag in range(result.sizes[f"distance_{axis}"]):
            other = v.roll({dim: lag}) if boundary == "periodic" else v.shift({dim: lag})
            np.testing.assert_allclose(result[f"covariance_{axis}"][lag], (v * other).mean())
            differences = ((v - other) ** 2).mean()
            np.testing.assert_allclose(result[f"structure_function_{axis}"][lag], differences)
    for lag in range(result.sizes["lag"]):
        later = v.shift(time=lag)
        expected = (v * later).sum() / ((v**2 + later**2) / 2).sum()
        np.testing.assert_allclose(result.autocorrelation[lag], expected)
    density, _ = np.histogram(data.values[data.notnull().values], 50, density=True)
    np.testing.assert_allclose(result.histogram, density)

    assert result.spectrum.isnull().all() == (gaps > 0) == ("are missing" in result.verdict)
    assert (result.agrees, result.lag.units, result.distance.units) == ("unknown", "day", "degree")
    assert "Degrees are taken as plane coordinates" in result.verdict


def test_an_offset_changes_neither_the_spectrum_nor_the_covariance_of_a_window():
    warm, anomaly = heatspde.analyse(sea()), heatspde.analyse(sea() - 290)
    for name in ("spectrum", "covariance", "correlation_length"):
        np.testing.assert_allclose(warm[name], anomaly[name], rtol=1e-9)


def test_a_blank_snapshot_and_a_distance_without_pairs_are_nan_and_spoil_nothing_else():
    data = sea().where(sea().lon < 2)
    data[4] = np.nan
    result = heatspde.analyse(data, spectra=True)
    assert result["mean"].isnull().values.tolist() == [day == 4 for day in range(12)]
    assert result.covariance_x.notnull().values.tolist() == [lag < 4 for lag in range(8)]
    assert result.covariance_x_stderr.notnull().equals(result.covariance_x.notnull())
    assert result.autocorrelation.notnull().all()
    assert heatspde.plot(result).axes
    with pytest.raises(heatspde.InputError, match="every value"):
        heatspde.analyse(data * np.nan)


def test_dates_choose_the_window_and_months_count_as_even():
    result = heatspde.analyse(sea(), start="2001-03-03", stop="2001-03-05")
    assert result.t.values.tolist() == [2, 3, 4]
    months = np.arange("2001-01", "2002-01", dtype="datetime64[M]").astype("datetime64[ns]")
    monthly = heatspde.analyse(sea().assign_coords(time=months))
    np.testing.assert_allclose(monthly.autocorrelation, heatspde.analyse(sea()).autocorrelation)
    np.testing.assert_allclose(monthly.lag[1], 334 / 11)
    assert "taken as even" in monthly.verdict


def test_axes_in_different_units_have_no_distance():
    section = sea().rename(lon="x", lat="y")
    section.x.attrs["units"] = "km"
    section.y.attrs["units"] = "m"
    result = heatspde.analyse(section)
    assert "covariance" not in result
    assert "km and m" in result.verdict
    assert heatspde.plot(section).axes[0].get_aspect() == "auto"


def test_all_four_commands_take_a_file_and_the_choice_of_its_variable(cli):
    xr.Dataset({"sst": sea(0.1).expand_dims(depth=[0, 5]), "ice": sea()}).to_netcdf("sea.nc")
    assert "one of sst, ice" in " ".join(cli("info sea.nc").stdout.split())
    assert "one of sst, ice" in cli("analyse sea.nc", status=2).stderr
    choice = "sea.nc --variable sst --select depth=5 --dims lon,lat --boundary periodic,open"
    field = json.loads(cli(f"info {choice} --json").stdout)["field"]
    assert (field["shape"], field["boundary"]) == ([14, 9], ["periodic", "open"])
    assert "2001-03-12" in cli(f"info {choice}").stdout
    found = json.loads(cli(f"analyse {choice} --from 2001-03-02 --json -o a.nc").stdout)
    np.testing.assert_allclose(found["mean"], sea(0.1).mean(("lat", "lon"))[1:])
    cli("plot a.nc")
    cli(f"plot {choice} --time 2001-03-04")
    cli(f"animate {choice} --select time=2001-03-04")


def test_a_picture_has_the_datas_own_names_dates_and_orientation():
    ax = heatspde.plot(sea(), time="2001-03-04").axes[0]
    labels = (ax.get_xlabel(), ax.get_ylabel(), ax.get_title())
    assert labels == ("lon (degree)", "lat (degree)", "2001-03-04")
    np.testing.assert_array_equal(ax.images[0].get_array(), sea()[3, ::-1])


def test_a_map_without_a_time_has_no_results_in_time():
    result = heatspde.analyse(sea().isel(time=0, drop=True))
    assert not {"t", "lag", "correlation_time"} & set(result.variables)
    assert heatspde.info(sea())["field"]["snapshots"] == 12
