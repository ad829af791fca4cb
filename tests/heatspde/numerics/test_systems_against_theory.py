"""Systems of fields, against dense matrices and closed forms."""

import hashlib
import math

import dense
import numpy as np
import pytest
from runs import BOUNDARIES, SCHEMES

import grf
import heatspde
from heatspde._config import build
from heatspde._config.load import load
from heatspde._numerics.executors.compiled.driver import compiled
from heatspde._numerics.executors.plain.numpy_executor import NumpyExecutor

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

DT = 0.01
SEED = 5
MEMBERS = range(7, 10)
WALLS = [name for name in BOUNDARIES if name != "periodic"]


def white_sampler(grid, name, member):
    """The sampler of a named noise, as docs/stream.md defines it."""
    digest = hashlib.sha256(f"{SEED} {name}".encode()).digest()
    return grf.Sampler(grid, grf.White(), int.from_bytes(digest[:16], "big"), stream=member)


class RandomSystem:
    """Fields with random walls and coefficients. Each is driven by its own noise and by `w`.

    du_i = (κ_i Δu_i + Σ_j A_ij u_j + B_i u_k dx(u_l)) dt + (C_i + D_i u_k) dW + E_i dW_i
    """

    def __init__(self, rng, shape, dealias):
        count = int(rng.integers(2, 5))
        self.names = list("pqrs"[:count])
        self.shape = shape
        self.dealias = dealias
        has_walls = rng.random(len(shape)) < 0.7

        def random_grid():
            boundary = [str(rng.choice(WALLS)) if walled else "periodic" for walled in has_walls]
            return grf.Grid(shape, shape, boundary=boundary)

        self.grid = random_grid()
        self.grids = [random_grid() if rng.random() < 0.6 else self.grid for _ in self.names]
        self.kappa = rng.uniform(0, 2, count)
        self.A = rng.normal(size=(count, count))
        self.B, self.C, self.D, self.E = rng.normal(size=(4, count))
        self.D *= rng.random(count) < 0.5
        self.k, self.l = rng.integers(count, size=(2, count))

    def config(self, scheme, calculus):
        fields = {}
        for i, name in enumerate(self.names):
            k, l = self.names[self.k[i]], self.names[self.l[i]]
            linear = [f"{a}*{other}" for a, other in zip(self.A[i], self.names, strict=True)]
            shared = f"{self.C[i]} + {self.D[i]}*{k}" if self.D[i] else self.C[i]
            fields[name] = {
                "boundary": self.grids[i].boundary,
                "diffusivity": self.kappa[i],
                "reaction": " + ".join([*linear, f"{self.B[i]}*{k}*dx({l})"]),
                "amplitude": {"w": shared, name: self.E[i]},
                "calculus": calculus,
            }
        grid = {"shape": self.shape, "length": self.shape, "boundary": self.grid.boundary}
        return {
            "seed": SEED,
            "grid": grid | {"dealias": self.dealias},
            "fields": fields,
            "noise": "white",
            "noises": {"w": "white"},
            "time": {"dt": DT, "scheme": scheme},
        }

    def step(self, state, member, scheme, calculus, fine):
        """The first step of one member, by dense matrices."""
        shape = self.shape
        fields = range(len(self.names))
        up = [dense.operator(grid, shape, fine) for grid in self.grids]
        down = [dense.operator(grid, fine, shape) for grid in self.grids]
        slope = [dense.operator(grid, shape, fine, (1, 0, 0)) for grid in self.grids]
        noise_up = dense.operator(self.grid, shape, fine)
        variance = (noise_up**2).sum(axis=1)  # of white noise on cells of volume 1

        def gain(i, u):
            return self.C[i] + self.D[i] * (up[self.k[i]] @ u[self.k[i]])

        def drift(i, u):
            k, l = self.k[i], self.l[i]
            value = sum(self.A[i, j] * (up[j] @ u[j]) for j in fields)
            value = value + self.B[i] * (up[k] @ u[k]) * (slope[l] @ u[l])
            if calculus == "stratonovich":
                value = value + 0.5 * variance * self.D[i] * gain(k, u)
            return down[i] @ value

        def kick(i, field):
            shared = white_sampler(self.grid, "w", member).at(field).ravel()
            own = self.E[i] * white_sampler(self.grids[i], self.names[i], member).at(field).ravel()
            if self.D[i] or self.grids[i] != self.grid:
                return own + down[i] @ (gain(i, state) * (noise_up @ shared))
            return own + self.C[i] * shared

        def all_drifts(joined, _share):
            u = np.split(joined, len(fields))
            return DT * np.concatenate([drift(i, u) for i in fields])

        units = np.eye(3, dtype=int)[: len(shape)]
        z = [
            -DT * kappa * sum(dense.operator(grid, shape, shape, 2 * unit) for unit in units)
            for kappa, grid in zip(self.kappa, self.grids, strict=True)
        ]
        kicks = [
            math.sqrt(DT) * np.concatenate([kick(i, field) for i in fields])
            for field in (0, dense.BRIDGE)
        ]
        joined = dense.Step(scheme, *z)(np.concatenate(state), all_drifts, *kicks)
        return np.split(joined, len(fields))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("shape", [(9,), (8,), (6, 5), (3, 4, 2)], ids=str)
def test_both_executors_step_a_random_system_as_dense_matrices_do(monkeypatch, scheme, shape):
    # What the Nyquist modes get besides is held to physical laws, in test_shortest_waves.py.
    monkeypatch.setattr("heatspde._numerics.space.modes.has_nyquist", lambda _: False)
    rng = np.random.default_rng([SCHEMES.index(scheme), *shape])
    system = RandomSystem(rng, shape, dealias=float(rng.choice([1, 1.5])))
    calculus = str(rng.choice(["ito", "stratonovich"]))
    plan = build.problem(load(system.config(scheme, calculus)), 1).plan
    start = rng.normal(size=(len(system.names), len(MEMBERS), *shape))
    last = [values[-1].ravel() for values in start]
    expected = system.step(last, MEMBERS[-1], scheme, calculus, plan.fine.shape)
    for make in (NumpyExecutor, compiled(plan)):
        executor = make(plan, dict(zip(system.names, start, strict=True)), MEMBERS, 1)
        executor.take(range(1), lambda _: None)
        spectra = executor.spectra().values()
        for grid, modes, wanted in zip(system.grids, spectra, expected, strict=True):
            np.testing.assert_allclose(grid.inverse(modes)[-1].ravel(), wanted, atol=1e-9)


def assert_mean_is(samples, exact, bias=0.0):
    """Hold the mean of independent members to four standard errors, and a known share of bias."""
    samples = np.asarray(samples)
    stderr = samples.std(ddof=1) / math.sqrt(samples.size)
    assert stderr < 0.02 * abs(exact)
    assert abs(samples.mean() - exact) < 4 * stderr + bias * abs(exact)


def stationary_means(fields, size, series, dt):
    config = {
        "seed": 1,
        "members": 64,
        "grid": {"shape": size, "length": size, "dealias": 1},
        "fields": fields,
        "noise": "white",
        "time": {"end": 200, "dt": dt, "scheme": "exponential-rk2"},
        "output": {"every": 200, "series": series, "series_every": 0.5},
    }
    return heatspde.run(config).sel(t_series=slice(40, None)).mean("t_series")


def test_an_activator_and_an_inhibitor_reach_the_moments_of_their_lyapunov_equation():
    fields = {
        "a": {"diffusivity": 1, "reaction": "a/2 - b", "amplitude": 1},
        "b": {"diffusivity": 6, "damping": 1.5, "reaction": "a", "amplitude": 1},
    }
    series = {"aa": "mean(a^2)", "bb": "mean(b^2)", "ab": "mean(a*b)"}
    means = stationary_means(fields, 32, series, dt=0.02)
    for name, exact in {"aa": 1.957631, "bb": 0.445623, "ab": 0.757640}.items():
        assert_mean_is(means[name], exact)


def test_a_damped_wave_reaches_its_gibbs_measure():
    fields = {
        "u": {"reaction": "v"},
        "v": {"damping": 1, "reaction": "laplace(u) - u", "amplitude": "sqrt(2)"},
    }
    means = stationary_means(fields, 16, {"uu": "mean(u^2)", "vv": "mean(v^2)"}, dt=0.02)
    assert_mean_is(means.uu, 0.401690)
    assert_mean_is(means.vv, 1.0)


def rotation(milstein, dt):
    common = {"calculus": "stratonovich"}
    config = {
        "seed": 1,
        "grid": {"shape": 4000, "length": 4000},
        "fields": {
            "a": common | {"amplitude": {"w": "-b"}, "initial": 1},
            "b": common | {"amplitude": {"w": "a"}},
        },
        "noises": {"w": "white"},
        "time": {"dt": dt, "milstein": milstein},
        "output": {"every": 1, "noise": True},
    }
    with pytest.warns(UserWarning, match="infinite variance"):
        return heatspde.run(config).isel(t=-1)


def test_a_stratonovich_rotation_keeps_its_radius_and_milstein_follows_its_angle():
    euler = rotation(milstein=False, dt=0.002)
    assert_mean_is(euler.a, math.exp(-0.5))
    assert_mean_is(euler.a**2 + euler.b**2, 1.0)
    errors = []
    for dt in (0.01, 0.0025):
        end = rotation(milstein=True, dt=dt)
        errors.append(float(abs(end.a + 1j * end.b - np.exp(1j * end.W_w)).mean()))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)
    assert errors[1] < 0.002


def test_milstein_has_order_one_for_two_noises_that_commute():
    errors = []
    for dt in (0.01, 0.0025):
        config = {
            "seed": 1,
            "grid": {"shape": 4000, "length": 4000},
            "equation": {"diffusivity": 0, "amplitude": {"u": "u/2", "w": "0.3*u"}, "initial": 1},
            "noise": "white",
            "noises": {"w": "white"},
            "time": {"dt": dt, "milstein": True},
            "output": {"every": 1, "noise": True},
        }
        end = heatspde.run(config).isel(t=-1)
        exact = np.exp(end.W / 2 + 0.3 * end.W_w - (0.25 + 0.09) / 2)
        errors.append(float(abs(end.u - exact).mean()))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_constant_noise_is_one_brownian_motion_for_the_whole_box(boundary):
    config = {
        "seed": 1,
        "members": 6000,
        "grid": {"shape": [4, 3], "length": [2, 5], "boundary": boundary},
        "equation": {"diffusivity": 0},
        "noise": {"model": "constant", "variance": 3},
        "time": {"dt": 0.5},
    }
    end = heatspde.run(config).u.values[-1]
    assert np.ptp(end, axis=(1, 2)).max() < 1e-13
    assert_mean_is(end[:, 0, 0] ** 2, 3.0)


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
@pytest.mark.parametrize("shape", [(12,), (7,), (6, 5)], ids=str)
def test_means_and_integrals_in_a_reaction_are_those_over_the_points(boundary, shape):
    axes = tuple(range(1, 1 + len(shape)))

    def mean(values):
        return values.mean(axis=axes, keepdims=True)

    def path(reaction):
        config = {
            "seed": 1,
            "members": 2,
            "parameters": {"mean": 0.5, "sech": 2},
            "grid": {"shape": shape, "length": 3, "boundary": boundary, "dealias": 1},
            "equation": {"reaction": reaction, "initial": {"model": "white", "intensity": 0.1}},
            "noise": {"length_scale": 1},
            "time": {"dt": 0.01, "end": 0.1},
        }
        return heatspde.run(config).u

    formula = "mean*mean(u^3) - u*integral(u) + integral(x*sech(sech*u)) + integral(1)"
    volume = 3 ** len(shape)

    def function(u, x):
        return 0.5 * mean(u**3) + volume * (mean(x / np.cosh(2 * u)) - u * mean(u) + 1)

    np.testing.assert_allclose(path(formula), path(function), atol=1e-12)


def test_a_mean_is_that_of_the_points_beside_walls_with_slopes():
    config = {
        "grid": {"shape": 32, "boundary": "neumann"},
        "fields": {
            "a": {"diffusivity": 1, "walls": {"x": [0, 2]}, "initial": "x^2"},
            "b": {"reaction": "mean(a)"},
        },
        "time": {"dt": 0.01, "scheme": "exponential-rk2"},
    }
    end = heatspde.run(config).isel(t=-1)
    np.testing.assert_allclose(end.b, 1 / 3 + 1, atol=2e-3)  # a = x² + 2t
