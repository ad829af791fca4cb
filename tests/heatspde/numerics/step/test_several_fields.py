"""A plan of two coupled fields with different walls, against dense matrices."""

import dense
import numpy as np
import pytest
from runs import SCHEMES

import grf
from heatspde._expressions.expression import Expression
from heatspde._expressions.operators import Operator
from heatspde._expressions.scope import Scope
from heatspde._numerics.equation import Equation, FieldEquation
from heatspde._numerics.executors.compiled.driver import compiled
from heatspde._numerics.executors.plain.numpy_executor import NumpyExecutor
from heatspde._numerics.problem import Problem
from heatspde._numerics.step.increments import NoiseComponent

DT = 0.01


def field_equation(name, grid, diffusivity, reaction, amplitude):
    scope = Scope((*"xyz"[: grid.ndim], "t"), fields=("a", "b"))
    operator = Operator.constant(diffusivity) * Operator.laplace(grid.ndim, 1.0)
    amplitudes = {name: Expression.parse(amplitude, scope)}
    return FieldEquation(name, grid, operator, Expression.parse(reaction, scope), amplitudes)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("shape", [(9,), (300,), (6, 5)], ids=str)
def test_both_executors_step_coupled_fields_as_dense_matrices_do(scheme, shape):
    others = ["periodic"] * (len(shape) - 1)
    grids = {
        "a": grf.Grid(shape, shape, boundary=["neumann", *others]),
        "b": grf.Grid(shape, shape, boundary=["dirichlet", *others]),
    }
    samplers = {name: grf.Sampler(grid, grf.White(), 1) for name, grid in grids.items()}
    fields = (
        field_equation("a", grids["a"], 0.3, "dx(b)*a - t", "1"),
        field_equation("b", grids["b"], 2.0, "a*b", "a"),
    )
    noises = {"a": (NoiseComponent(samplers["a"]),), "b": (NoiseComponent(samplers["b"], first=9),)}
    problem = Problem(samplers["a"], noises, Equation(fields, dealias=1), scheme, DT, span=1)
    start = dict(zip("ab", np.random.default_rng(0).normal(size=(2, 1, *shape)), strict=True))

    slope_of_b = dense.operator(grids["b"], shape, shape, (1, 0, 0))

    def drift(both, t):
        a, b = np.split(both, 2)
        return DT * np.concatenate([(slope_of_b @ b) * a - t, a * b])

    def kick(both, field):
        a, _ = np.split(both, 2)
        noises = samplers["a"].at(field).ravel(), a * samplers["b"].at(9 + field).ravel()
        return DT**0.5 * np.concatenate(noises)

    units = np.eye(3, dtype=int)[: len(shape)]
    z = [
        -DT * kappa * sum(dense.operator(grids[name], shape, shape, 2 * unit) for unit in units)
        for name, kappa in {"a": 0.3, "b": 2.0}.items()
    ]
    step = dense.Step(scheme, *z)
    both = np.concatenate([values.ravel() for values in start.values()])
    for n in range(2):
        kicks = kick(both, n), kick(both, n + dense.BRIDGE)
        both = step(both, lambda v, share, n=n: drift(v, (n + share) * DT), *kicks)
    state = dict(zip("ab", np.split(both, 2), strict=True))

    for make in (NumpyExecutor, compiled(problem.plan)):
        executor = make(problem.plan, start, range(1), 1)
        executor.take(range(2), lambda _: None)
        for name, spectra in executor.spectra().items():
            np.testing.assert_allclose(grids[name].inverse(spectra).ravel(), state[name], atol=1e-9)
