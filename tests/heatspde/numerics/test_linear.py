"""The linear equation with additive noise, against closed forms."""

import dense
import numpy as np
import pytest
import reference
from covering import every_pair
from runs import BOUNDARIES, SCHEMES, config, run

import grf
import heatspde
from grf._kernels.tape.array_pass import ArrayPass

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

OF_TABLE = {"shape": [64, 64], "diffusivity": 0.1, "end": 1, "every": 1}
TABLE = {
    (0.1, "semi-implicit"): 0.0930233,
    (0.1, "crank-nicolson"): 0.1046967,
    (0.1, "exponential"): 0.1047031,
    (0.01, "semi-implicit"): 0.1027076,
    (0.01, "crank-nicolson"): 0.1047031,
    (0.01, "exponential"): 0.1047031,
}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_without_noise_a_sine_decays_by_the_schemes_factor(scheme):
    u = run(
        shape=[12, 9],
        length=[2, 1],
        initial="sin(pi*x + 4*pi*y)",
        amplitude=0,
        damping=0.3,
        diffusivity=0.02,
        scheme=scheme,
    ).u
    z = np.array([[0.01 * (0.02 * 17 * np.pi**2 + 0.3)]])
    (a,) = dense.Step(scheme, z)(np.ones(1), lambda u, _: 0 * u, np.zeros(1), np.zeros(1))
    np.testing.assert_allclose(
        u, a ** (u.t / 0.01) * np.sin(np.pi * u.x + 4 * np.pi * u.y), atol=1e-14
    )


#: The keys of a config, its reaction f and amplitude g as functions, and the slope of g in u.
TERMS = [
    ({"amplitude": 0.7}, lambda u, x, t: 0 * u, lambda u, x, t: 0.7, 0),
    ({"reaction": "x", "amplitude": "1 + t"}, lambda u, x, t: x + 0 * u, lambda u, x, t: 1 + t, 0),
    ({"reaction": "x*t", "amplitude": "x"}, lambda u, x, t: x * t + 0 * u, lambda u, x, t: x, 0),
    ({"reaction": "x", "amplitude": "2*u"}, lambda u, x, t: x + 0 * u, lambda u, x, t: 2 * u, 2),
    ({"reaction": "t - u^3"}, lambda u, x, t: t - u**3, lambda u, x, t: 1, 0),
    (
        {"reaction": "-u^3", "amplitude": "x + 2*u"},
        lambda u, x, t: -(u**3),
        lambda u, x, t: x + 2 * u,
        2,
    ),
]


@every_pair(scheme=SCHEMES, boundary=[*BOUNDARIES, ["periodic", "dirichlet"]], terms=TERMS)
def test_each_step_is_the_update_formula_on_the_samplers_field(scheme, boundary, terms):
    keys, f, g, slope = terms
    grid, dt = grf.Grid((6, 5), (1, 2), boundary=boundary), 0.01
    sampler = grf.Sampler(grid, grf.Matern(1.5, 0.1), seed=1)
    p, modes = reference.basis(grid)
    z = dt * (0.05 * 4 * np.pi**2 * (p**2).sum(1) + 0.3)
    step = dense.Step(scheme, ((modes * z) @ modes.conj().T).real)
    x = grid.coordinates[0].repeat(5)
    s = reference.truncated_covariance(grid, reference.matern_spectrum(1.5, 0.1)).diagonal()
    for corrected in {False, bool(slope)}:
        u = np.cos(x)
        for n in range(4):

            def drift(v, share, n=n, corrected=corrected):
                t = (n + share) * dt
                return dt * (f(v, x, t) + corrected * 0.5 * slope * g(v, x, t) * s + 0 * v)

            dw, bridge = (np.sqrt(dt) * sampler.at(i).ravel() for i in (n, n + dense.BRIDGE))
            gain = g(u, x, n * dt)
            milstein = corrected * 0.5 * slope * gain * (dw**2 - s * dt)
            u = step(u, drift, gain * dw + milstein, gain * bridge)
        found = run(
            shape=[6, 5],
            length=[1, 2],
            boundary=boundary,
            scheme=scheme,
            diffusivity=0.05,
            damping=0.3,
            initial="cos(x)",
            end=0.04,
            every=0.02,
            milstein=corrected,
            calculus="stratonovich" if corrected else "ito",
            **keys,
        )
        np.testing.assert_allclose(found.u[-1].values.ravel(), u, atol=1e-13)


@pytest.mark.parametrize(
    "options",
    [{"method": "two-fft"}, {"method": "recursive"}, {"exact": True}, {"zero_mean": True}],
    ids=str,
)
@pytest.mark.parametrize("amplitude", [1, "1 + 0*x"])
def test_the_solver_takes_every_option_of_the_noise(options, amplitude):
    model = grf.Exponential(0.1) + grf.White(0.01)
    u = run(
        shape=[8, 7],
        diffusivity=0,
        amplitude=amplitude,
        members=2,
        noise={"model": model, **options},
    ).u
    fields = grf.Sampler(grf.Grid((8, 7)), model, seed=1, stream=1, **options).sample(20)
    np.testing.assert_allclose(u[-1, 1], 0.1 * fields.sum(axis=0), atol=1e-13)


@every_pair(scheme=SCHEMES, boundary=BOUNDARIES, shape=[[33], [8, 6], [4, 5, 8]])
def test_the_general_path_equals_the_fft_free_path(scheme, boundary, shape):
    keys = {"scheme": scheme, "boundary": boundary, "shape": shape, "initial": "x^2", "members": 2}
    fused = run(reaction="cos(x)", **keys).u
    np.testing.assert_allclose(
        run(reaction="cos(x) + 0*u", amplitude="1 + 0*u", **keys).u, fused, atol=1e-13
    )


@pytest.mark.parametrize(
    ("scheme", "keys", "per_step"),
    [
        *[(scheme, {"reaction": "x"}, 0) for scheme in SCHEMES],
        ("semi-implicit", {"amplitude": "t"}, 0),
        ("crank-nicolson", {"reaction": "x*t"}, 1),
        ("exponential", {"reaction": "u^2"}, 2),
        ("semi-implicit", {"amplitude": "x"}, 2),
        ("semi-implicit", {"reaction": "u^2", "amplitude": "u"}, 3),
        ("crank-nicolson", {"reaction": "u^2", "amplitude": "u"}, 3),
        ("exponential", {"reaction": "x", "amplitude": "u"}, 3),
        ("exponential", {"reaction": "u^2", "amplitude": "u"}, 4),
    ],
)
def test_a_step_takes_the_fewest_transforms(monkeypatch, scheme, keys, per_step):
    # A compiled step's transforms cannot be counted.
    monkeypatch.setattr("heatspde._kernels.pointwise.supports", lambda _: False)
    fields_per_call = []
    transform = ArrayPass.run

    def count_and_transform(one_pass, addresses, outer_units, lines, threads):
        fields_per_call.append(lines)  # the grid is one line
        transform(one_pass, addresses, outer_units, lines, threads)

    monkeypatch.setattr(ArrayPass, "run", count_and_transform)
    run(scheme=scheme, end=0.1, every=0.1, **keys)
    short = sum(fields_per_call)
    run(scheme=scheme, end=0.2, every=0.2, **keys)
    assert sum(fields_per_call) - 2 * short == 10 * per_step


@pytest.mark.parametrize(("dt", "scheme"), TABLE)
def test_the_predicted_mean_square_matches_the_table_and_a_run_agrees_with_it(dt, scheme):
    theory = heatspde.analyse(run(dt=dt, scheme=scheme, **OF_TABLE)).isel(t=-1)
    assert float(theory.mean_square_scheme) == pytest.approx(TABLE[dt, scheme], abs=5e-8)
    assert float(theory.mean_square_exact) == pytest.approx(0.1047031, abs=5e-8)
    assert theory.agrees == "yes"


@pytest.mark.parametrize("scheme", [scheme for dt, scheme in TABLE if dt == 0.1])
def test_the_measured_mean_square_matches_the_table_where_sampling_can_tell_the_schemes(scheme):
    data = run(dt=0.1, scheme=scheme, members=1500, **OF_TABLE)
    squares = (data.u[-1] ** 2).mean(("x", "y"))
    error = float(squares.std()) / np.sqrt(1500)
    assert abs(float(squares.mean()) - TABLE[0.1, scheme]) < 3.5 * error < 0.009


@pytest.mark.parametrize(("n", "variance"), [(64, 0.0408750), (256, 0.0414688)])
def test_the_stationary_variance_under_white_noise(n, variance):
    noise = {"model": "white", "zero_mean": True}
    data = run(
        shape=n, diffusivity=1, noise=noise, scheme="exponential", end=1, dt=0.5, members=10_000
    )
    squares = (data.u[-1] ** 2).mean("x")
    assert abs(float(squares.mean()) - variance) < 3.5 * float(squares.std()) / 100 < 1e-3
    theory = heatspde.analyse(data.isel(member=[0]))
    assert float(theory.mean_square_scheme[-1]) == pytest.approx(variance, abs=5e-8)


@pytest.mark.parametrize(
    "keys", [{}, {"reaction": "u - u^3", "amplitude": "sin(u)", "initial": 0.5}]
)
def test_precision_snapshots_and_threads_leave_the_trajectory_alone(keys, eager_threads):
    keys = keys | {"shape": [260, 256]}
    one, two = (heatspde.run(config(**keys), threads=threads).u for threads in (1, 2))
    assert np.array_equal(one, two)
    np.testing.assert_allclose(run(every=0.2, **keys).u[-1], one[-1], atol=1e-13)
    single = run(dtype="float32", **keys).u
    assert single.dtype == "float32"
    np.testing.assert_allclose(single, one, atol=2e-5)
