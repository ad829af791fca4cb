import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import reference
import xarray as xr
from runs import BOUNDARIES, MULTIPLICATIVE, SCHEMES, config, load, run

import grf
import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def scaled(data, factor, name="u"):
    return data.assign({name: data[name] * factor})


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


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("boundary", [*BOUNDARIES, ["dirichlet", "periodic"]], ids=str)
def test_the_theory_equals_that_of_dense_matrices(scheme, boundary):
    grid, dt, n = grf.Grid((4, 3), (1, 2), boundary=boundary), 0.05, 12
    keys = {
        "shape": [4, 3],
        "length": [1, 2],
        "boundary": boundary,
        "scheme": scheme,
        "dt": dt,
        "every": 0.1,
    }
    keys |= {"reaction": "x - 0.5*u", "diffusivity": 0.1, "noise": {"length_scale": 0.3}}
    initial = {"model": "matern", "length_scale": 0.2, "mean": "1 + y"}
    result = heatspde.analyse(run(initial=initial, amplitude=2, **keys))
    p, modes = reference.basis(grid)
    rates = 0.1 * 4 * np.pi**2 * (p**2).sum(1) + 1e-30
    z, x, y = dt * rates, grid.coordinates[0].repeat(3), np.tile(grid.coordinates[1], 4)
    a, b, c = {
        "semi-implicit": [1 / (1 + z)] * 3,
        "crank-nicolson": [(2 - z) / (2 + z), 2 / (2 + z), 2 / (2 + z)],
        "exponential": [np.exp(-z), -np.expm1(-z) / z, np.sqrt(-np.expm1(-2 * z) / (2 * z))],
    }[scheme]
    r = rates + 0.5
    exact = [np.exp(-r * dt), -np.expm1(-r * dt) / r, np.sqrt(-np.expm1(-2 * r * dt) / (2 * r))]
    noise, start = (
        reference.truncated_covariance(grid, reference.matern_spectrum(1.5, s)) for s in (0.3, 0.2)
    )
    for column, factors in [
        ("exact", exact),
        ("scheme", [a - 0.5 * dt * b, dt * b, np.sqrt(dt) * c]),
    ]:
        step, source, kick = (((modes * k) @ modes.conj().T).real for k in factors)
        means, covariances = [1 + y], [start]
        for _ in range(4):
            means.append(step @ means[-1] + source @ x)
            covariances.append(step @ covariances[-1] @ step.T + 4 * kick @ noise @ kick.T)
        for name, form in [
            ("mean_square", np.eye(n) / n),
            ("spatial_variance", (np.eye(n) - 1 / n) / n),
        ]:
            m, v = means[-1], covariances[-1]
            assert float(result[f"{name}_{column}"][-1]) == pytest.approx(
                np.trace(form @ v) + m @ form @ m
            )
            if column == "scheme":
                variance = 2 * np.trace(form @ v @ form @ v) + 4 * m @ form @ v @ form @ m
                assert float(result[f"{name}_stderr"][-1]) == pytest.approx(np.sqrt(variance))
    assert float(result.mean_stderr[-1]) == pytest.approx(np.sqrt(v.mean()))
    # The window's spectrum is a quadratic form in all three snapshots together.
    power = np.linalg.matrix_power
    joint = np.block(
        [[power(step, abs(s - t)) @ covariances[min(s, t)] for s in (0, 2, 4)] for t in (0, 2, 4)]
    )
    radius, m = np.linalg.norm(p, axis=1), np.concatenate(means[::2])
    shell = modes[:, np.argsort(radius)[: int(result.modes[0])]]
    form = (
        np.kron(np.eye(3), (shell @ shell.conj().T).real) * grid.cell_volume / (3 * shell.shape[1])
    )
    assert float(result.spectrum_scheme[0]) == pytest.approx(np.trace(form @ joint) + m @ form @ m)
    variance = 2 * np.trace(form @ joint @ form @ joint) + 4 * m @ form @ joint @ form @ m
    assert float(result.spectrum_stderr[0]) == pytest.approx(np.sqrt(variance))
    assert result.agrees == "yes"


@pytest.mark.parametrize(
    "keys",
    [
        {"shape": [32, 32]},
        {"shape": 256, "dtype": "float32", "initial": "100 + sin(2*pi*x)"},
        {"shape": 32, "members": 8, "boundary": "dirichlet", "scheme": "crank-nicolson"},
        {
            "shape": [48, 48],
            "noise": {"model": "gaussian", "length_scale": 0.06},
            "reaction": "1 - u",
        },
        {"amplitude": 0, "initial": "sin(2*pi*x)"},
        {"amplitude": 0, "initial": "exp(x)", "reaction": "-u", "dtype": "float32", "end": 9},
    ],
)
def test_the_verdict_passes_a_correct_run_and_flags_a_scaled_one(keys):
    data = run(**keys)
    assert heatspde.analyse(data).agrees == "yes"
    for factor in (1.1, 0.9):
        flagged = heatspde.analyse(scaled(data, factor), start=0.04)
        assert flagged.agrees == "no"
        assert "DOES NOT AGREE" in flagged.verdict


def test_a_run_from_a_file_is_judged_from_its_first_snapshot():
    run("start.nc", shape=128, members=3, seed=5)
    data = run(shape=128, members=3, initial={"file": "start.nc"})
    result = heatspde.analyse(data)
    assert float(result.mean_square_scheme[0]) == pytest.approx(float(result.mean_square[0]))
    assert (result.agrees, heatspde.analyse(scaled(data, 1.1)).agrees) == ("yes", "no")


@pytest.mark.parametrize("members", [1, 4])
@pytest.mark.parametrize("known", [True, False], ids=["theory", "scatter"])
def test_95_percent_intervals_cover_the_truth(members, known):
    """Streams are as independent as seeds, so one ensemble gives the 200 runs."""
    keys = {"shape": 32, "damping": 4, "dt": 0.05, "end": 1 + (1 if known else 12), "every": 0.2}
    members *= 1 if known or members == 1 else 3
    data = run(members=200 * members, **keys)
    truth = heatspde.analyse(data.isel(member=[0]), start=1)
    if not known:
        data.attrs["config"] = data.config.replace('"amplitude": 1.0', '"amplitude": "1 + 0*u"')
    checks = {"spectrum": 3, "covariance": 1}
    if known or members > 1:
        checks |= {"mean": -1, "mean_square": -1, "spatial_variance": -1}
    covered, chances = dict.fromkeys(checks, 0), []
    for first in range(0, 200 * members, members):
        result = heatspde.analyse(data.isel(member=slice(first, first + members)), start=1)
        chances.append(float(result.get("p_value", 1)))
        for name, place in checks.items():
            miss = abs(result[name].values[place] - truth[f"{name}_scheme"].values[place])
            covered[name] += miss < 1.96 * result[f"{name}_stderr"].values[place]
    # 190 ± 3.1 are expected. An error that is itself estimated covers less, as Student's t does.
    assert all((181 if known else 172) <= count <= 199 for count in covered.values()), covered
    assert sum(chance < 0.05 for chance in chances) <= 19


def test_the_verdict_gives_the_bias_and_the_approach_to_stationarity():
    keys = {"shape": [64, 64], "diffusivity": 0.1, "end": 1, "dt": 0.1}
    result = heatspde.analyse(run(**keys))
    assert float(result.time_step_bias) == pytest.approx(0.0930233 / 0.1047031 - 1, abs=1e-6)
    assert "-11.2% in the mean square" in result.verdict
    assert "from wavenumber 1.21 on" in result.verdict
    assert "can never become stationary" in result.verdict
    settled = heatspde.analyse(run(damping=5, scheme="exponential", **keys))
    assert (settled.stationary, np.isnan(settled.bias_wavenumber)) == ("yes", True)
    # The slowest mode holds a fifth of the total, and lacks exp(-10 t) of it: under 2% from 0.23.
    assert "stationary from t = 0.3 on" in settled.verdict
    assert "not stationary yet" in heatspde.analyse(run(damping=0.5, **keys)).verdict
    assert (
        heatspde.analyse(run(members=20, **MULTIPLICATIVE | {"amplitude": "0.1*u"})).stationary
        == "no"
    )


def test_sliced_transposed_and_saved_again_datasets_work():
    data = run(shape=[12, 10], members=4, end=0.4)
    whole = heatspde.analyse(data)
    data.transpose("y", "member", "t", "x").to_netcdf("again.nc", encoding={"u": {"zlib": True}})
    for same in ("again.nc", data.isel(t=slice(None, None, -1))):
        xr.testing.assert_allclose(heatspde.analyse(same), whole)
    for part in (
        data.isel(t=[3, 4, 9]),
        data.isel(t=5),
        data.isel(member=2),
        data.isel(member=[3, 0]),
        data.astype("float32"),
    ):
        result = heatspde.analyse(part)
        np.testing.assert_allclose(
            result.mean_square_scheme, whole.mean_square_scheme.sel(t=result.t, method="nearest")
        )
        assert result.agrees == "yes"


@pytest.mark.parametrize(
    "cut", [{"x": slice(6)}, {"x": slice(None, None, 2)}, {"y": 3}, {"x": 0, "y": 0}], ids=str
)
def test_a_dataset_cut_in_space_is_not_taken_for_the_torus(cut):
    data = run(shape=[12, 10]).isel(cut)
    result = heatspde.analyse(data)
    np.testing.assert_allclose(result.mean_square, (data.u**2).values.reshape(11, -1).mean(axis=1))
    assert "cut in space" in result.verdict
    assert not {"spectrum", "covariance", "mean_square_scheme"} & set(result)
    assert heatspde.plot(result).axes


@pytest.mark.parametrize("boundary", [*BOUNDARIES, "open"])
def test_noise_is_analysed_against_its_model(boundary):
    data = heatspde.noise(config(shape=[32, 24], boundary=boundary), samples=20)
    result = heatspde.analyse(data)
    sampler = grf.Sampler(grf.Grid((32, 24), boundary=boundary), grf.Matern(1.5, 0.1))
    assert float(result.mean_square_exact) == pytest.approx(sampler.variance)
    assert (result.agrees, heatspde.analyse(scaled(data, 1.1, "field")).agrees) == ("yes", "no")


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_state_of_zeros_is_printed_without_the_errors_of_rounding(cli, dtype):
    run("a.nc", dtype=dtype)
    first, second = re.findall(r"^0\S* .*", cli("analyse a.nc").stdout, re.M)[:2]
    assert set(first.split()) == {"0"}
    assert second.count("±") == 3


def test_a_common_start_has_an_ensemble_variance_of_plain_zero(cli):
    heatspde.moments(config(members=20, initial=293), "a.nc")
    assert "±" not in re.findall(r"^0 .*", cli("analyse a.nc").stdout, re.M)[0]


def test_the_command_prints_and_writes_one_file_or_several(cli):
    run("a.nc", shape=32)
    run("=b.nc", end=0.1, members=3, **MULTIPLICATIVE)
    expected = heatspde.analyse("a.nc")
    assert "agrees with its scheme" in cli("analyze a.nc -o one.nc").stdout
    assert load("one.nc").identical(expected)
    alone = json.loads(cli("analyse a.nc --json --from 0.1 -o one.csv").stdout)
    assert alone["mean_square"] == expected.mean_square.values[5:].tolist()
    rows = list(csv.DictReader(Path("one.csv").read_text().splitlines()))
    assert [float(row["mean_square"]) for row in rows if row["t"]] == alone["mean_square"]
    assert [float(row["spectrum"]) for row in rows if row["wavenumber"]] == alone["spectrum"]

    said = cli("analyse a.nc =b.nc -o two.nc --plot").stdout
    assert [line.split()[0] for line in said.splitlines()[:3]] == ["file", "a.nc", "=b.nc"]
    assert load("two.nc").agrees.values.tolist() == ["yes", "unknown"]
    both = json.loads(cli("analyse a.nc =b.nc --json -o two.csv").stdout)
    assert both[0]["spectrum"] == expected.spectrum.values.tolist()
    assert "mean_square_scheme" not in both[1]
    assert "\n./=b.nc," in Path("two.csv").read_text()
    assert "no snapshot lies in the window" in cli("analyse a.nc --from 5", status=2).stderr
    assert "of the kind analysis" in cli("analyse one.nc", status=2).stderr


def test_noise_near_the_rounding_of_a_large_mean_is_never_passed_untested():
    keys = {"shape": [32, 32], "initial": 300, "dtype": "float32", "dt": 0.001, "end": 1}
    data = run(amplitude=0.01, **keys)
    assert heatspde.analyse(data).agrees == "yes"
    assert heatspde.analyse(data.assign(u=300 + 3 * (data.u - 300))).agrees == "no"
    with pytest.warns(heatspde.SetupWarning, match="float32"):
        assert heatspde.analyse(run(amplitude=1e-5, **keys)).agrees == "unknown"


def test_growth_is_not_called_stationary_and_a_balanced_source_is():
    growing = run(initial=1, reaction="2*u", amplitude="0.01*u", end=10, every=0.25)
    assert heatspde.analyse(growing).stationary == "no"
    assert heatspde.analyse(run(damping=3, initial=1, amplitude=1e-6, end=1)).stationary == "no"
    balanced = run(reaction="sin(2*pi*x)", diffusivity=1, noise={"zero_mean": True})
    assert heatspde.analyse(balanced).stationary == "yes"


def test_smooth_open_noise_passes_and_a_shifted_one_fails():
    noise = {"model": "gaussian", "length_scale": 0.5}
    data = heatspde.noise(config(shape=32, boundary="open", noise=noise), samples=160)
    chances = [
        float(heatspde.analyse(data.isel(sample=slice(i, i + 4))).p_value) for i in range(0, 160, 4)
    ]
    assert min(chances) > 0.002
    assert heatspde.analyse(data.assign(field=data.field + 1)).agrees == "no"


def test_the_covariance_of_noise_keeps_its_zero_mode():
    data = heatspde.noise(
        config(shape=256, noise={"model": "exponential", "length_scale": 0.1}), samples=2000
    )
    result = heatspde.analyse(data)
    assert (
        abs(result.correlation_length - 0.1) < 0.001 + 3 * result.correlation_length_stderr < 0.007
    )
