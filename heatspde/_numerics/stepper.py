"""The one time loop. Runs, resumes, ensembles, convergence studies and workers all call it."""

import numpy as np

from heatspde._errors import BlowUpError
from heatspde._numerics import increments
from heatspde._numerics.pointwise import Pointwise
from heatspde._numerics.problem import Problem
from heatspde._numerics.schemes import geometric_sum
from heatspde._numerics.timeline import tidy
from heatspde._types import Array, Tick

# Values times steps per call of the fused kernel: about a tenth of a second.
_CHUNK = 2**26


def advance(
    problem: Problem, u: Array, members: range, step: int, count: int, tick: Tick = lambda _: None
) -> Array:
    """The fields of `members` after `count` more steps, given `u` after `step` steps.

    `u` has the shape (members, *grid.shape) and is left as it is.
    """
    fused = problem.equation.diagonal and problem.substeps == 1
    with np.errstate(all="ignore"):
        u = (_diagonal if fused else _general)(problem, u, members, step, count, tick)
        # The extremes show any NaN or infinity without a temporary the size of the field.
        flat = u.reshape(len(members), -1)
        _require_finite(flat.min(1) * 0 + flat.max(1), problem, members, step + count)
    return u


def _require_finite(probes: Array, problem: Problem, members: range, step: int) -> None:
    if not (finite := np.isfinite(probes)).all():
        raise BlowUpError(step * problem.dt, members[int(np.argmin(finite))])


def _diagonal(
    problem: Problem, u: Array, members: range, step: int, count: int, tick: Tick
) -> Array:
    sampler, grid, (decay, gain, source) = problem.sampler, problem.grid, problem.factors
    u_hat = grid.forward(u, threads=sampler.threads)
    chunk = max(1, _CHUNK // (u.size if sampler.method != "two-fft" else 16 * u.size + 10**5))
    for first in range(step, step + count, chunk):
        steps = min(chunk, step + count - first)
        sampler.autoregress(u_hat, decay, gain, first, steps, members)
        tick(steps * u.size)
    if source is not None:  # by linearity, all its steps can be added at once
        u_hat += source * geometric_sum(1 - decay.astype(np.float64), count)
    return grid.inverse(u_hat, overwrite=True, threads=sampler.threads)


def _general(
    problem: Problem, u: Array, members: range, step: int, count: int, tick: Tick
) -> Array:
    sampler, grid, equation = problem.sampler, problem.grid, problem.equation
    threads, dtype, (a, b, c) = sampler.threads, sampler.dtype, problem.float_factors
    pointwise = Pointwise(problem, np.array(u, dtype, order="C"))
    u = pointwise.u
    u_hat = grid.forward(u, threads=threads)
    work = np.empty_like(u_hat)

    def add(factor: Array, spectrum: Array) -> None:
        floats = spectrum.view(dtype)
        floats *= factor
        np.add(u_hat, spectrum, out=u_hat)

    steps = range(step, step + count)
    noise = increments.fields(problem, members, steps, work)
    for n in steps:
        t = tidy(n * problem.dt)  # so that a switch such as t < 0.9 comes on time
        drift, kick = pointwise.evaluate(t, None if equation.uniform_amplitude else next(noise))
        if pointwise.holds_state:
            grid.forward(u, out=u_hat, threads=threads)

        if not equation.amplitude.variables and problem.substeps == 1:
            sampler.autoregress(u_hat, problem.factors.decay, problem.factors.gain, n, 1, members)
        else:
            np.multiply(u_hat.view(dtype), a, out=u_hat.view(dtype))
            if equation.uniform_amplitude:
                scale = problem.root_dt * float(equation.amplitude({"t": t}))
                add(c * scale, increments.spectrum(problem, members, n, work))
        for factor, values in ((b, drift), (c, kick)):
            if values is not None:
                add(factor, grid.forward(values, out=work, threads=threads))
        if problem.factors.source is not None:
            u_hat += problem.factors.source

        # A transform spreads a NaN or infinity at any point to every mode.
        _require_finite(u_hat.reshape(len(members), -1)[:, 0], problem, members, n + 1)
        if pointwise.holds_state:
            grid.inverse(u_hat, out=u, overwrite=True, threads=threads)
        elif pointwise.needs_state or n == step + count - 1:
            work[...] = u_hat
            grid.inverse(work, out=u, overwrite=True, threads=threads)
        tick(u.size)
    return u
