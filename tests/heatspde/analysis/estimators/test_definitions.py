"""Each result of `analyse` against its definition, on every boundary."""

import itertools

import numpy as np
import pytest
import reference
import xarray as xr
from runs import MULTIPLICATIVE, config, run

import grf
import heatspde
from grf._space.bases import WALL_BASES, has_constant_mode

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
BOUNDARIES = ["periodic", *WALL_BASES]
PAIRS = list(itertools.combinations_with_replacement(BOUNDARIES, 2))
EACH_ON_EACH_AXIS = list(itertools.pairwise([*BOUNDARIES, BOUNDARIES[0]]))
OPEN = [("open", "open"), *(("open", wall) for wall in WALL_BASES), ("periodic", "open")]
BOX = {"shape": [12, 9], "length": [1.2, 0.9]}
BASE = {
    "seed": 3,
    "grid": {"shape": 16},
    "noise": {"length_scale": 0.2},
    "equation": {"damping": 4},
    "time": {"dt": 0.01, "end": 1},
}


def pairs(u, axis, lag, kind):
    """The values at both ends of every pair of points that is `lag` cells apart."""
    u = np.moveaxis(u, axis - 2, -1)
    if kind == "periodic":
        return u, np.roll(u, -lag, -1)
    return u[..., : u.shape[-1] - lag], u[..., lag:]


def along_axes(result, name, function):
    lines = [[function(axis, lag) for lag in range(n // 2 + 1)] for axis, n in enumerate((12, 9))]
    for ending, line in zip(("_x", "_y"), lines, strict=True):
        np.testing.assert_allclose(result[f"distance{ending}"], 0.1 * np.arange(len(line)))
        np.testing.assert_allclose(result[name + ending], line, atol=1e-12)
    np.testing.assert_allclose(result[name], np.add(lines[0][:5], lines[1]) / 2, atol=1e-12)


def test_the_statistics_are_what_plain_numpy_gives(monkeypatch):
    monkeypatch.setattr("heatspde._analysis.estimators.replicates._BLOCK", 500)
    data = run(shape=[24, 12], length=[2, 1], members=5, **MULTIPLICATIVE)
    result = heatspde.analyse(data, start=0.06, stop=0.18)
    u, space = data.u.sel(t=slice(0.06, 0.18)), ("x", "y")
    for name, values in [
        ("mean", u.mean(space)),
        ("mean_square", (u**2).mean(space)),
        ("spatial_variance", u.var(space)),
    ]:
        np.testing.assert_allclose(result[name], values.mean("member"))
        np.testing.assert_allclose(
            result[f"{name}_stderr"], values.std("member", ddof=1) / np.sqrt(5)
        )
    np.testing.assert_array_equal(result.maximum, u.max(("member", *space)))
    np.testing.assert_allclose(result.histogram, np.histogram(u, 50, density=True)[0])
    np.testing.assert_allclose(
        result.spectrum, grf.power_spectrum(u, grf.Grid((24, 12), (2, 1))).power
    )
    v = (u - u.mean(space)).values
    shifted = [[np.roll(v, lag, axis) for axis in (2, 3)] for lag in range(7)]
    np.testing.assert_allclose(result.distance, np.arange(7) / 12)
    np.testing.assert_allclose(
        result.covariance, [np.mean(v * pair) for pair in shifted], atol=1e-16
    )
    np.testing.assert_allclose(
        result.structure_function, [np.mean((v - pair) ** 2) for pair in shifted]
    )
    ratio = np.interp(result.correlation_length, result.distance, result.covariance / v.var())
    assert ratio == pytest.approx(1 / np.e)
    expected = 2 * np.sum(v[2:] * v[:-2]) / np.sum(v[2:] ** 2 + v[:-2] ** 2)
    assert float(result.autocorrelation.sel(lag=0.04)) == pytest.approx(expected)
    assert "no closed form" in result.verdict
    assert "mean_square_scheme" not in result


@pytest.mark.parametrize("boundary", EACH_ON_EACH_AXIS + OPEN, ids=str)
def test_the_structure_function_is_the_mean_squared_difference(boundary):
    data = heatspde.noise(config(boundary=boundary, **BOX), samples=3)
    u = data.field.values

    def direct(axis, lag):
        return np.mean(np.subtract(*pairs(u, axis, lag, boundary[axis])) ** 2)

    along_axes(heatspde.analyse(data), "structure_function", direct)


def test_the_covariance_of_open_noise_is_the_mean_product():
    data = heatspde.noise(config(boundary="open", **BOX), samples=3)
    along_axes(
        heatspde.analyse(data),
        "covariance",
        lambda axis, lag: np.mean(np.multiply(*pairs(data.field.values, axis, lag, "open"))),
    )


@pytest.mark.parametrize("boundary", PAIRS, ids=str)
def test_the_results_of_a_run_are_their_definitions(boundary):
    data = run(boundary=boundary, members=3, **BOX, **MULTIPLICATIVE)
    result, u = heatspde.analyse(data), data.u.values
    np.testing.assert_allclose(result["mean"], u.mean((1, 2, 3)))
    np.testing.assert_allclose(result.mean_square, (u**2).mean((1, 2, 3)))
    np.testing.assert_allclose(result.spatial_variance, u.var((2, 3)).mean(1), atol=1e-20)
    np.testing.assert_allclose(result.minimum, u.min((1, 2, 3)))
    np.testing.assert_allclose(result.histogram, np.histogram(u[1:], 50, density=True)[0])
    v = u - u.mean((2, 3), keepdims=True)
    lagged = [2 * np.sum(v[k:] * v[:-k]) / np.sum(v[k:] ** 2 + v[:-k] ** 2) for k in range(1, 6)]
    np.testing.assert_allclose(result.autocorrelation[1:], lagged)

    grid = grf.Grid(BOX["shape"], BOX["length"], boundary=boundary)
    p, modes = reference.basis(grid)
    power = (abs(u.reshape(-1, grid.size) @ modes.conj()) ** 2).mean(0) * grid.cell_volume
    shell = np.floor(np.linalg.norm(p, axis=1) / p[p > 0].min() + 0.500001)
    np.testing.assert_allclose(
        result.spectrum, [power[shell == s].mean() for s in np.unique(shell)]
    )

    mirrored = v if has_constant_mode(grid) else u
    for axis, kind in enumerate(boundary):
        if kind in WALL_BASES:
            low, high = (-1 if holds else 1 for holds in reference.held_walls(kind))
            mirrored = np.concatenate([mirrored, high * np.flip(mirrored, axis - 2)], axis - 2)
            mirrored = np.concatenate([mirrored, low * high * mirrored], axis - 2)
    along_axes(
        result,
        "covariance",
        lambda axis, lag: np.mean(np.multiply(*pairs(mirrored, axis, lag, "periodic"))),
    )
    along_axes(
        result,
        "structure_function",
        lambda axis, lag: np.mean(np.subtract(*pairs(u, axis, lag, boundary[axis])) ** 2),
    )


@pytest.mark.parametrize("boundary", [*EACH_ON_EACH_AXIS, ("open", "open")], ids=str)
def test_the_covariance_of_noise_estimates_the_models_along_each_axis(boundary):
    scales = {"_x": 0.08, "_y": 0.04}
    noise = {"model": "gaussian", "length_scale": list(scales.values())}
    keys = config(shape=[32, 64], boundary=boundary, noise=noise)
    result = heatspde.analyse(heatspde.noise(keys, samples=200))
    for ending, scale in scales.items():
        model = np.exp(-((result[f"distance{ending}"] / scale) ** 2) / 2)
        np.testing.assert_allclose(result[f"covariance{ending}_exact"], model, atol=1e-7)
        measured, error = result[f"covariance{ending}"], result[f"covariance{ending}_stderr"]
        assert (abs(measured - model) < 4.5 * error).all()
        assert float(result[f"correlation_length{ending}"]) == pytest.approx(
            scale * 2**0.5, rel=0.06
        )


def test_the_covariance_of_noise_keeps_its_zero_mode():
    data = heatspde.noise(
        config(shape=256, noise={"model": "exponential", "length_scale": 0.1}), samples=2000
    )
    result = heatspde.analyse(data)
    assert (
        abs(result.correlation_length - 0.1) < 0.001 + 3 * result.correlation_length_stderr < 0.007
    )


def test_uneven_snapshots_count_by_the_time_that_they_stand_for():
    data = heatspde.run(BASE | {"members": 3}).isel(t=[1, 2, 3, 4, 10])
    result, weights = heatspde.analyse(data), xr.DataArray([1, 1, 1, 3.5, 6], dims="t")
    for name, column in (("covariance", ""), ("covariance_scheme", "_scheme")):
        expected = result[f"spatial_variance{column}"].weighted(weights).mean()
        assert float(result[name][0]) == pytest.approx(float(expected))
    assert (result.agrees, list(result.lag)) == ("yes", [0, 0.1, 0.2])


@pytest.mark.parametrize("unit", [1e-9, 0.3, 700.0])
def test_no_result_depends_on_the_unit_of_length(unit):
    def analysed(unit):
        box = {"shape": [20, 12], "length": [unit, 0.6 * unit], "boundary": ["neumann", "periodic"]}
        keys = {"diffusivity": 0.01 * unit**2, "noise": {"length_scale": 0.1 * unit}}
        return heatspde.analyse(run(**box, **keys))

    ours, theirs = analysed(1.0), analysed(unit)
    powers = {"spectrum": 2, "wavenumber": -1, "correlation_length": 1, "distance": 1}
    for name in ("modes", "covariance", "structure_function_y", "p_value", *powers):
        np.testing.assert_allclose(theirs[name], ours[name] * unit ** powers.get(name, 0), 1e-9)
