"""A plan as a tape. This is the only file of the compiled executor that walks through the stages.

Each stage has two phases:

    at the points   its outputs, from its inputs
    at the modes    update the registers, and start the next stage's inputs on their way

The inputs are started there because their strip is then in the cache. After the last stage, they
are those of the next step. That tail is also played by itself, once, before the first step.
"""

from collections.abc import Sequence

import numpy as np

from grf._kernels.tape.writer import Place
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Leaf, Node, leaves, rewrite
from heatspde._kernels.stepping.step_instructions import Phase, PhasedTape
from heatspde._numerics.executors.compiled.step_arrays import StepArray
from heatspde._numerics.executors.compiled.step_writer import LoopInput, LoopOutput, StepWriter
from heatspde._numerics.space.modes import Transfer
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._numerics.step.plan import (
    AdditiveNoise,
    Contribution,
    Input,
    Plan,
    PlannedStage,
    Register,
)
from heatspde._types import Array


class StepProgram:
    """The tape of a plan, and what a run must supply to play it. It serves any number of runs."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._writer = StepWriter(plan.grid, plan.fine, plan.dtype)
        self.layout = self._writer.layout
        first_stage = plan.stages[0]

        #: Each use of noise in a step, in the order of `StepArray.NOISE`.
        self.noises: list[Input | AdditiveNoise] = [*first_stage.noise_inputs]
        self.noises += first_stage.additive
        #: Noise that the kernel cannot draw a strip at a time is supplied.
        self.noise_is_supplied = not all(
            component.is_plain_sum(plan.substeps) for component in first_stage.components
        )
        #: The forcings of all the stages, in the order of `StepArray.FORCING`.
        self.forcings = [forcing for stage in plan.stages for forcing in stage.forcings.values()]

        # Parts in t alone are worked out by NumPy, once a stage, and get a name in the trees.
        self._time_names: dict[Node, str] = {}
        for noise in first_stage.additive:
            self._name_if_in_time(noise.gain)
        self._trees = {
            output.tree: rewrite(output.tree, self._name_if_in_time)
            for stage in plan.stages
            for output in stage.outputs
        }
        #: From a stage's t, it gives that stage's values in `StepArray.TIMES`.
        self.time_program = Program(list(self._time_names))
        #: Whether each step needs spectra from outside.
        self.needs_spectra = self.noise_is_supplied or bool(self.forcings)

        self._registers = {
            Register(name): self._writer.spectrum(StepArray.STATE, number)
            for number, name in enumerate(plan.grids)
        }
        for register in plan.held_registers:
            self._registers[register] = self._writer.new_work_spectrum()
        phases = np.array(self._write_step(), np.int64)
        self.tape = PhasedTape(np.array(self._writer.tape.words, np.int64), phases)
        self.work_sizes = self._writer.work_sizes
        self.seeds = self._writer.seeds

    def _name_if_in_time(self, part: Node) -> Node | None:
        if leaves(part) != {"t"}:
            return None
        return self._time_names.setdefault(part, f"t {len(self._time_names)}")

    def _time_values(self, stage_number: int) -> dict[Leaf, Place]:
        """Where each part in t alone has its value for a stage, by the part's name."""
        first = stage_number * len(self._time_names)
        numbered = enumerate(self._time_names.values(), first)
        return {name: self._writer.time_value(number) for number, name in numbered}

    def _write_step(self) -> list[Phase]:
        writer = self._writer
        stages = self._plan.stages
        sizes = self.layout.sizes
        phases = []
        for number, stage in enumerate(stages):
            if stage.outputs:
                start = writer.position
                self._write_pointwise(stage, self._time_values(number))
                phases.append(Phase(start, writer.position, writer.position, sizes.point_units))
            start = writer.position
            writer.use_lanes_of_strip()
            self._write_update(stage)
            if number + 1 < len(stages):
                self._write_inputs(stages[number + 1].inputs)
                phases.append(Phase(start, writer.position, writer.position, sizes.strips))

        for number in range(len(self._plan.grids)):
            writer.finish(number)
        tail = writer.position
        self._write_inputs(stages[0].inputs)
        last = Phase(start, writer.position, final_stop=tail, units=sizes.strips)
        before_first_step = Phase(tail, writer.position, writer.position, sizes.strips)
        return [before_first_step, *phases, last]

    def _write_pointwise(self, stage: PlannedStage, time_values: dict[Leaf, Place]) -> None:
        self._writer.pointwise(
            [LoopInput(given.leaf, given.move) for given in stage.inputs],
            [LoopOutput(self._trees[output.tree], output.move) for output in stage.outputs],
            time_values,
        )

    def _write_inputs(self, inputs: Sequence[Input]) -> None:
        """Start some inputs on their way to the points. Noise among them is the next step's."""
        writer = self._writer
        substeps = self._plan.substeps
        for number, given in enumerate(inputs):
            symbol = given.symbol
            if not isinstance(given.origin, NoiseComponent):
                source = self._registers[Register(given.origin)]
            elif self.noise_is_supplied:
                source = self._supplied_noise(given, steps_ahead=1)
            else:
                drawn = writer.draw(given.origin.sampler, given.origin.first + substeps, substeps)
                source = drawn.strip
                symbol = symbol * drawn.weights
            self.layout.write_to_halfway(source, symbol, given.move, writer.halfway(number))

    def _supplied_noise(self, use: Input | AdditiveNoise, steps_ahead: int = 0) -> Place:
        (number,) = (number for number, noise in enumerate(self.noises) if noise is use)
        return self._writer.spectrum(StepArray.NOISE, steps_ahead * len(self.noises) + number)

    def _write_update(self, stage: PlannedStage) -> None:
        writer = self._writer
        for register, contributions in stage.carried:
            self._write_contributions(self._registers[register], contributions)
        for number, output in enumerate(stage.outputs):
            self.layout.write_from_halfway(writer.halfway(number), output.move)
            self._write_contributions(self.layout.work_strip, output.contributions, output.move)
        for noise in stage.additive:
            self._write_additive_noise(noise)
        for name, spectrum in stage.sources.items():
            source = writer.fixed_spectrum(spectrum, self._plan.grids[name])
            writer.add(self._registers[Register(name)], source)
        for name, forcing in stage.forcings.items():
            source = writer.spectrum(StepArray.FORCING, self.forcings.index(forcing))
            writer.add(self._registers[Register(name)], source)

    def _write_contributions(
        self, source: Place, contributions: Sequence[Contribution], after: Transfer | None = None
    ) -> None:
        for target, factor, adds in contributions:
            grid = self._plan.grids[target.field]
            place = self._registers[target]
            self.layout.write_product(place, source, factor, grid, adds=adds, after=after)

    def _write_additive_noise(self, noise: AdditiveNoise) -> None:
        weights: Array | float = 1.0
        if self.noise_is_supplied:
            source = self._supplied_noise(noise)
        else:
            component = noise.component
            substeps = self._plan.substeps
            wanted = np.any([part.factor != 0 for part in noise.contributions], axis=0)
            source, weights = self._writer.draw(
                component.sampler, component.first, substeps, noise.move, wanted
            )
        gain = None
        if noise.gain in self._time_names:
            gain = self._time_values(0)[self._time_names[noise.gain]]
        for target, factor, adds in noise.contributions:
            self.layout.write_product(
                self._registers[target],
                source,
                factor * weights,
                noise.move.target,
                adds=adds,
                gain=gain,
            )
