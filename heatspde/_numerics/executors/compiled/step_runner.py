"""Playing a step's tape on threads, with the working memory that they need.

Threads take whole bundles if there are enough to go round. Otherwise they form a *crew*, which
shares the units of each phase of one bundle at a time.
"""

import ctypes
import functools
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grf._kernels.scratch import Spares, aligned
from grf._kernels.tape.instructions import MAX_OPERANDS
from grf._kernels.threads import share
from heatspde._kernels.stepping.step_instructions import (
    ALONE,
    FIRST_CLAIM_WORD,
    Assignment,
    BaseAddress,
    Crew,
    Phase,
    PhasedTape,
    StepMemory,
)
from heatspde._kernels.stepping.time_loop import run_steps
from heatspde._numerics.executors.compiled.layouts.strip_layout import StripLayout
from heatspde._numerics.executors.compiled.step_arrays import StepArray
from heatspde._types import Array

# From this many points for each, threads gain more on one field than their meetings cost.
_POINTS_PER_CREW_THREAD = 2**11
# Points times steps that pay for waking a thread.
_WORK_PER_THREAD = 2**15
# With this many bundles for each thread, it matters little that they do not divide evenly.
_PLENTY_OF_BUNDLES = 4

_START_COLUMN = BaseAddress._fields.index("start")


@functools.cache
def _pause_function() -> int:
    """The address of the system's call by which a thread gives up its core."""
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def load_kernel(dtype: np.dtype[np.floating]) -> None:
    """Load or compile the time loop, by giving it nothing to do."""
    no_words = np.zeros(0, np.int64)
    no_table = np.zeros((0, 0), np.int64)
    memory = _new_memory(scratch_size=0, bases=0, dtype=dtype)
    run_steps(PhasedTape(no_words, no_table), no_table, Assignment(0, 0, 0, 0), memory, ALONE)


class _WorkArrays(NamedTuple):
    """What a bundle needs while it is being stepped. A crew shares it."""

    arrays: list[Array]
    addresses: Array


def _new_work_arrays(sizes: Sequence[int], dtype: np.dtype[np.floating]) -> _WorkArrays:
    arrays = [aligned(size, dtype) for size in sizes]
    return _WorkArrays(arrays, np.array([array.ctypes.data for array in arrays], np.int64))


def _new_memory(scratch_size: int, bases: int, dtype: np.dtype[np.floating]) -> StepMemory:
    return StepMemory(aligned(scratch_size, dtype), aligned(MAX_OPERANDS + bases, np.int64))


class StepRunner:
    """Plays a tape for some bundles, on up to so many threads."""

    def __init__(
        self, tape: PhasedTape, layout: StripLayout, work_sizes: Sequence[int], threads: int
    ) -> None:
        self._tape = tape
        self._layout = layout
        self._threads = threads
        self._points = layout.fine.size
        self._bases = StepArray.FIRST_WORK_ARRAY + len(work_sizes)
        dtype = layout.tape.dtype
        self._work_arrays = Spares(functools.partial(_new_work_arrays, work_sizes, dtype))
        self._memory = Spares(
            functools.partial(_new_memory, layout.tape.scratch_size, self._bases, dtype)
        )

    def new_base_table(self) -> Array:
        """A table with a `BaseAddress` for each base, in which no array is bound yet."""
        return np.zeros((self._bases, len(BaseAddress._fields)), np.int64)

    def free_work_arrays(self) -> None:
        """Give back the memory that is as large as a field."""
        self._work_arrays.clear()

    def run(self, base_table: Array, bundles: int, steps: range) -> None:
        """Take all bundles through these steps."""
        work = bundles * self._layout.members_per_bundle * self._points * len(steps)
        threads = max(1, min(self._threads, work // _WORK_PER_THREAD))
        sizes = self._layout.sizes
        most_units = max(sizes.strips, sizes.point_units)
        crew_size = min(threads, most_units, self._points // _POINTS_PER_CREW_THREAD)
        shares_well = bundles % threads == 0 or bundles >= _PLENTY_OF_BUNDLES * threads
        if shares_well or crew_size <= 1:
            share(functools.partial(self._run_alone, base_table, steps), bundles, threads)
        else:
            self._run_in_crew(base_table, steps, bundles, crew_size)

    def _run_alone(self, base_table: Array, steps: range, first: int, stop: int) -> None:
        work_arrays = self._work_arrays.borrow()
        table = _with_work_arrays(base_table, work_arrays)
        self._play(table, Assignment(first, stop, steps.start, len(steps)), ALONE)
        self._work_arrays.give_back(work_arrays)

    def _run_in_crew(self, base_table: Array, steps: range, bundles: int, size: int) -> None:
        work_arrays = self._work_arrays.borrow()
        table = _with_work_arrays(base_table, work_arrays)
        most_units = max(Phase(*row).units for row in self._tape.phases.tolist())

        def join(work: Assignment, board: Array, thread: int, _next_thread: int) -> None:
            self._play(table, work, Crew(size, thread, board.ctypes.data, _pause_function()))

        for bundle in range(bundles):
            work = Assignment(bundle, bundle + 1, steps.start, len(steps))
            board = aligned(FIRST_CLAIM_WORD + most_units, np.int64)
            share(functools.partial(join, work, board), size, size)
        self._work_arrays.give_back(work_arrays)

    def _play(self, base_table: Array, work: Assignment, crew: Crew) -> None:
        memory = self._memory.borrow()
        run_steps(self._tape, base_table, work, memory, crew)
        self._memory.give_back(memory)


def _with_work_arrays(base_table: Array, work_arrays: _WorkArrays) -> Array:
    table = base_table.copy()
    table[StepArray.FIRST_WORK_ARRAY :, _START_COLUMN] = work_arrays.addresses
    return table
