"""The compiled executor's state. It steps in calls short enough for Ctrl-C and progress."""

import functools
from typing import NamedTuple

import numpy as np

from grf._space.addresses import keys
from heatspde._errors import BlowUpError
from heatspde._kernels.stepping.step_instructions import NOT_KEPT
from heatspde._numerics.executors.base import Executor, ExecutorState
from heatspde._numerics.executors.compiled.step_arrays import (
    Binding,
    Bindings,
    StepArray,
    bundles_for,
    with_bindings,
    zero_spectra,
)
from heatspde._numerics.executors.compiled.step_inputs import step_inputs
from heatspde._numerics.executors.compiled.step_program import StepProgram
from heatspde._numerics.executors.compiled.step_runner import StepRunner
from heatspde._numerics.step.plan import Plan
from heatspde._types import Array, Tick

# Points times steps per call of the kernel: about a twentieth of a second.
_CHUNK = 2**23
# The same where each step needs spectra from outside, which should stay in the cache.
_CHUNK_WITH_SPECTRA = 2**17
# However few its points, a step takes about as long as for this many.
_FEWEST_POINTS = 2**8
# The failed step of a member that has not blown up.
_NEVER = 2**62


def compiled(plan: Plan) -> Executor:
    """The executor of a plan. One program serves all its states, in any threads."""
    return functools.partial(Compiled, StepProgram(plan))


class _Stops(NamedTuple):
    """The steps before which the kernel copies the state, and the strips that get the copies."""

    steps: Array
    #: Of shape (stops, bundles, *spectrum_shape).
    copies: Array

    def bindings(self, steps: range) -> Bindings:
        """What tells the kernel which of these steps end at a stop."""
        (reached,) = np.nonzero((self.steps > steps.start) & (self.steps <= steps.stop))
        offsets = np.full(len(steps), NOT_KEPT, np.int64)
        offsets[self.steps[reached] - 1 - steps.start] = reached * self.copies.strides[0]
        return {
            StepArray.COPY_OFFSET: Binding(offsets, per_step=offsets.itemsize),
            StepArray.COPIES: Binding(self.copies, per_bundle=self.copies.strides[1]),
        }


class Compiled(ExecutorState):
    """`values` holds û in the layout's strips, as (bundles, *spectrum_shape)."""

    def __init__(
        self, program: StepProgram, plan: Plan, u: Array, members: range, threads: int
    ) -> None:
        super().__init__(plan, u, members, threads)
        layout = program.layout
        self._program = program
        self._runner = StepRunner(program.tape, layout, program.work_sizes, threads)
        self._bundles = bundles_for(layout, members)
        spectra = self.values
        self._spectral_dtype = spectra.dtype
        self.values = zero_spectra(layout, self._bundles)
        layout.store(spectra, self.values, plan.grid)
        #: For each member, and for each spare lane after the last.
        self._failed_steps = np.full(self._bundles * layout.members_per_bundle, _NEVER, np.int64)
        # The table has only their addresses, so the bindings are kept too.
        self._bindings = self._lasting_bindings()
        self._base_table = with_bindings(self._runner.new_base_table(), self._bindings)

    def _lasting_bindings(self) -> Bindings:
        """The arrays that are the same in every call of the kernel."""
        program = self._program
        count = len(self.members)
        member_keys = np.zeros((len(self._failed_steps), 2), np.uint32)
        if program.noises:
            member_keys[:count] = keys(program.noises[0].sampler.seed, self.members)
        bundle_of_member = np.arange(count) // program.layout.members_per_bundle
        by_bundle = {
            StepArray.STATE: self.values,
            StepArray.KEYS: member_keys,
            StepArray.MEMBER_COUNT: np.bincount(bundle_of_member).astype(np.int64),
            StepArray.FAILED_STEPS: self._failed_steps,
        }
        bindings = {
            base: Binding(array, per_bundle=array.nbytes // self._bundles)
            for base, array in by_bundle.items()
        }
        bindings[StepArray.COPY_OFFSET] = Binding(np.array([NOT_KEPT], np.int64))
        if program.is_steady:
            bindings |= step_inputs(program, self.plan, self.members, range(1))
        return bindings

    def _as_spectra(self, states: Array) -> Array:
        """From strips as (states, bundles, …) to spectra as (states, members, …)."""
        modes = self.plan.grid.spectral_shape
        spectra = np.empty((len(states), len(self._failed_steps), *modes), self._spectral_dtype)
        strips = states.reshape(-1, *states.shape[2:])
        self._program.layout.load(strips, spectra.reshape(-1, *modes))
        return np.ascontiguousarray(spectra[:, : len(self.members)])

    def spectra(self, last: bool = False) -> Array:
        """A copy of û."""
        if last:
            self._runner.free_work_arrays()
        spectra: Array = self._as_spectra(self.values[np.newaxis])[0]
        return spectra

    def visit(self, step: int, stops: Array, tick: Tick) -> Array:
        """The kernel copies the state as it passes each stop."""
        copies = zero_spectra(self._program.layout, len(stops), self._bundles)
        self._take(range(step, int(stops[-1])), tick, _Stops(stops, copies))
        return self._as_spectra(copies)

    def take(self, steps: range, tick: Tick) -> None:
        """Take these steps."""
        self._take(steps, tick, None)

    def _take(self, steps: range, tick: Tick, stops: _Stops | None) -> None:
        program = self._program
        points = max(len(self._failed_steps) * self.plan.fine.size, _FEWEST_POINTS)
        chunk = max(1, (_CHUNK_WITH_SPECTRA if program.needs_spectra else _CHUNK) // points)
        for start in range(0, len(steps), chunk):
            part = steps[start : start + chunk]
            bindings: Bindings = {}
            if not program.is_steady:
                bindings |= step_inputs(program, self.plan, self.members, part)
            if stops is not None:
                bindings |= stops.bindings(part)
            self._runner.run(with_bindings(self._base_table, bindings), self._bundles, part)
            self._raise_any_blow_up()
            tick(len(part) * len(self.members) * self.plan.grid.size)

    def _raise_any_blow_up(self) -> None:
        first = self._failed_steps.argmin()
        step = int(self._failed_steps[first])
        if step != _NEVER:
            self._failed_steps.fill(_NEVER)
            raise BlowUpError((step + 1) * self.plan.dt, self.members[first])
