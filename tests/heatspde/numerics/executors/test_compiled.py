"""The compiled executor against the plain one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import BOUNDARIES, MULTIPLICATIVE, SCHEMES, config, run

import heatspde
from grf._kernels import scratch
from grf._kernels.tape import writer
from heatspde._config import build
from heatspde._config.load import load
from heatspde._numerics import stepper
from heatspde._numerics.executors import choice
from heatspde._numerics.executors.compiled import driver, step_arrays, step_runner
from heatspde._numerics.executors.compiled.layouts import selection
from heatspde._numerics.executors.compiled.layouts.chirp_line import ChirpLine
from heatspde._numerics.executors.plain.numpy_executor import NumpyExecutor
from heatspde._types import StepObserver

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

SIZES = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 15, 16, 18, 20, 22, 25, 27]
LINE_SIZES = [*SIZES, 45, 107, 127, 128, 135, 140, 200, 361, 511, 1000, 1009]
REACTIONS = [
    "0",
    "exp(cos(x))",
    "sin(9*t + x)",
    "u - u^3",
    "tanh(u)*(t < 0.003) + x*L",
    "dx(u)*dL(u)",
]
REACTIONS += ["-dL(u^2/2) + u*cos(t)", "laplace(u)*u/9 + dx(dL(u))/9", "dx((2 + L)*dx(u))/9"]
AMPLITUDES = ["0", "1", "1 + t", "L", "u", "sqrt(1 + u^2)*cos(x - t)", "1 + dL(u)"]


@st.composite
def equations(draw):
    ndim = draw(st.sampled_from([1, 1, 2, 2, 3]))
    sizes = [LINE_SIZES, [*SIZES, 36, 73, 146, 135], SIZES[:13]][ndim - 1]
    shape = [draw(st.sampled_from(sizes)) for _ in range(ndim)]
    boundary = [draw(st.sampled_from(BOUNDARIES)) for _ in shape]
    last = "xyz"[ndim - 1]
    reaction, amplitude = (
        draw(st.sampled_from(texts)).replace("L", last) for texts in (REACTIONS, AMPLITUDES)
    )
    conserved = draw(st.sampled_from([False, False, True]))
    corrected = not conserved and "d" + last not in amplitude
    valued = (
        boundary[0] != "periodic"
        and not reaction.startswith(("-d", "dx(("))
        and draw(st.booleans())
    )
    return {
        "shape": shape,
        "length": [0.7 * n for n in shape],
        "boundary": boundary,
        "reaction": reaction,
        "amplitude": amplitude,
        "conserved": conserved,
        "linear": f"d{last}(u)" if boundary[-1] == "periodic" and draw(st.booleans()) else 0,
        "walls": {"x": [0.5, draw(st.sampled_from([1, "sin(99*t)"]))]} if valued else {},
        "calculus": "stratonovich" if corrected and draw(st.booleans()) else "ito",
        "milstein": corrected and draw(st.booleans()),
        "dealias": draw(st.sampled_from(["auto", 1, 2])),
        "scheme": draw(st.sampled_from(SCHEMES)),
        "dtype": draw(st.sampled_from(["float64", "float64", "float32"])),
        "noise": {
            "length_scale": 1,
            "method": draw(st.sampled_from(["one-fft"] * 3 + ["two-fft"])),
        },
    }


def fence(monkeypatch, real=scratch.aligned):
    """Puts a known pattern on both sides of every array that the kernel is given."""
    made = []

    def aligned(size, dtype):
        made.append(room := real(size + 256, dtype))
        room[:128] = room[-128:] = 77
        return room[128:-128]

    for module in (writer, step_arrays, step_runner):
        monkeypatch.setattr(module, "aligned", aligned)
    return made


@settings(max_examples=250)
@given(equations(), st.sampled_from([1, 1, 3]), st.sampled_from([2, 8, 11]), st.booleans())
def test_the_two_executors_agree_and_the_kernel_stays_in_its_arrays(
    monkeypatch, keys, substeps, count, folded
):
    monkeypatch.setattr(selection, "_LONGEST_SHORT_LINE", 0 if folded else 100)
    fences = fence(monkeypatch)
    problem = build.problem(load(config(diffusivity=1, dt=0.001, **keys)), 1)
    problem = replace(problem, substeps=substeps)
    plan, members = problem.plan, range(3, 3 + count)
    u = np.random.default_rng(0).normal(size=(count, *plan.grid.shape)).astype(plan.dtype) / 3
    compiled = driver.compiled(plan)

    def visited(executor, u, members):
        state = executor(plan, {"u": u}, members, 1)
        passed = state.visit(1, np.array([2, 4]), lambda _: None)["u"]
        state.take(range(4, 5), lambda _: None)
        return plan.grid.inverse(np.stack([*passed, state.spectra()["u"]]))

    found, expected = (visited(executor, u, members) for executor in (compiled, NumpyExecutor))
    np.testing.assert_allclose(
        found, expected, rtol=0, atol=60 * np.finfo(plan.dtype).eps * max(1, abs(expected).max())
    )
    assert np.array_equal(found[:, 1:], visited(compiled, u[1:], members[1:]))
    assert all((room[:128] == 77).all() and (room[-128:] == 77).all() for room in fences)


@pytest.mark.parametrize(
    "shape", [[6000], [73 * 14], [1009], [50, 36], [73, 22], [10, 12, 18]], ids=str
)
@pytest.mark.parametrize("threads", [2, 7])
def test_a_crew_of_any_size_gives_the_bits_of_one_thread(monkeypatch, shape, threads):
    keys = config(shape=shape, scheme="exponential-rk2", dt=0.001, every=0.2, **MULTIPLICATIVE)
    alone = heatspde.run(keys, threads=1)
    monkeypatch.setattr(step_runner, "_POINTS_PER_CREW_THREAD", 16)
    monkeypatch.setattr(step_runner, "_WORK_PER_THREAD", 1)
    monkeypatch.setattr(driver, "_CHUNK", 2**17)
    assert heatspde.run(keys, threads=threads).identical(alone)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("size", [257, 263, 2 * 211])
def test_a_line_that_cannot_be_folded_shows_the_equation_only_its_own_points(boundary, size):
    keys = config(shape=[size], boundary=boundary, dealias=1, dt=1e-5, diffusivity=1e-4)
    keys["equation"] |= {"reaction": "log(u)/(1 + x) + dx(u)/1000", "amplitude": "sqrt(u)"}
    plan = build.problem(load(keys), 1).plan
    u = 1 + np.random.default_rng(0).random((2, size))
    states = [each(plan, {"u": u}, range(2), 1) for each in (driver.compiled(plan), NumpyExecutor)]
    assert isinstance(states[0]._program.layout, ChirpLine)
    for state in states:
        state.take(range(3), lambda _: None)
    found, expected = (plan.grid.inverse(state.spectra()["u"]) for state in states)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("shape", [[32], [300], [263], [12, 8]], ids=str)
def test_a_blow_up_has_the_time_and_member_that_the_plain_executor_gives(shape):
    start = np.array([1.0, 9.0, 20.0, 19.9]).reshape(-1, *[1] * len(shape)) * np.ones(shape)
    found = []
    for reaction in ("u^2", lambda u: u * u):
        with pytest.raises(heatspde.BlowUpError) as caught:
            run(shape=shape, reaction=reaction, initial=start, members=4, amplitude=0, end=1)
        found.append((caught.value.time, caught.value.member))
    assert found[0] == found[1]
    assert found[0][1] == 2


@pytest.mark.parametrize("shape", [[32], [300], [12, 8]], ids=str)
@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_blow_up_is_seen_at_once_although_a_flux_adds_nothing_to_the_mean(shape, boundary):
    keys = config(shape=shape, boundary=boundary, reaction="dx(exp(u))", amplitude=0, dt=0.001)
    plan = build.problem(load(keys), 1).plan
    state = driver.compiled(plan)(plan, {"u": np.full((1, *shape), 1000.0)}, range(1), 1)
    with pytest.raises(heatspde.BlowUpError) as caught:
        state.take(range(5), lambda _: None)
    assert caught.value.time == plan.dt


@pytest.mark.parametrize("reaction", ["0", "u - u^3", lambda u: u - u**3])
@pytest.mark.parametrize("linear", ["0", "900*u"], ids=["one leg", "many legs"])
@pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")
def test_a_watch_sees_the_states_that_stopping_would_give(monkeypatch, reaction, linear):
    monkeypatch.setattr(stepper, "_WATCHED", 300)
    monkeypatch.setattr(driver, "_CHUNK", 2**10)
    keys = config(shape=[16], reaction=reaction, dt=0.001, scheme="exponential", amplitude=1e-30)
    keys["equation"]["linear"] = linear
    problem, u, seen = build.problem(load(keys), 1), np.zeros((2, 16)), {}
    stops = np.array([4, 5, 6, 13, 14, 15, 16, 17, 29, 33])
    watch = StepObserver(
        stops, lambda steps, spectra: seen.update(zip(steps, spectra["u"], strict=True))
    )
    last = stepper.advance(problem, {"u": u}, range(2), 3, 30, watch=watch)["u"]
    assert list(seen) == list(stops)
    for stop, found in [*((s, problem.grid.inverse(v)) for s, v in seen.items()), (33, last)]:
        expected = stepper.advance(problem, {"u": u}, range(2), 3, stop - 3)["u"]
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12 * abs(expected).max())


@pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")
def test_a_blow_up_by_the_linear_terms_names_them():
    keys = config(shape=[16], dt=0.001, end=1, scheme="exponential", initial=1)
    keys["equation"]["linear"] = "1e5*u"
    with pytest.raises(heatspde.BlowUpError, match=r"equation\.linear"):
        heatspde.run(keys)


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ({}, False),
        ({"reaction": lambda x: x}, False),
        ({"reaction": "-u^3"}, True),
        ({"reaction": "-u^3", "shape": 17}, True),
        ({"reaction": "-u^3", "shape": [8209, 2]}, True),
        ({"reaction": "-u^3", "shape": 131101}, False),  # a prime
        ({"reaction": "-u^3", "shape": 131101, "dealias": 1.5}, True),
        ({"reaction": "-u^3", "amplitude": lambda x: x}, True),
        ({"reaction": "-u^3", "amplitude": lambda t: t}, False),
        ({"reaction": lambda x: x, "amplitude": "u"}, True),
        ({"reaction": lambda u: -u}, False),
        ({"boundary": "dirichlet", "walls": {"x": [0, "t"]}}, True),
    ],
)
def test_estimates_foresee_whether_a_run_is_compiled(keys, wanted):
    given = load(config(**keys))
    assert choice.compiles(build.equation(given)) == wanted
    path = stepper.Stepper(
        build.problem(given, 1), {"u": np.zeros((1, *given.grid.shape))}, range(1), 0
    )
    assert isinstance(path._executor, driver.CompiledExecutor) == wanted
