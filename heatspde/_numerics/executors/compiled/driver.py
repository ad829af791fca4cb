"""Running a script: its arrays, its threads, and calls short enough for Ctrl-C and progress."""

import ctypes
import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from grf._kernels.addresses import keys
from grf._kernels.fft.tape import LANES, aligned
from grf._kernels.threads import share
from grf._kernels.tiles import TILE
from heatspde._errors import BlowUpError
from heatspde._expressions.program import Program
from heatspde._kernels.stepping import run_steps
from heatspde._numerics.executors.compiled.script import Base, Script
from heatspde._numerics.plan import Plan
from heatspde._numerics.timeline import tidy_times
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


class Executor:
    """One plan's script, for any number of calls from any threads."""

    def __init__(self, plan: Plan) -> None:
        noises = [i.noise for i in plan.inputs if i.noise] + [a.noise for a in plan.additive]
        # That method draws at the points, so its noise cannot be made a strip at a time.
        self._given = any(noise.sampler.method == "two-fft" for noise in noises)
        self._plan, self._script = plan, Script(plan, self._given)
        self._in_time = Program(list(self._script.in_time))

    def _strips(self, *shape: int) -> Array:
        layout = self._script.layout
        shape = (*shape, layout.strips, layout.rows, 2, LANES)
        return aligned(int(np.prod(shape)), self._plan.dtype).reshape(shape)

    def __call__(
        self, plan: Plan, u: Array, members: range, steps: range, threads: int, tick: Tick
    ) -> Array:
        """The fields after `steps`."""
        layout, state = self._script.layout, self._strips(len(members))
        u_hat = plan.grid.forward(u, threads=threads)
        layout.store(u_hat, state, plan.grid)
        shape, dtype = u_hat.shape, u_hat.dtype
        del u_hat
        self._advance(state, members, steps, threads, tick)
        layout.load(state, u_hat := np.empty(shape, dtype))
        del state
        return plan.grid.inverse(u_hat, overwrite=True, threads=threads)

    def _supplies(self, members: range, steps: range) -> dict[Base, tuple[Array, int, int]]:
        """What these steps need from outside, each with its bytes per member and per step."""
        plan, script, supplies = self._plan, self._script, {}
        steady = len(script.in_time) == 1 and isinstance(plan.gain, float)
        times = tidy_times(
            plan.dt,
            range(steps.start, steps.start + 1 if steady and not plan.forcing else steps.stop + 1),
        )
        table = np.empty((len(times), len(script.in_time)))
        for column, values in enumerate(self._in_time({"t": times})):
            table[:, column] = values
        supplies[Base.TIMES] = table, 0, 0 if steady else table.strides[0]
        if plan.forcing:
            parts = [spectra for spectra in plan.forced(times) if spectra is not None]
            forcing = self._strips(len(steps), len(parts))
            script.layout.store(
                np.stack(parts, 1).reshape(-1, *plan.grid.spectral_shape),
                forcing.reshape(-1, *forcing.shape[2:]),
                plan.grid,
            )
            supplies[Base.FORCING] = forcing, 0, forcing.strides[0]
        if self._given:
            noise = self._strips(len(members), len(steps), len(script.noises))
            spectra = script.noises[0].sampler.coefficients(0, members)
            for row, step in enumerate(steps):
                for column, component in enumerate(script.noises):
                    drawn, grid = (
                        component.spectrum(members, step, plan.substeps, spectra),
                        component.sampler.grid,
                    )
                    if plan.additive:
                        drawn, grid = plan.additive[column].move(drawn), plan.grid
                    script.layout.store(drawn, strips := self._strips(len(members)), grid)
                    noise[:, row, column] = strips
            supplies[Base.NOISE] = noise, noise.strides[0], noise.strides[1]
        return supplies

    def _advance(
        self, state: Array, members: range, steps: range, threads: int, tick: Tick
    ) -> None:
        plan, script = self._plan, self._script
        points, failed = len(members) * plan.fine.size, np.full(len(members), _NEVER)
        key = keys(script.noises[0].sampler.seed, members) if script.noises else failed
        chunk = max(1, (_SUPPLIED if self._given or plan.forcing else _CHUNK) // max(points, 2**8))
        threads = max(1, min(threads, points * len(steps) // _WAKING))
        crew = min(threads, plan.fine.size // _CREW) if len(members) % threads else 1
        crew = crew if len(members) < 4 * threads and crew > 1 else 1
        rooms: list[list[Array]] = []
        scratches: list[Array] = []

        def borrowed(spare: list[Any], make: Callable[[], Any]) -> Any:
            try:
                return spare.pop()
            except IndexError:
                return make()

        def new_room() -> list[Array]:
            sizes = [script.size * bool(plan.corrected), *[script.layout.between] * script.fields]
            return [aligned(size, plan.dtype) for size in sizes]

        def play(first: int, last: int, room: list[Array], shared: Array, thread: int) -> None:
            scratch = borrowed(
                scratches, lambda: aligned(3 * TILE + script.tape.scratch_size, plan.dtype)
            )
            bases = common.copy()
            bases[:, 0] += first * bases[:, 1]
            bases[Base.SCRATCH, 0] = scratch[3 * TILE :].ctypes.data
            bases[Base.EARLIER :, 0] = [array.ctypes.data for array in room]
            run_steps(
                script.words,
                script.phases,
                bases,
                last - first,
                part.start,
                len(part),
                scratch[: 3 * TILE],
                shared,
                thread,
                crew,
                _pause(),
            )
            scratches.append(scratch)

        def work(first: int, last: int) -> None:
            room = borrowed(rooms, new_room)
            if crew == 1:
                play(first, last, room, failed, 0)
            for member in range(first, last) if crew > 1 else ():
                shared = aligned(8 + int(script.phases[:, 3].max()), np.int64)
                each = functools.partial(play, member, member + 1, room, shared)
                share(lambda thread, _, each=each: each(thread), crew, crew)  # type: ignore[misc]
            rooms.append(room)

        for start in range(0, len(steps), chunk):
            part = steps[start : start + chunk]
            supplies = self._supplies(members, part)
            supplies |= {
                base: (array, array.strides[0], 0)
                for base, array in ((Base.STATE, state), (Base.KEY, key), (Base.FAILED, failed))
            }
            common = np.zeros((Base.BETWEEN + script.fields, 3), np.int64)
            for base, (array, *strides) in supplies.items():
                common[base] = array.ctypes.data, *strides
            share(work, len(members), threads if crew == 1 else 1)
            if failed.min() < _NEVER:
                raise BlowUpError((int(failed.min()) + 1) * plan.dt, members[int(failed.argmin())])
            tick(len(part) * len(members) * plan.grid.size)
