"""Data that ruin a naive fit. Each is either fitted rightly, or caught."""

import numpy as np
import pytest
import xarray as xr
from fitting_records import TRUTH, USUAL, WITH_DRIFT, assert_recovers, plane, settled_run

import heatspde
from heatspde._numerics.step.schemes import SCHEMES

WITH_SMOOTHNESS = [*USUAL, "noise.nu"]


def fit_periodic(values, config=None, free=USUAL, **options):
    return heatspde.fit(values, config, free, boundary="periodic", **options)


def assert_caught(fit, symptom):
    assert fit.agrees == "no"
    assert "standard errors do not hold" in fit.verdict
    assert symptom in fit.verdict


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_run_is_fitted_by_its_own_scheme(scheme):
    run = settled_run({"time.scheme": scheme, "members": 8})
    assert_recovers(heatspde.fit(run, free=USUAL[:3]))
    if scheme == "semi-implicit":
        in_continuous_time = fit_periodic(run.u)
        assert in_continuous_time.estimate[0] < 0.85 * TRUTH["equation.diffusivity"]


def test_a_constant_mean_changes_nothing():
    values = settled_run().u
    fit = fit_periodic(values + 300)
    assert_recovers(fit)
    np.testing.assert_allclose(fit.estimate, fit_periodic(values).estimate, rtol=1e-3)


def test_a_steady_pattern_and_a_subtracted_time_mean_change_nothing():
    values = settled_run({"members": 4}).u
    with_pattern = fit_periodic(values + 5 * np.sin(4 * np.pi * values.x))
    anomalies = fit_periodic(values - values.mean("t"))
    assert with_pattern.steady_mean == anomalies.steady_mean == "pattern"
    assert_recovers(with_pattern)
    np.testing.assert_allclose(anomalies.estimate, with_pattern.estimate, rtol=1e-3)
    assert_caught(fit_periodic(values - values.mean("t"), mean="constant"), "mean over time")


def test_a_window_is_fitted_as_one_and_caught_if_it_is_called_periodic():
    window = settled_run({"grid.shape": 128, "grid.length": 4, "members": 4}).isel(x=slice(32))
    assert_recovers(heatspde.fit(window, free=USUAL))
    assert_caught(fit_periodic(window), "at the edges of x")


def test_every_fourth_point_is_caught():
    thinned = settled_run({"grid.shape": 128, "members": 32}).isel(x=slice(None, None, 4))
    assert_caught(heatspde.fit(thinned, free=WITH_SMOOTHNESS), "too short for their grid")


def test_a_small_measurement_error_is_caught_or_estimated():
    values = settled_run({"grid.shape": 64, "members": 16}).u
    deviation = 0.01 * float(values.std())
    noisy = values + np.random.default_rng(0).normal(0, deviation, values.shape)
    assert_caught(fit_periodic(noisy, free=WITH_SMOOTHNESS), "measurement error")
    fit = fit_periodic(noisy, free=WITH_SMOOTHNESS, error_variance=None)
    assert_recovers(fit, TRUTH | {"error_variance": deviation**2})


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_waves_below_the_rounding_are_left_out(dtype):
    smooth = {"grid.shape": 128, "noise.model": "gaussian", "noise.nu": None}
    values = settled_run(smooth).u.astype(dtype)
    assert_recovers(fit_periodic(values, {"noise": "gaussian"}))


def test_values_that_are_rounded_to_a_step_have_its_error():
    values = settled_run({"grid.shape": 64, "members": 8}).u
    fit = fit_periodic((values / 0.05).round() * 0.05, free=WITH_SMOOTHNESS)
    assert fit.error_variance == pytest.approx(0.05**2 / 12)
    assert_recovers(fit)


def test_a_fast_drift_is_found_and_a_missing_one_is_caught():
    values = settled_run({"c": 3.3}).u
    assert_recovers(fit_periodic(values, WITH_DRIFT, [*USUAL, "c"]), TRUTH | {"c": 3.3})
    assert_caught(fit_periodic(settled_run({"c": 0.3}).u), "travel along x")


@pytest.mark.parametrize("boundary", ["periodic", "open"])
def test_seasons_and_outliers_are_caught(boundary):
    values = plane()
    with_seasons = values * (1 + (values.t > 9) / 3)
    with_outliers = values + 2.0 * (np.random.default_rng(0).random(values.shape) < 0.003)
    options = {"free": ["equation.amplitude"], "boundary": boundary}
    options["overrides"] = {name: TRUTH[name] for name in USUAL}
    assert_caught(heatspde.fit(with_seasons, **options), "quarter of the record")
    assert heatspde.fit(with_outliers, error_variance=None, **options).agrees == "no"


def test_confounded_numbers_are_not_identified_and_the_others_keep_their_errors():
    run = settled_run()
    fit = heatspde.fit(run, free=[*USUAL, "noise.variance"])
    assert fit.identified.values.tolist() == [True, True, False, True, False]
    assert "equation.amplitude is not identified: it is confounded with noise.var" in fit.verdict
    np.testing.assert_allclose(fit.stderr[:2], heatspde.fit(run, free=USUAL).stderr[:2], rtol=0.01)


def test_independent_snapshots_identify_no_rate():
    values = xr.DataArray(np.random.default_rng(0).standard_normal((30, 64)), dims=("t", "x"))
    fit = fit_periodic(values, {"noise": "white"}, USUAL[:3])
    assert not fit.identified.any()
    assert fit.stderr.isnull().all()


def test_a_number_at_its_bound_or_without_effect_is_not_identified():
    growing = settled_run({"equation.damping": 0, "equation.reaction": "0.5*u"})
    config = {"parameters": {"unused": 7}, "noise": {"length_scale": 0.06}}
    fit = heatspde.fit(growing, config, [*USUAL[:3], "unused"])
    assert "equation.damping is not identified: it is at its bound, 0" in fit.verdict
    assert "unused is not identified: the equation does not depend on it" in fit.verdict
