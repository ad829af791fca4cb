"""Each result of `analyse` against its definition, on every boundary."""

import itertools

import numpy as np
import pytest
import reference
from runs import BOUNDARIES, MULTIPLICATIVE, config, run

import grf
import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
PAIRS = list(itertools.combinations_with_replacement(BOUNDARIES, 2))
OPEN = [("open", "open"), ("open", "neumann"), ("periodic", "open")]
BOX = {"shape": [12, 9], "length": [1.2, 0.9]}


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


@pytest.mark.parametrize("boundary", PAIRS + OPEN, ids=str)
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

    mirrored = u if "dirichlet" in boundary else v
    for axis, kind in enumerate(boundary):
        if kind != "periodic":
            image = np.flip(mirrored, axis - 2) * (1 if kind == "neumann" else -1)
            mirrored = np.concatenate([mirrored, image], axis - 2)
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


@pytest.mark.parametrize("boundary", [*PAIRS, ("open", "open")], ids=str)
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


def test_the_error_of_a_covariance_between_walls_is_its_scatter():
    data = heatspde.noise(config(shape=[10, 8], boundary=["dirichlet", "neumann"]), samples=150)
    each = [heatspde.analyse(data.isel(sample=[i])) for i in range(150)]
    for name in ("covariance", "covariance_y"):
        scatter = np.std([result[name] for result in each], axis=0)
        np.testing.assert_allclose(each[0][f"{name}_stderr"], scatter, rtol=0.3)


def test_the_theory_follows_members_that_start_at_different_levels_between_dirichlet_walls():
    start = np.arange(4.0)[:, None] * np.ones(16)
    result = heatspde.analyse(run(boundary="dirichlet", amplitude=0, members=4, initial=start))
    np.testing.assert_allclose(result.spatial_variance_scheme, result.spatial_variance, atol=1e-13)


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


def test_missing_values_are_never_analysed_as_data():
    data = run()
    holed = data.u.where(data.x != 0.5, 9.969209968386869e36)
    for u in (holed, data.u.assign_attrs(valid_range=[0.0, 9.0])):
        data.assign(u=u).to_netcdf("holed.nc")
        with pytest.raises(heatspde.InputError, match="missing values"):
            heatspde.analyse("holed.nc")


def test_a_sweeps_dataset_is_analysed_like_its_folder():
    heatspde.sweep(config(), "study", {"equation.damping": [1, 2]})
    ours, theirs = heatspde.analyse(heatspde.open_sweep("study")), heatspde.analyse("study")
    np.testing.assert_array_equal(ours.mean_square_scheme, theirs.mean_square_scheme)
