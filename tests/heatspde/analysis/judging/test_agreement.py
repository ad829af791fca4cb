"""The verdict passes what is right, and fails what is wrong."""

import json
import warnings

import numpy as np
import pytest
from runs import config, run

import grf
import heatspde
from grf._space.bases import BASES, WALL_BASES
from heatspde._numerics.step.schemes import SCHEMES

pytestmark = pytest.mark.filterwarnings(
    "ignore::grf.VarianceWarning", "ignore:.*(float32|contradicts)"
)
BOUNDARIES = ["periodic", *WALL_BASES]


def scaled(data, factor, name="u"):
    return data.assign({name: data[name] * factor})


def linear_keys(seed):
    """A random linear run. They are drawn here, since the rates need independent cases."""
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    shape = pick([1], [16], [37], [256], [12, 9], [64, 64], [128, 16], [6, 5, 8])
    return {
        "seed": seed,
        "shape": shape,
        "boundary": [pick(*BOUNDARIES) for _ in shape],
        "scheme": pick(*SCHEMES),
        "dtype": pick("float64", "float64", "float32"),
        "members": pick(None, None, 3),
        "diffusivity": pick(0, 0.01, 1),
        "damping": pick(0, 0, 3, 300),
        "reaction": pick(0, 0, "-u", "8*u", "1e4*cos(6*pi*x)", "0.2*(295 - u)", "(x < 0.3) - u"),
        "amplitude": pick(0, 0, 1, 1, 1e-3, 1e-9),
        "initial": pick(0, 293, "sin(2*pi*x)", "1e6 + exp(x)", {"model": "white", "mean": 2}),
        "noise": pick("white", {"length_scale": 0.1}, {"model": "gaussian", "length_scale": 0.2}),
        "dt": pick(0.002, 0.05),
        "end": 0.4,
        "every": pick(0.1, 0.4),
    }


def errors_off(result):
    """The furthest that any statistic lies from its theory, in standard errors."""
    names = [name.removesuffix("_scheme") for name in result if name.endswith("_scheme")]
    furthest = []
    for name in names:
        value, theory, error = (result[name + end].values for end in ("", "_scheme", "_stderr"))
        with np.errstate(all="ignore"):
            z = abs(value - theory) / error
        furthest.append(np.where(np.isfinite(z), z, 0).max())
    return max(furthest)


def test_correct_linear_runs_are_flagged_no_more_often_than_the_level_allows():
    answers, chances = [], []
    for seed in range(200):
        keys = linear_keys(seed)
        result = heatspde.analyse(run(**keys), start=(0, 0.2)[seed % 5 == 0])
        answers.append(result.agrees)
        chances.append(float(result.p_value))
        if keys["dtype"] == "float64" and keys["amplitude"] in (0, 1):
            assert result.agrees != "unknown", keys
        if result.agrees == "yes" and keys["amplitude"]:
            assert errors_off(result) < 30, keys
    # At the level of 0.002, three or more of 200 fail with a chance of 0.8%.
    assert answers.count("no") <= 2
    assert sum(chance < 0.05 for chance in chances) <= 19
    assert 0 not in chances


def claiming(data, **changes):
    stored = json.loads(data.config)
    stored["equation"] |= changes
    return data.assign_attrs(config=json.dumps(stored))


SPOILS = {
    "scaled": lambda data: data.assign(u=1.1 * data.u),
    "shifted": lambda data: data.assign(u=data.u + 0.5 * (data.t > 0)),
    "rolled": lambda data: data.assign(u=data.u.where(data.t < 0.1, data.u.roll(x=3))),
    "smoothed": lambda data: data.assign(u=(data.u + data.u.roll(x=1)) / 2),
    "reversed": lambda data: data.assign(u=data.u.copy(data=data.u.values[::-1])),
    "damped": lambda data: claiming(data, damping=5.0),
    "heated": lambda data: claiming(data, reaction="5"),
}


@pytest.mark.parametrize("seed", range(12))
def test_spoiled_runs_are_flagged(seed):
    keys = {name: linear_keys(seed)[name] for name in ("seed", "scheme", "dtype", "members")}
    keys |= {"shape": [32, 24], "boundary": BOUNDARIES[seed % len(BOUNDARIES)]}
    data = run(initial="sin(2*pi*x)", noise={"length_scale": 0.05}, amplitude=seed % 2, **keys)
    for name, spoil in SPOILS.items():
        assert heatspde.analyse(spoil(data)).agrees == "no", name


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


@pytest.mark.parametrize("reaction", [0, "-u"])
def test_a_decaying_sine_agrees_and_reads_as_a_pass(reaction):
    keys = {"shape": [256, 256], "dt": 0.01, "end": 1}
    data = run(amplitude=0, reaction=reaction, initial="sin(2*pi*x)", **keys)
    assert "The run agrees with its scheme: it passes every test" in heatspde.analyse(data).verdict
    assert heatspde.analyse(data.assign(u=data.u * (1 + 1e-9 * data.t))).agrees == "no"


def test_a_start_made_of_the_runs_own_noise_does_not_agree():
    keys = {"shape": [64, 64], "noise": {"length_scale": 0.03}, "diffusivity": 0}
    with warnings.catch_warnings(action="ignore"):
        replayed = run(initial=run(**keys).u[-1].values, **keys)
    assert heatspde.analyse(replayed).agrees == "no"


@pytest.mark.parametrize("boundary", BASES)
def test_noise_is_analysed_against_its_model(boundary):
    data = heatspde.noise(config(shape=[32, 24], boundary=boundary), samples=20)
    result = heatspde.analyse(data)
    sampler = grf.Sampler(grf.Grid((32, 24), boundary=boundary), grf.Matern(1.5, 0.1))
    assert float(result.mean_square_exact) == pytest.approx(sampler.variance)
    assert (result.agrees, heatspde.analyse(scaled(data, 1.1, "field")).agrees) == ("yes", "no")


def test_smooth_open_noise_passes_and_a_shifted_one_fails():
    noise = {"model": "gaussian", "length_scale": 0.5}
    data = heatspde.noise(config(shape=32, boundary="open", noise=noise), samples=160)
    chances = [
        float(heatspde.analyse(data.isel(sample=slice(i, i + 4))).p_value) for i in range(0, 160, 4)
    ]
    assert min(chances) > 0.002
    assert heatspde.analyse(data.assign(field=data.field + 1)).agrees == "no"
