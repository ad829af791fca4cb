"""The executor of a plan whose steps are all alike and need no points.

Each mode is then an autoregression of its own, û ← decay·û + source + factor·noise, and many steps
are taken in one pass over the modes.
"""

import numpy as np

from heatspde._errors import BlowUpError
from heatspde._numerics.executors.executor import Executor
from heatspde._numerics.space.modes import Transfer
from heatspde._numerics.step.plan import AdditiveNoise, Plan
from heatspde._numerics.step.schemes import geometric_sum
from heatspde._types import Array, State, Tick

# Values times steps per call of the sampler: about a tenth of a second.
_CHUNK = 2**26


def is_diagonal(plan: Plan) -> bool:
    """Whether `DiagonalExecutor` can run a plan."""
    stage, *later_stages = plan.stages
    if later_stages or stage.outputs or stage.forcings or plan.substeps != 1:
        return False
    return all(noise.gain == 1.0 and not noise.component.given for noise in stage.additive)


class DiagonalExecutor(Executor):
    """Takes all the steps of a call at once."""

    def __init__(self, plan: Plan, state: State, members: range, threads: int) -> None:
        super().__init__(plan, state, members, threads)
        self._fields = [
            _Autoregression(plan, name, modes, members) for name, modes in self.arrays.items()
        ]

    def take(self, steps: range, tick: Tick) -> None:
        for field in self._fields:
            field.take(steps, lambda values: tick(values // len(self._fields)))
        if self.plan.growth <= 1:
            return
        for modes in self.arrays.values():
            finite = np.isfinite(modes).reshape(len(self.members), -1).all(axis=1)
            if not finite.all():
                raise BlowUpError(steps.stop * self.plan.dt, self.members[int(np.argmin(finite))])


class _Autoregression:
    """The steps of one field, which change its `modes` in place."""

    def __init__(self, plan: Plan, name: str, modes: Array, members: range) -> None:
        (stage,) = plan.stages
        self._modes = modes
        self._members = members
        self._values = len(members) * plan.grid.size
        self._source = stage.sources.get(name)
        self._noises = stage.additive_of(name)
        self._decay = stage.decay_of(name)
        self._rounded_decay = self._decay.astype(
            modes.dtype if np.iscomplexobj(self._decay) else plan.dtype, copy=False
        )
        #: The noise's factor, if the sampler decays the modes and adds to them in one pass.
        self._fused_factor: Array | None = None
        if len(self._noises) == 1 and plan.sampler_can_add(self._noises[0]):
            (contribution,) = self._noises[0].contributions
            self._fused_factor = contribution.factor.astype(plan.dtype, copy=False)

    def take(self, steps: range, tick: Tick) -> None:
        if self._fused_factor is None:
            self._decay_and_add_noises(steps, tick)
            decay = self._decay
        else:
            (noise,) = self._noises
            self._run(noise, self._modes, self._rounded_decay, self._fused_factor, steps, tick)
            # The source must be in balance with the decay that the modes really get.
            decay = self._rounded_decay.astype(self._decay.dtype, copy=False)
        if self._source is not None:  # by linearity, all its steps can be added at once
            self._modes += self._source * geometric_sum(1 - decay, len(steps))

    def _decay_and_add_noises(self, steps: range, tick: Tick) -> None:
        """Decay the modes over all the steps. Then sum each noise apart, in its sampler's modes."""
        modes = self._modes
        # A mode that is absent stays so, however fast it would grow.
        decay = self._decay ** len(steps)
        np.multiply(modes, decay, out=modes, where=modes != 0, casting="same_kind")
        for noise in self._noises:
            (contribution,) = noise.contributions
            back = Transfer(noise.move.target, noise.move.source)
            summed = np.zeros_like(modes)
            self._run(noise, summed, back(self._rounded_decay), 1.0, steps, tick)
            modes += contribution.factor * noise.move(summed)
        if not self._noises:
            tick(len(steps) * self._values)

    def _run(
        self,
        noise: AdditiveNoise,
        modes: Array,
        decay: Array,
        factor: Array | float,
        steps: range,
        tick: Tick,
    ) -> None:
        """modes ← decay·modes + factor·noise for each step, in calls that are short."""
        sampler = noise.component.sampler
        cost = self._values
        if sampler.method == "two-fft":  # it transforms at every step, from Python
            cost = 16 * self._values + 10**5
        chunk = max(1, _CHUNK // cost)
        for first in steps[::chunk]:
            count = min(chunk, steps.stop - first)
            field = noise.component.first + first
            sampler.autoregress(modes, decay, factor, field, count, self._members)
            tick(count * self._values // len(self._noises))
