"""A plan without a pointwise stage, whose steps are all alike: each mode is an AR(1) process."""

import numpy as np

from heatspde._errors import BlowUpError
from heatspde._numerics.executors.base import ExecutorState
from heatspde._numerics.space.modes import Transfer
from heatspde._numerics.step.plan import Plan
from heatspde._numerics.step.schemes import geometric_sum
from heatspde._types import Array, Tick

# Values times steps per call of the fused kernel: about a tenth of a second.
_CHUNK = 2**26


def suits(plan: Plan) -> bool:
    """Whether this executor can run a plan."""
    alike = not (plan.outputs or plan.forcing) and plan.gain == 1.0 and plan.substeps == 1
    return alike and not any(term.noise.given for term in plan.additive)


class Diagonal(ExecutorState):
    """Each call takes all its steps in one pass over the modes."""

    def __init__(self, plan: Plan, u: Array, members: range, threads: int) -> None:
        super().__init__(plan, u, members, threads)
        kind = self.values.dtype if np.iscomplexobj(plan.decay) else plan.dtype
        self._decay = plan.decay.astype(kind, copy=False)
        self._noises: list[tuple[Array, Array | float]] = [
            (
                Transfer(plan.grid, move.source)(self._decay),
                factor.astype(plan.dtype, copy=False) if plan.adds_in_place else 1.0,
            )
            for _, move, factor in plan.additive
        ]

    def take(self, steps: range, tick: Tick) -> None:
        """Take these steps."""
        plan, members, u_hat, count = self.plan, self.members, self.values, len(steps)
        size = len(members) * plan.grid.size
        in_place = plan.adds_in_place  # any other noise is summed apart
        if not in_place:
            # A mode that is absent stays so, however fast it would grow.
            np.multiply(u_hat, plan.decay**count, out=u_hat, where=u_hat != 0, casting="same_kind")
        for (noise, move, factor), (decay, gain) in zip(plan.additive, self._noises, strict=True):
            sums = u_hat if in_place else np.zeros_like(u_hat)
            cost = size if noise.sampler.method != "two-fft" else 16 * size + 10**5
            for first in steps[:: (chunk := max(1, _CHUNK // cost))]:
                length = min(chunk, steps.stop - first)
                noise.sampler.autoregress(sums, decay, gain, noise.first + first, length, members)
                tick(length * size // len(plan.additive))
            if not in_place:
                u_hat += factor * move(sums)
        if not plan.additive:
            tick(count * size)
        if plan.source is not None:  # by linearity, all its steps can be added at once
            loss = 1 - (self._decay.astype(plan.decay.dtype) if in_place else plan.decay)
            u_hat += plan.source * geometric_sum(loss, count)
        if plan.growth > 1:
            finite = np.isfinite(u_hat).reshape(len(members), -1).all(1)
            if not finite.all():
                raise BlowUpError(steps.stop * plan.dt, members[int(np.argmin(finite))])
