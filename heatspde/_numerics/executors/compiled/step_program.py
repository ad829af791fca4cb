"""A plan as a tape. This is the only file of the compiled executor that knows a plan's stages.

The phases of a step are these, where the two in brackets belong to schemes with a correction:

    at the points   the outputs, from the inputs
    at the modes    update the state [and start the inputs of the correction]
    [at the points  the corrected outputs, at the step's end]
    [at the modes   correct the state]

The last phase goes on to start the inputs of the next step, while its strip is in the cache. That
tail is also played by itself, once, before the first step.
"""

from collections.abc import Sequence

import numpy as np

from grf._kernels.tape.writer import Place
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Leaf, Node, leaves, rewrite
from heatspde._kernels.stepping.step_instructions import Phase, PhasedTape
from heatspde._numerics.executors.compiled.step_arrays import StepArray
from heatspde._numerics.executors.compiled.step_writer import LoopInput, LoopOutput, StepWriter
from heatspde._numerics.step.plan import Additive, Input, Output, Plan

# The plan's gain is the first of the trees in t alone.
_GAIN = 0


class StepProgram:
    """The tape of a plan, and what a run must supply to play it. It serves any number of runs."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._writer = StepWriter(plan.grid, plan.fine, plan.dtype)
        self.layout = self._writer.layout

        self.noises = [each.noise for each in plan.inputs if each.noise]
        self.noises += [each.noise for each in plan.additive]
        #: Noise that is made at the points cannot be drawn a strip at a time, and is supplied.
        self.noise_is_supplied = any(
            noise.given or noise.sampler.method == "two-fft" for noise in self.noises
        )

        # Parts in t alone are worked out by NumPy, once a step, and get a name in the trees.
        self._time_names: dict[Node, str] = {plan.gain: "gain"}
        self._trees = {
            output.tree: rewrite(output.tree, self._name_if_in_time) for output in plan.outputs
        }
        #: It gives the values of `StepArray.TIMES` from t.
        self.time_program = Program(list(self._time_names))
        varies_in_time = len(self._time_names) > 1 or not isinstance(plan.gain, float)
        #: Whether each step needs spectra from outside.
        self.needs_spectra = self.noise_is_supplied or plan.forcing is not None
        #: Whether every step has the same inputs from outside.
        self.is_steady = not (varies_in_time or self.needs_spectra)

        self._state = self._writer.spectrum(StepArray.STATE)
        self._phases: list[Phase] = []
        self._write_step()
        words = np.array(self._writer.tape.words, np.int64)
        self.tape = PhasedTape(words, np.array(self._phases, np.int64))
        self.work_sizes = self._writer.work_sizes

    def _name_if_in_time(self, part: Node) -> Node | None:
        if leaves(part) != {"t"}:
            return None
        return self._time_names.setdefault(part, f"t{len(self._time_names)}")

    def _write_step(self) -> None:
        plan = self._plan
        writer = self._writer
        strips = self.layout.sizes.strips
        # The correction's factors times the outputs at the step's start.
        earlier = writer.new_work_spectrum() if plan.corrected else None

        if plan.outputs:
            self._write_phase_at_points(plan.outputs, at_end=False)
        start = writer.position
        self._write_update(earlier)
        if earlier is not None:
            self._write_inputs(plan.inputs_of(plan.corrected))
            self._phases.append(Phase(start, writer.position, writer.position, strips))
            self._write_phase_at_points(plan.corrected, at_end=True)
            start = writer.position
            self._write_correction(earlier)
        if plan.forcing and plan.forcing.correction is not None:
            writer.add(self._state, writer.spectrum(StepArray.FORCING, 1))
        writer.finish()

        tail = writer.position
        self._write_inputs(plan.inputs)
        self._phases.append(Phase(start, writer.position, final_stop=tail, units=strips))
        self._phases.insert(0, Phase(tail, writer.position, writer.position, strips))

    def _write_phase_at_points(self, outputs: Sequence[Output], at_end: bool) -> None:
        writer = self._writer
        start = writer.position
        first_time = len(self._time_names) if at_end else 0
        scalars: dict[Leaf, Place] = {
            name: writer.time_value(number)
            for number, name in enumerate(self._time_names.values(), first_time)
        }
        writer.pointwise(
            [LoopInput(each.leaf, each.move) for each in self._plan.inputs_of(outputs)],
            [LoopOutput(self._trees[each.tree], each.move) for each in outputs],
            scalars,
        )
        units = self.layout.sizes.point_units
        self._phases.append(Phase(start, writer.position, writer.position, units))

    def _write_inputs(self, inputs: Sequence[Input]) -> None:
        """Start some inputs on their way to the points. Noise among them is the next step's."""
        writer = self._writer
        substeps = self._plan.substeps
        for number, each in enumerate(inputs):
            symbol = each.symbol
            if each.noise is None:
                source = self._state
            elif self.noise_is_supplied:
                in_next_step = len(self.noises) + self.noises.index(each.noise)
                source = writer.spectrum(StepArray.NOISE, in_next_step)
            else:
                drawn = writer.draw(each.noise.sampler, each.noise.first + substeps, substeps)
                source = drawn.strip
                symbol = symbol * drawn.weights
            self.layout.write_to_halfway(source, symbol, each.move, writer.halfway(number))

    def _write_update(self, earlier: Place | None) -> None:
        """state ← decay·state + all that the step adds, but for any correction."""
        plan = self._plan
        writer = self._writer
        layout = self.layout
        layout.write_product(self._state, self._state, plan.decay)
        for number, output in enumerate(plan.outputs):
            layout.write_from_halfway(writer.halfway(number), output.move)
            result = layout.work_strip
            layout.write_product(self._state, result, output.factor, adds=True, after=output.move)
            if earlier is not None and output.correction is not None:
                adds = output is not plan.corrected[0]
                layout.write_product(
                    earlier, result, output.correction, adds=adds, after=output.move
                )
        for term in plan.additive:
            self._write_additive_noise(term)
        if plan.source is not None:
            writer.add(self._state, writer.fixed_spectrum(plan.source))
        if plan.forcing:
            writer.add(self._state, writer.spectrum(StepArray.FORCING))

    def _write_additive_noise(self, term: Additive) -> None:
        writer = self._writer
        factor = term.factor
        if self.noise_is_supplied:
            source = writer.spectrum(StepArray.NOISE, self.noises.index(term.noise))
        else:
            drawn = writer.draw(
                term.noise.sampler, term.noise.first, self._plan.substeps, term.move
            )
            source = drawn.strip
            factor = factor * drawn.weights
        gain = writer.time_value(_GAIN)
        self.layout.write_product(self._state, source, factor, adds=True, gain=gain)

    def _write_correction(self, earlier: Place) -> None:
        """state ← state + correction·(outputs at the step's end - those at its start)."""
        layout = self.layout
        self._writer.add(self._state, earlier, weight=-1.0)
        for number, output in enumerate(self._plan.corrected):
            assert output.correction is not None
            layout.write_from_halfway(self._writer.halfway(number), output.move)
            layout.write_product(
                self._state, layout.work_strip, output.correction, adds=True, after=output.move
            )
