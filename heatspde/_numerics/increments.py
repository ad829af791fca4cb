"""The noise of each step, as a spectrum or as a field."""

import contextlib
from collections.abc import Generator

import numpy as np

from grf._kernels.threads import Pool
from heatspde._numerics.problem import Problem
from heatspde._types import Array

# At these sizes one transform is too short to share among threads, but a whole field is not.
_AHEAD = range(2**16, 2**19)


def spectrum(problem: Problem, members: range, step: int, out: Array) -> Array:
    """The increment of a step over `problem.root_dt`, transformed."""
    sampler, substeps = problem.sampler, problem.substeps
    if substeps == 1:
        return sampler.coefficients(step, members, out=out)
    out.fill(0)
    sampler.autoregress(out, 1.0, 1.0, step * substeps, substeps, members)
    return out


def fields(
    problem: Problem, members: range, steps: range, work: Array
) -> Generator[Array, None, None]:
    """The same in real space. Each is the caller's to overwrite until it asks for the next.

    `work` is a spectrum's worth of scratch space, which the caller may use in between.
    """
    grid, sampler = problem.grid, problem.sampler
    now = np.empty((len(members), *grid.shape), sampler.dtype)

    def draw(step: int, out: Array) -> Array:
        drawn = spectrum(problem, members, step, work)
        return grid.inverse(drawn, out=out, overwrite=True, threads=sampler.threads)

    if sampler.threads == 1 or now.size not in _AHEAD:
        yield from (draw(step, now) for step in steps)
        return
    # Noise does not depend on the state, so another thread can make the next step's meanwhile.
    work, spare = np.empty_like(work), np.empty_like(now)
    with contextlib.closing(Pool(1, "heatspde-noise")) as helper:
        coming = helper.submit(draw, steps.start, now)
        for step in steps:
            now = coming.result()
            if step + 1 in steps:
                coming = helper.submit(draw, step + 1, spare)
            yield now
            spare = now
