"""The verdict passes what is right, fails what is wrong, and says when it cannot tell."""

import json
import warnings

import numpy as np
import pytest
from runs import BOUNDARIES, SCHEMES, config, run

import heatspde

pytestmark = pytest.mark.filterwarnings(
    "ignore::grf.VarianceWarning", "ignore:.*(float32|contradicts)"
)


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
    with np.errstate(all="ignore"):
        z = [abs(result[n] - result[f"{n}_scheme"]) / result[f"{n}_stderr"] for n in names]
    return max(float(values.where(np.isfinite(values), 0).max()) for values in z)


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


@pytest.mark.parametrize("spoil", SPOILS)
def test_spoiled_runs_are_flagged(spoil):
    for seed in range(12):
        keys = {name: linear_keys(seed)[name] for name in ("seed", "scheme", "dtype", "members")}
        keys |= {"shape": [32, 24], "boundary": BOUNDARIES[seed % 3], "amplitude": seed % 2}
        data = run(initial="sin(2*pi*x)", noise={"length_scale": 0.05}, **keys)
        assert heatspde.analyse(SPOILS[spoil](data)).agrees == "no", keys


@pytest.mark.parametrize("reaction", [0, "-u"])
def test_a_decaying_sine_agrees_and_reads_as_a_pass(reaction):
    keys = {"shape": [256, 256], "dt": 0.01, "end": 1}
    data = run(amplitude=0, reaction=reaction, initial="sin(2*pi*x)", **keys)
    assert "The run agrees with its scheme: it passes every test" in heatspde.analyse(data).verdict
    assert heatspde.analyse(data.assign(u=data.u * (1 + 1e-9 * data.t))).agrees == "no"


@pytest.mark.parametrize(
    ("encoding", "smooth"),
    [
        ({"dtype": "float32"}, "yes"),
        ({"zlib": True, "least_significant_digit": 4}, "yes"),
        ({"zlib": True, "least_significant_digit": 0}, "unknown"),
        ({"zlib": True, "significant_digits": 5}, "yes"),
        ({"zlib": True, "significant_digits": 14, "quantize_mode": "BitRound"}, "yes"),
        ({"zlib": True, "significant_digits": 1, "quantize_mode": "GranularBitRound"}, "unknown"),
        ({"dtype": "int16", "scale_factor": 2e-4, "add_offset": 1.0, "_FillValue": -32768}, "yes"),
        ({"dtype": "int8", "scale_factor": 0.2, "_FillValue": -128}, "unknown"),
    ],
    ids=str,
)
@pytest.mark.parametrize("amplitude", [0, 1])
def test_a_copy_with_fewer_digits_is_never_called_wrong(encoding, smooth, amplitude):
    keys = {"shape": [48, 48], "noise": {"model": "gaussian", "length_scale": 0.1}, "end": 1}
    data = run(amplitude=amplitude, initial="1 + sin(2*pi*x)", **keys)
    data.to_netcdf("copy.nc", encoding={"u": encoding})
    assert heatspde.analyse("copy.nc").agrees == smooth
    data.assign(u=1.2 * data.u).to_netcdf("wrong.nc", encoding={"u": encoding})
    assert heatspde.analyse("wrong.nc").agrees in ("no", smooth.replace("yes", "no"))


def test_values_that_passed_through_float32_are_recognised():
    data = run(amplitude=0, initial="sin(2*pi*x)", shape=64)
    assert heatspde.analyse(data.astype("float32").astype("float64")).agrees == "yes"


def test_a_start_made_of_the_runs_own_noise_does_not_agree():
    keys = {"shape": [64, 64], "noise": {"length_scale": 0.03}, "diffusivity": 0}
    with warnings.catch_warnings(action="ignore"):
        replayed = run(initial=run(**keys).u[-1].values, **keys)
    assert heatspde.analyse(replayed).agrees == "no"


@pytest.mark.parametrize("level", [0, 293, -1e6])
@pytest.mark.parametrize("term", ["", " + 0*u^2"], ids=["theory", "drift"])
def test_stationarity_does_not_depend_on_where_zero_is(level, term):
    def answer(rate, amplitude):
        keys = {"shape": 32, "boundary": "neumann", "diffusivity": 1, "members": 8, "end": 1}
        reaction = f"{rate}*({level + 2} - u){term}"
        data = run(reaction=reaction, initial=level, amplitude=amplitude, **keys)
        return heatspde.analyse(data).stationary

    assert (answer(0.2, 0.01), answer(0.2, 0)) == ("no", "no")
    assert {answer(30, 0.01), answer(30, 0)} == {"unknown" if term else "yes"}


@pytest.mark.parametrize(("members", "every"), [(2, 3), (3, 3), (10, 3), (1, 0.15)])
def test_stationary_runs_are_rarely_said_to_drift(members, every):
    keys = {"shape": 16, "damping": 5, "reaction": "-u^3", "dt": 0.05, "end": 6, "every": every}
    data = run(members=100 * members, **keys)
    groups = (data.isel(member=slice(i * members, (i + 1) * members)) for i in range(100))
    # At the level of 0.0027, three or more of 100 fail with a chance of 0.3%.
    assert sum(heatspde.analyse(group).stationary == "no" for group in groups) <= 2


def test_open_noise_has_errors_from_its_model_even_for_one_sample():
    data = heatspde.noise(config(shape=64, boundary="open"), samples=400)
    one = heatspde.analyse(data.isel(sample=[0]))
    scatter = float((data.field**2).mean("x").std())
    assert float(one.mean_square_stderr) == pytest.approx(scatter, rel=0.3)


@pytest.mark.parametrize("level", [0, 300])
def test_a_pattern_that_the_packing_erases_is_not_passed(level):
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 1.0 * level, "_FillValue": -32768}
    data = run(initial=f"{level} + 0.004*sin(2*pi*x)", reaction=10, amplitude=0)
    data.to_netcdf("packed.nc", encoding={"u": packing})
    assert heatspde.analyse("packed.nc").agrees == "unknown"


def test_the_remedy_for_an_explicit_decay_is_not_another_scheme():
    assert "equation.linear" in heatspde.analyse(run(reaction="-50*u")).verdict
