"""Running a script: its arrays, its threads, and calls short enough for Ctrl-C and progress."""

import ctypes
import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from grf._kernels.addresses import keys
from grf._kernels.fft.tape import aligned
from grf._kernels.threads import share
from grf._kernels.tiles import TILE
from heatspde._errors import BlowUpError
from heatspde._kernels.stepping import run_steps
from heatspde._numerics.executors.base import Executor, State
from heatspde._numerics.executors.compiled.script import Base, Script
from heatspde._numerics.executors.compiled.supplies import Supplies, strips, supplies
from heatspde._numerics.step.plan import Plan
from heatspde._types import Array, Tick

# Values times steps per call of the kernel: about a twentieth of a second.
_CHUNK = 2**23
# The same where each step needs spectra from outside, which should stay in the cache.
_SUPPLIED = 2**17
# From this many points for each, threads gain more on one field than their meetings cost.
_CREW = 2**11
# Values times steps that pay for waking a thread.
_WAKING = 2**15
_NEVER = 2**62


@functools.cache
def _pause() -> int:
    """The address of the system's call by which a thread gives up its core."""
    system: Any = ctypes
    function = (
        system.windll.kernel32.SwitchToThread if os.name == "nt" else ctypes.CDLL(None).sched_yield
    )
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def load(dtype: np.dtype[Any]) -> None:
    """Load or compile the kernel."""
    words = np.zeros((2, 4), np.int64)
    run_steps(words[0], words, words, 0, 0, 0, np.empty(0, dtype), words[0], 0, 1, 0)


def compiled(plan: Plan) -> Executor:
    """One script serves all the states of a plan, in any threads."""
    return functools.partial(Compiled, Script(plan))


def _borrowed(spare: list[Any], make: Callable[[], Any]) -> Any:
    try:
        return spare.pop()
    except IndexError:
        return make()


class Compiled(State):
    """`values` holds û in the script's strips."""

    def __init__(self, script: Script, plan: Plan, u: Array, members: range, threads: int) -> None:
        super().__init__(plan, u, members, threads)
        #: The kernel's "members" are groups of this many.
        self._wide, self._script, u_hat = script.layout.members, script, self.values
        self.values = strips(script, groups := -(-len(members) // self._wide))
        script.layout.store(u_hat, self.values, plan.grid)
        self._spectral_dtype, self._failed = u_hat.dtype, np.full(groups * self._wide, _NEVER)
        # A group's keys come after their number.
        key = np.zeros((groups, 1 + 2 * self._wide), np.uint32)
        key[:, 0] = np.bincount(np.arange(len(members)) // self._wide)
        if script.noises:
            each = np.resize(keys(script.noises[0].sampler.seed, members), (len(self._failed), 2))
            key[:, 1:] = each.reshape(groups, -1)
        own = {
            Base.STATE: self.values,
            Base.KEY: key,
            Base.FAILED: self._failed.reshape(groups, -1),
        }
        self._fixed: Supplies = {base: (array, array.strides[0], 0) for base, array in own.items()}
        self._fixed[Base.SLOTS] = np.full(1, -1), 0, 0
        self._fixed |= supplies(script, plan, members, range(1)) if script.steady else {}
        self._bases = _entered(np.zeros((Base.BETWEEN + script.fields, 3), np.int64), self._fixed)
        # What threads borrow, each with its addresses.
        self._rooms: list[tuple[list[Array], Array]] = []
        self._scratches: list[tuple[Array, int]] = []

    def _natural(self, values: Array) -> Array:
        """From strips as (states, groups, …) to spectra as (states, members, …)."""
        modes = self.plan.grid.spectral_shape
        out = np.empty((len(values), len(self._failed), *modes), self._spectral_dtype)
        self._script.layout.load(values.reshape(-1, *values.shape[2:]), out.reshape(-1, *modes))
        return np.ascontiguousarray(out[:, : len(self.members)])

    def spectra(self, last: bool = False) -> Array:
        """A copy of û."""
        if last:
            self._rooms.clear()
        spectra: Array = self._natural(self.values[np.newaxis])[0]
        return spectra

    def visit(self, step: int, stops: Array, tick: Tick) -> Array:
        """The kernel copies the state as it passes each stop."""
        kept = strips(self._script, len(stops), len(self.values))
        self.take(range(step, int(stops[-1])), tick, (stops, kept))
        return self._natural(kept)

    def take(self, steps: range, tick: Tick, keep: tuple[Array, Array] | None = None) -> None:
        """Take these steps."""
        plan, script, count = self.plan, self._script, len(self.values)
        points = len(self._failed) * plan.fine.size
        chunk = max(1, (_SUPPLIED if script.given or plan.forcing else _CHUNK) // max(points, 2**8))
        threads = max(1, min(self.threads, points * len(steps) // _WAKING))
        crew = min(threads, plan.fine.size // _CREW) if count % threads else 1
        crew = crew if count < 4 * threads and crew > 1 else 1
        for start in range(0, len(steps), chunk):
            part = steps[start : start + chunk]
            passing = {} if script.steady else supplies(script, plan, self.members, part)
            if keep:
                stops, kept = keep
                (rows,) = np.nonzero((stops > part.start) & (stops <= part.stop))
                slots = np.full(len(part), -1)
                slots[stops[rows] - part.start - 1] = rows * kept.strides[0]
                passing |= {Base.SLOTS: (slots, 0, 8), Base.KEPT: (kept, kept.strides[1], 0)}
            work = functools.partial(self._work, _entered(self._bases, passing), part, crew)
            share(work, count, threads if crew == 1 else 1)
            if (step := int(self._failed[first := self._failed.argmin()])) < _NEVER:
                self._failed.fill(_NEVER)
                raise BlowUpError((step + 1) * plan.dt, self.members[first])
            tick(len(part) * len(self.members) * plan.grid.size)

    def _new_room(self) -> tuple[list[Array], Array]:
        script = self._script
        sizes = [script.size * bool(self.plan.corrected), *[script.layout.between] * script.fields]
        arrays = [aligned(size, self.plan.dtype) for size in sizes]
        return arrays, np.array([array.ctypes.data for array in arrays])

    def _new_scratch(self) -> tuple[Array, int]:
        whole = aligned(3 * TILE + self._script.tape.scratch_size, self.plan.dtype)
        return whole[: 3 * TILE], whole[3 * TILE :].ctypes.data

    def _work(self, common: Array, steps: range, crew: int, first: int, last: int) -> None:
        """Some members, by this thread alone or one after another by a crew."""
        script, room = self._script, _borrowed(self._rooms, self._new_room)

        def play(first: int, last: int, shared: Array, thread: int, _: int = 0) -> None:
            tiles, address = scratch = _borrowed(self._scratches, self._new_scratch)
            bases = common.copy()
            if first:
                bases[:, 0] += first * bases[:, 1]
            bases[Base.SCRATCH, 0], bases[Base.EARLIER :, 0] = address, room[1]
            tape, span = (script.words, script.phases), (last - first, steps.start, len(steps))
            run_steps(*tape, bases, *span, tiles, shared, thread, crew, _pause())
            self._scratches.append(scratch)

        if crew == 1:
            play(first, last, self._failed, 0)
        for member in range(first, last) if crew > 1 else ():
            shared = aligned(8 + int(script.phases[:, 3].max()), np.int64)
            share(functools.partial(play, member, member + 1, shared), crew, crew)
        self._rooms.append(room)


def _entered(bases: Array, more: Supplies) -> Array:
    """A table of bases with these too."""
    bases = bases.copy() if more else bases
    for base, (array, *strides) in more.items():
        bases[base] = array.ctypes.data, *strides
    return bases
