"""The compiled executor. It steps in calls short enough for Ctrl-C and progress."""

import functools
from typing import NamedTuple

import numpy as np

from grf._space.addresses import keys
from grf._space.bases import spectral_dtype
from heatspde._errors import BlowUpError
from heatspde._kernels.stepping.step_instructions import NOT_KEPT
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
from heatspde._numerics.executors.executor import Executor, ExecutorFactory
from heatspde._numerics.step.plan import Plan
from heatspde._types import Array, Spectra, State, Tick

# Points times steps per call of the kernel: about a twentieth of a second.
_CHUNK = 2**23
# The same where each step needs spectra from outside, which should stay in the cache.
_CHUNK_WITH_SPECTRA = 2**17
# However few its points, a step takes about as long as for this many.
_FEWEST_POINTS = 2**8
# The failed step of a member that has not blown up.
_NEVER = 2**62


def compiled(plan: Plan) -> ExecutorFactory:
    """What makes a plan's compiled executors. They all share one program, in any threads."""
    return functools.partial(CompiledExecutor, StepProgram(plan))


class _Stops(NamedTuple):
    """The steps before which the kernel copies the state, and the strips that get the copies."""

    steps: Array
    #: Of shape (stops, bundles, fields, *spectrum_shape).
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


class CompiledExecutor(Executor):
    """Plays a program's tape. The fields' modes are kept in the layout's strips."""

    def __init__(
        self, program: StepProgram, plan: Plan, state: State, members: range, threads: int
    ) -> None:
        super().__init__(plan, state, members, threads)
        layout = program.layout
        self._program = program
        self._runner = StepRunner(program.tape, layout, program.work_sizes, threads)
        self._bundles = bundles_for(layout, members)
        self._strips = zero_spectra(layout, self._bundles, len(plan.grids))
        for number, (name, grid) in enumerate(plan.grids.items()):
            layout.store(self.arrays[name], self._strips[:, number], grid)
            self.arrays[name] = self._strips[:, number]
        #: For each member, and for each spare lane after the last.
        self._failed_steps = np.full(self._bundles * layout.members_per_bundle, _NEVER, np.int64)
        # The table has only their addresses, so the bindings are kept too.
        self._bindings = self._lasting_bindings()
        self._base_table = with_bindings(self._runner.new_base_table(), self._bindings)

    def _lasting_bindings(self) -> Bindings:
        """The arrays that are the same in every call of the kernel."""
        program = self._program
        count = len(self.members)
        bundle_of_member = np.arange(count) // program.layout.members_per_bundle
        by_bundle = {
            StepArray.STATE: self._strips,
            StepArray.KEYS: self._keys(),
            StepArray.MEMBER_COUNT: np.bincount(bundle_of_member).astype(np.int64),
            StepArray.FAILED_STEPS: self._failed_steps,
        }
        bindings = {
            base: Binding(array, per_bundle=array.nbytes // self._bundles)
            for base, array in by_bundle.items()
        }
        bindings[StepArray.COPY_OFFSET] = Binding(np.array([NOT_KEPT], np.int64))
        return bindings

    def _keys(self) -> Array:
        """Philox's keys, with the shape (bundles, seeds, members of a bundle, 2)."""
        seeds = self._program.seeds
        by_seed = np.zeros((len(seeds), len(self._failed_steps), 2), np.uint32)
        for row, seed in zip(by_seed, seeds, strict=True):
            row[: len(self.members)] = keys(seed, self.members)
        lanes = self._program.layout.members_per_bundle
        by_bundle = by_seed.reshape(len(seeds), self._bundles, lanes, 2).swapaxes(0, 1)
        return np.ascontiguousarray(by_bundle)

    def _as_spectra(self, states: Array) -> Spectra:
        """From strips as (states, bundles, fields, …) to each field's (states, members, *modes)."""
        plan = self.plan
        modes = plan.grid.spectral_shape
        shape = (len(states), len(self._failed_steps), *modes)
        strips = states.reshape(-1, *states.shape[2:])
        spectra = {}
        for number, (name, grid) in enumerate(plan.grids.items()):
            with_spare_lanes = np.empty(shape, spectral_dtype(grid, plan.dtype))
            self._program.layout.load(strips[:, number], with_spare_lanes.reshape(-1, *modes), grid)
            spectra[name] = np.ascontiguousarray(with_spare_lanes[:, : len(self.members)])
        return spectra

    def spectra(self, last: bool = False) -> Spectra:
        """A copy of each field's modes."""
        if last:
            self._runner.free_work_arrays()
        spectra = self._as_spectra(self._strips[np.newaxis])
        return {name: modes[0] for name, modes in spectra.items()}

    def visit(self, step: int, stops: Array, tick: Tick) -> Spectra:
        """Go to the last of the `stops`. The kernel copies the state as it passes each."""
        copies = zero_spectra(self._program.layout, len(stops), *self._strips.shape[:2])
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
            bindings = step_inputs(program, self.plan, self.members, part)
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
