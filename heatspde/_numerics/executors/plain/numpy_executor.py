"""The executor that carries out a plan with one NumPy call after another."""

import contextlib
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from grf._space.transforms import BoundCall
from heatspde._errors import BlowUpError
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Leaf
from heatspde._numerics.executors.executor import Executor
from heatspde._numerics.executors.plain.at_points import PointwisePart
from heatspde._numerics.executors.plain.buffers import Buffers
from heatspde._numerics.executors.plain.noise_at_points import noise_at_points
from heatspde._numerics.step.plan import AdditiveNoise, Contribution, Plan, PlannedStage, Register
from heatspde._numerics.timeline import rounded_time
from heatspde._types import Array, Spectra, State, Tick


class NumpyExecutor(Executor):
    """Runs any plan."""

    def __init__(self, plan: Plan, state: State, members: range, threads: int) -> None:
        super().__init__(plan, state, members, threads)
        self._buffers = Buffers(plan, len(members), threads)
        self._stages = [
            _StageRunner(stage, self.arrays, self._buffers, members) for stage in plan.stages
        ]

    def take(self, steps: range, tick: Tick) -> None:
        count = len(self.members)
        values = count * self.plan.grid.size
        # A transform spreads a NaN or an infinity at any point to every mode, so one mode tells.
        first_modes = [modes.reshape(count, -1)[:, 0] for modes in self.arrays.values()]
        noises = noise_at_points(self._buffers, self.members, steps, self.threads)
        with contextlib.closing(noises):
            for step, noise in zip(steps, noises, strict=True):
                for stage in self._stages:
                    stage.run(step, noise)
                for modes in first_modes:
                    finite = np.isfinite(modes)
                    if np.count_nonzero(finite) < count:
                        member = self.members[int(np.argmin(finite))]
                        raise BlowUpError((step + 1) * self.plan.dt, member)
                tick(values)


class _StageRunner:
    """Carries out one stage, on the modes in `spectra`."""

    def __init__(
        self, stage: PlannedStage, spectra: Spectra, buffers: Buffers, members: range
    ) -> None:
        self._stage = stage
        self._spectra = spectra
        self._buffers = buffers
        self._members = members
        self._plan = buffers.plan
        self._pointwise = PointwisePart(stage, spectra, buffers)
        #: The number of the step that is being taken, which the bound calls read.
        self._step = 0
        self._calls = self._update_calls()

    def run(self, step: int, noises: Mapping[Leaf, Array]) -> None:
        """Take the stage in one step, given the noise at the points."""
        self._step = step
        # The time is rounded, so that a term with t < 0.9 ends on time.
        self._pointwise.evaluate(rounded_time((step + self._stage.time) * self._plan.dt), noises)
        for call in self._calls:
            call()
        for name, forcing in self._stage.forcings.items():
            self._spectra[name] += forcing.spectra(range(step, step + 1))[0]

    def _update_calls(self) -> list[BoundCall]:
        """The calls that update the modes, once the outputs are there."""
        stage = self._stage
        calls: list[BoundCall] = []
        other_noises = list(stage.additive)
        for source, contributions in stage.carried:
            noises = stage.additive_of(source.field)
            if (
                len(contributions) == 1
                and len(noises) == 1
                and self._plan.sampler_can_add(noises[0])
            ):
                calls.append(self._decay_and_add(contributions[0], noises[0]))
                other_noises = [noise for noise in other_noises if noise is not noises[0]]
            else:
                calls += self._contribute(self._register(source), contributions)
        for output, values in zip(stage.outputs, self._pointwise.results, strict=True):
            work = self._buffers.modes("work")
            calls += self._buffers.to_modes(output.move, values, work)
            calls += self._contribute(work, output.contributions)
        for noise in other_noises:
            work = self._buffers.modes("work")
            calls.append(partial(self._draw, noise, Program([noise.gain]), work))
            calls += self._contribute(work, noise.contributions)
        for name, spectrum in stage.sources.items():
            modes = self._spectra[name]
            calls.append(partial(np.add, modes, spectrum, modes))
        return calls

    def _register(self, register: Register) -> Array:
        if register.held_for is None:
            return self._spectra[register.field]
        return self._buffers.modes(register)

    def _contribute(
        self, spectrum: Array, contributions: Sequence[Contribution]
    ) -> list[BoundCall]:
        """The calls that make a spectrum's contributions. Nothing needs it afterwards."""
        calls: list[BoundCall] = []
        # Those that add need a place for their product. The last of them can use the spectrum's.
        in_order = sorted(contributions, key=lambda contribution: contribution.adds)
        for contribution in in_order:
            target = self._register(contribution.target)
            if not contribution.adds:
                calls.append(self._buffers.product(contribution.factor, spectrum, target))
                continue
            weighted = spectrum if contribution is in_order[-1] else self._buffers.modes("weighted")
            calls.append(self._buffers.product(contribution.factor, spectrum, weighted))
            calls.append(partial(np.add, target, weighted, target))
        return calls

    def _decay_and_add(self, decay: Contribution, noise: AdditiveNoise) -> BoundCall:
        """The call by which a sampler decays a field's modes and adds its noise, in one pass."""
        component = noise.component
        (addition,) = noise.contributions
        modes = self._register(decay.target)
        on_modes = self._buffers.rounded(decay.factor)
        on_noise = self._buffers.rounded(addition.factor)
        autoregress = partial(component.sampler.autoregress, modes, on_modes, on_noise)
        return lambda: autoregress(component.first + self._step, 1, self._members)

    def _draw(self, noise: AdditiveNoise, gain: Program, out: Array) -> None:
        """Write this step's spectrum of some noise to `out`."""
        needs_moving = noise.move.source != noise.move.target
        drawn = self._buffers.modes("unmoved") if needs_moving else out
        noise.component.spectrum(self._members, self._step, self._plan.substeps, drawn)
        noise.move(drawn, out)
        if noise.gain != 1.0:
            (factor,) = gain({"t": rounded_time(self._step * self._plan.dt)})
            out *= float(factor)
