"""Any plan, by NumPy. It serves Python functions, and is the reference for the compiled step."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

import grf
from grf._kernels.threads import Pool
from heatspde._errors import BlowUpError
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Table, is_opaque, leaves
from heatspde._numerics.executors.base import ExecutorState
from heatspde._numerics.step.plan import Input, Output, Plan
from heatspde._numerics.timeline import rounded_time
from heatspde._types import Array, Tick

# Values per block of the pointwise stage: the temporaries of an expression then stay in cache.
_BLOCK = 2**14
# At these sizes one transform is too short to share among threads, but a whole field is not.
_AHEAD = range(2**16, 2**19)

#: A call with all its arrays bound. On a small grid, looking them up costs as much as the work.
_Call = Callable[[], object]


class Plain(ExecutorState):
    """One NumPy call after another."""

    def __init__(self, plan: Plan, u: Array, members: range, threads: int) -> None:
        super().__init__(plan, u, members, threads)
        self._room = room = _Buffers(plan, self.values, threads)
        self._gain = Program([plan.gain])
        self._first = _Stages(room, plan.outputs, self.values)
        self._second = _Stages(room, plan.corrected, self.values)
        spectra = zip(plan.outputs, self._first.spectra, strict=True)
        self._weighted = [(room.product(o.factor, s), s, o.correction) for o, s in spectra]
        spectra = zip(plan.corrected, self._second.spectra, strict=True)
        self._corrections = [(room.product(o.correction, s), s) for o, s in spectra]

    def take(self, steps: range, tick: Tick) -> None:
        """Take these steps."""
        plan, members, u_hat = self.plan, self.members, self.values
        # A transform spreads a NaN or infinity at any point to every mode.
        probes, size = u_hat.reshape(len(members), -1)[:, 0], len(members) * plan.grid.size
        later, predicted, corrected = rounded_time(steps.start * plan.dt), None, None
        with contextlib.closing(Pool(1, "heatspde-noise")) as helper:
            for n, noises in zip(steps, self._noises(steps, helper), strict=True):
                t, later = later, rounded_time((n + 1) * plan.dt)  # so that t < 0.9 ends on time
                self._first.evaluate(t, noises)
                self._decay_and_add_noise(n, t)
                before = []
                for weigh, spectrum, correction in self._weighted:
                    if correction is not None:
                        before.append(spectrum.copy())
                    weigh()
                    u_hat += spectrum
                if plan.source is not None:
                    u_hat += plan.source
                if plan.forcing:
                    predicted, corrected = plan.forced(np.array([t, later]))
                    u_hat += predicted[0]
                if before:
                    self._second.evaluate(later, {})
                    for (weigh, new), old in zip(self._corrections, before, strict=True):
                        new -= old
                        weigh()
                        u_hat += new
                if corrected is not None:
                    u_hat += corrected[0]
                if np.count_nonzero(finite := np.isfinite(probes)) < len(members):
                    raise BlowUpError((n + 1) * plan.dt, members[int(np.argmin(finite))])
                tick(size)

    def _noises(self, steps: range, helper: Pool) -> Iterator[dict[Any, Array]]:
        """Each step's noise at the points, as far as the outputs need it there."""
        plan, room = self.plan, self._room
        inputs = [given for given in plan.inputs if given.noise]
        if not inputs:
            yield from itertools.repeat({}, len(steps))
            return
        ahead = self.threads > 1 and len(steps) > 1 and len(self.members) * plan.fine.size in _AHEAD
        key = "ahead" if ahead else 0
        work = room.spectra(key, plan.grid)
        turns = []
        for turn in range(1 + ahead):
            fields = {given.leaf: room.points((given.leaf, turn)) for given in inputs}
            calls = [
                [room.product(given.symbol, work)] * (plan.fine != plan.grid)
                + room.to_points(given, work, key, fields[given.leaf])
                for given in inputs
            ]
            turns.append((fields, calls))

        def draw(step: int) -> dict[Any, Array]:
            fields, calls = turns[step % len(turns)]
            for given, own in zip(inputs, calls, strict=True):
                assert given.noise
                given.noise.spectrum(self.members, step, plan.substeps, work)
                for call in own:
                    call()
            return fields

        if not ahead:
            yield from map(draw, steps)
            return
        # Noise does not depend on the state, so another thread can make the next step's meanwhile.
        coming = helper.submit(draw, steps.start)
        for step in steps:
            now = coming.result()
            coming = helper.submit(draw, step + 1) if step + 1 in steps else coming
            yield now

    def _decay_and_add_noise(self, step: int, t: float) -> None:
        """û ← a·û + the noise that needs no points."""
        plan, members, room, u_hat = self.plan, self.members, self._room, self.values
        if plan.adds_in_place:
            noise, _, factor = plan.additive[0]
            decay, gain = room.rounded(plan.decay), room.rounded(factor)
            noise.sampler.autoregress(u_hat, decay, gain, noise.first + step, 1, members)
            return
        room.product(plan.decay, u_hat)()
        for noise, move, factor in plan.additive:
            work = room.spectra("noise", plan.grid)
            spectrum = move(noise.spectrum(members, step, plan.substeps, work))
            room.product(factor, spectrum)()
            spectrum *= float(self._gain({"t": t})[0])
            u_hat += spectrum


class _Buffers:
    """The buffers for one block of members. Fresh arrays would cost as much as the transforms."""

    def __init__(self, plan: Plan, u_hat: Array, threads: int) -> None:
        self.plan, self._threads = plan, threads
        self._count, self._spectral_dtype = len(u_hat), u_hat.dtype
        self._arrays: dict[object, Array] = {}

    def _buffer(self, key: object, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
        if (key, shape) not in self._arrays:
            self._arrays[key, shape] = np.empty((self._count, *shape), dtype)
        return self._arrays[key, shape]

    def points(self, key: object) -> Array:
        """Fields on the grid of the pointwise stage."""
        return self._buffer(("points", key), self.plan.fine.shape, self.plan.dtype)

    def spectra(self, key: object, grid: grf.Grid) -> Array:
        """Modes of a grid."""
        return self._buffer(key, grid.spectral_shape, self._spectral_dtype)

    def rounded(self, factor: Array) -> Array:
        """One of the plan's factors, in the run's precision."""
        if -id(factor) not in self._arrays:
            dtype = self._spectral_dtype if factor.dtype.kind == "c" else self.plan.dtype
            self._arrays[-id(factor)] = factor.astype(dtype, copy=False)
        return self._arrays[-id(factor)]

    def product(self, factor: Any, spectrum: Array, out: Array | None = None) -> _Call:
        """A product in place. A real factor acts on floats, twice as fast as in complex."""
        out, dtype = spectrum if out is None else out, self.plan.dtype
        if factor.dtype.kind == "c" or spectrum.dtype.kind == "f":
            return partial(np.multiply, spectrum, self.rounded(factor), out)
        if id(factor) not in self._arrays:
            repeats = 2 if factor.shape[-1] == spectrum.shape[-1] else 1
            self._arrays[id(factor)] = factor.astype(dtype).repeat(repeats, -1)
        return partial(np.multiply, spectrum.view(dtype), self._arrays[id(factor)], out.view(dtype))

    def to_points(self, given: Input, spectrum: Array, key: object, out: Array) -> list[_Call]:
        """From an input's spectrum, which they destroy, to its values."""
        move, calls = given.move, list[_Call]()
        if move.source != move.target:
            moved = self.spectra((key, "moved"), move.target)
            calls, spectrum = [partial(move, spectrum, moved)], moved
        options: dict[str, Any] = {"out": out, "overwrite": True, "threads": self._threads}
        return [*calls, partial(move.target.inverse, spectrum, **options)]

    def to_modes(self, output: Output, values: Array, out: Array) -> list[_Call]:
        """From an output's values to its spectrum."""
        move = output.move
        fine = out if move.source == move.target else self.spectra((0, "moved"), move.source)
        forward = partial(move.source.forward, values, out=fine, threads=self._threads)
        return [forward] if fine is out else [forward, partial(move, fine, out)]


class _Stages:
    """The three stages, from û to the `spectra` of some outputs. All stages share their buffers."""

    def __init__(self, room: _Buffers, outputs: Sequence[Output], u_hat: Array) -> None:
        plan = room.plan
        inputs = [given for given in plan.inputs_of(outputs) if not given.noise]
        # The outputs take the inputs' places.
        self._fields = {given.leaf: room.points(i) for i, given in enumerate(inputs)}
        self._results = [room.points(i) for i in range(len(outputs))]
        self.spectra = [room.spectra(i, plan.grid) for i in range(len(outputs))]
        self._program = Program([output.tree for output in outputs])
        self._blocks = _blocks(outputs, plan.fine, len(u_hat))
        self._in, self._out = list[_Call](), list[_Call]()
        for given in inputs:
            self._in.append(room.product(given.symbol, u_hat, self.spectra[0]))
            self._in += room.to_points(given, self.spectra[0], 0, self._fields[given.leaf])
        for output, values, out in zip(outputs, self._results, self.spectra, strict=True):
            self._out += room.to_modes(output, values, out)

    def evaluate(self, t: float, noises: dict[Any, Array]) -> None:
        """Fill in the spectra."""
        for call in self._in:
            call()
        for index, values in self._blocks:
            values["t"] = t
            for leaf, field in (self._fields | noises).items():
                values[leaf] = field[index]
            results = self._program(values)
            for i in range(1, len(results)):  # it may be an input, which is about to be replaced
                if np.ndim(results[i]) and results[i].base is not None:
                    results[i] = results[i].copy()
            for i, out in enumerate(self._results):
                out[index] = results[i]
        for call in self._out:
            call()


def _blocks(
    outputs: Sequence[Output], fine: grf.Grid, count: int
) -> list[tuple[Any, dict[Any, Any]]]:
    """Several members at a time on a small grid, and slabs along x of one on a large grid."""
    if not outputs or any(is_opaque(output.tree) for output in outputs):
        return [(..., {})] * bool(outputs)  # a function may hold arrays of the grid's shape
    members, rows = max(1, _BLOCK // fine.size), max(1, _BLOCK * fine.shape[0] // fine.size)
    tables = [
        t for o in outputs for t in leaves(o.tree) if isinstance(t, Table) and len(t.values) > 1
    ]
    return [
        (np.s_[m : m + members, r : r + rows], {t: t.values[r : r + rows] for t in tables})
        for m in range(0, count, members)
        for r in range(0, fine.shape[0], rows)
    ]
