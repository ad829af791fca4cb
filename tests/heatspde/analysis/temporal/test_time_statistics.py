"""The correlation time, S(k, t) and S(k, f), against closed forms, SciPy and large ensembles."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import xarray as xr
from runs import BOUNDARIES

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def autoregression(members, count, step, seed=0):
    """Independent points, each with the autocorrelation exp(-lag)."""
    factor = np.exp(-step)
    kicks = np.random.default_rng(seed).normal(size=(count + 100, members, 16))
    values = scipy.signal.lfilter([1], [1, -factor], kicks, axis=0)[100:]
    return xr.DataArray(values, {"t": step * np.arange(count)}, ("t", "member", "x"))


def test_the_correlation_time_of_one_record_lies_within_its_error():
    records = autoregression(60, 400, step=0.3)
    results = [heatspde.analyse(records.isel(member=member)) for member in range(60)]
    times = np.array([result.correlation_time for result in results])
    errors = np.array([result.correlation_time_stderr for result in results])
    assert abs(times.mean() - 1) < 4 * times.std() / np.sqrt(60)
    # One member's error is widened to make a 95% interval, so it errs on the high side.
    assert np.mean(abs(times - 1) < 1.96 * errors) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 60)
    assert errors.mean() < 2 * times.std()


@pytest.mark.parametrize(("step", "reason"), [(3, "is under 3"), (0.01, "in lags up to 0.1")])
def test_a_correlation_time_that_the_snapshots_cannot_show_is_nan_with_the_reason(step, reason):
    result = heatspde.analyse(autoregression(4, 20, step))
    assert np.isnan(result.correlation_time)
    assert reason in result.verdict


def test_the_exact_correlation_time_of_settled_damping_is_its_inverse():
    config = {
        "seed": 1,
        "grid": {"shape": 8},
        "equation": {"diffusivity": 0, "damping": 2},
        "time": {"end": 14, "dt": 0.05},
        "output": {"every": 0.2},
    }
    result = heatspde.analyse(heatspde.run(config), start=10)
    np.testing.assert_allclose(result.correlation_time_exact, 0.5)
    np.testing.assert_allclose(result.autocorrelation_scheme, 1.1 ** (-result.lag / 0.05))


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_transient_with_a_source_has_the_statistics_that_theory_expects(boundary):
    config = {
        "seed": 2,
        "members": 400,
        "grid": {"shape": [5, 4], "length": [2, 3], "boundary": ["periodic", boundary]},
        "equation": {
            "diffusivity": 0.02,
            "damping": 1,
            "linear": "-0.7*dx(u)",
            "reaction": "1 + y*cos(pi*x)",
            "initial": "2 - y + sin(pi*x)",
        },
        "noise": {"model": "white"},
        "time": {"end": 3, "dt": 0.05},
        "output": {"every": 0.1},
    }
    result = heatspde.analyse(heatspde.run(config), spectra=True)
    for name in ("autocorrelation", "spectrum_in_time", "spectrum_in_frequency"):
        departure = abs(result[name] - result[f"{name}_scheme"])
        assert (departure <= 5 * result[f"{name}_stderr"] + 1e-10).all(), name


@pytest.mark.parametrize("boundary", ["open", "periodic", "neumann"])
def test_the_spectra_at_each_time_average_to_the_spectrum(boundary):
    result = heatspde.analyse(5 + autoregression(3, 10, 0.3), boundary=boundary, spectra=True)
    np.testing.assert_allclose(result.spectrum_in_time.mean("t"), result.spectrum)


def test_the_spectrum_in_frequency_sums_to_the_variance_and_peaks_at_a_waves_frequency():
    t, x = 0.25 * np.arange(72), 0.5 * np.arange(12)
    wave = 3 * np.cos(2 * np.pi * (x / 3 - 0.75 * t[:, np.newaxis]))
    data = xr.DataArray(wave, {"t": t, "x": x})
    result = heatspde.analyse(data, boundary="periodic", spectra=True)
    density = result.spectrum_in_frequency
    peak = density.isel(density.argmax(...))
    np.testing.assert_allclose([peak.frequency, peak.wavenumber], [0.75, 1 / 3])
    over_both_signs = 2 * density.integrate("frequency")
    np.testing.assert_allclose(over_both_signs, result.spectrum, atol=1e-12)
    np.testing.assert_allclose((over_both_signs * result.modes).sum() / 6, 4.5)


def test_tables_of_spectra_are_exported_and_drawn(cli):
    autoregression(2, 10, 0.3).rename("v").to_netcdf("v.nc")
    found = json.loads(cli("analyse v.nc --spectra --json -o v.csv").stdout)
    assert np.shape(found["spectrum_in_time"]) == (10, 9)
    rows = csv.DictReader(Path("v.csv").read_text().splitlines())
    cells = [float(row["spectrum_in_time"]) for row in rows if row["spectrum_in_time"]]
    assert cells == np.ravel(found["spectrum_in_time"]).tolist()
    figure = heatspde.plot(heatspde.analyse("v.nc", spectra=True))
    assert [ax.get_ylabel() for ax in figure.axes].count("S(k, f)") == 2  # curves, and a colour bar
    with pytest.raises(heatspde.InputError, match="spectra"):
        heatspde.analyse(heatspde.noise({"grid": {"shape": 8}}), spectra=True)
