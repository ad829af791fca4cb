"""A plan without a pointwise stage, whose steps are all alike: each mode is an AR(1) process."""

import numpy as np

from heatspde._numerics.modes import Transfer
from heatspde._numerics.plan import Plan
from heatspde._numerics.schemes import geometric_sum
from heatspde._types import Array, Tick

# Values times steps per call of the fused kernel: about a tenth of a second.
_CHUNK = 2**26


def suits(plan: Plan) -> bool:
    """Whether this executor can run a plan."""
    return not (plan.outputs or plan.forcing) and plan.gain == 1.0 and plan.substeps == 1


def run(plan: Plan, u: Array, members: range, steps: range, threads: int, tick: Tick) -> Array:
    """The fields after `steps`."""
    u_hat, count = plan.grid.forward(u, threads=threads), len(steps)
    in_place = plan.adds_in_place  # any other noise is summed apart
    decay = plan.decay.astype(
        u_hat.dtype if np.iscomplexobj(plan.decay) else plan.dtype, copy=False
    )
    if not in_place:
        # A mode that is absent stays so, however fast it would grow.
        np.multiply(u_hat, plan.decay**count, out=u_hat, where=u_hat != 0, casting="same_kind")
    for noise, move, factor in plan.additive:
        sums = u_hat if in_place else np.zeros_like(u_hat)
        own_decay = Transfer(plan.grid, move.source)(decay)
        gain = factor.astype(plan.dtype, copy=False) if in_place else 1.0
        chunk = max(
            1, _CHUNK // (u.size if noise.sampler.method != "two-fft" else 16 * u.size + 10**5)
        )
        for first in steps[::chunk]:
            length = min(chunk, steps.stop - first)
            noise.sampler.autoregress(sums, own_decay, gain, noise.first + first, length, members)
            tick(length * u.size // len(plan.additive))
        if not in_place:
            u_hat += factor * move(sums)
    if not plan.additive:
        tick(count * u.size)
    if plan.source is not None:  # by linearity, all its steps can be added at once
        loss = 1 - (decay.astype(plan.decay.dtype) if in_place else plan.decay)
        u_hat += plan.source * geometric_sum(loss, count)
    return plan.grid.inverse(u_hat, overwrite=True, threads=threads)
