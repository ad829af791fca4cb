"""Any plan, by NumPy. It serves Python functions, and is the reference for the compiled step."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from grf._kernels.threads import Pool
from heatspde._errors import BlowUpError
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Table, is_opaque, leaves
from heatspde._numerics.executors.base import State
from heatspde._numerics.plan import Input, Output, Plan
from heatspde._numerics.timeline import tidy
from heatspde._types import Array, Tick

# Values per block of the pointwise stage: the temporaries of an expression then stay in cache.
_BLOCK = 2**14
# At these sizes one transform is too short to share among threads, but a whole field is not.
_AHEAD = range(2**16, 2**19)


class Plain(State):
    """One NumPy call after another."""

    def __init__(self, plan: Plan, u: Array, members: range, threads: int) -> None:
        super().__init__(plan, u, members, threads)
        self._stages = _Stages(plan, members, self.values, threads)

    def take(self, steps: range, tick: Tick) -> None:
        """Take these steps."""
        plan, members, u_hat, stages = self.plan, self.members, self.values, self._stages
        with contextlib.closing(Pool(1, "heatspde-noise")) as helper:
            noises = stages.noises(steps, helper)
            for n in steps:
                t, later = (
                    tidy(n * plan.dt),
                    tidy((n + 1) * plan.dt),
                )  # so that t < 0.9 ends on time
                spectra = stages.evaluate(plan.outputs, u_hat, {"t": t} | next(noises))
                stages.decay_and_add_noise(u_hat, n, t)
                before = [
                    s.copy()
                    for s, o in zip(spectra, plan.outputs, strict=True)
                    if o.correction is not None
                ]
                for output, spectrum in zip(plan.outputs, spectra, strict=True):
                    u_hat += stages.times(output.factor, spectrum)
                if plan.source is not None:
                    u_hat += plan.source
                predicted, corrected = (
                    plan.forced(np.array([t, later])) if plan.forcing else (None, None)
                )
                if predicted is not None:
                    u_hat += predicted[0]
                after = stages.evaluate(plan.corrected, u_hat, {"t": later}) if before else []
                for output, old, new in zip(plan.corrected, before, after, strict=True):
                    u_hat += stages.times(output.correction, np.subtract(new, old, out=new))
                if corrected is not None:
                    u_hat += corrected[0]
                # A transform spreads a NaN or infinity at any point to every mode.
                if not (finite := np.isfinite(stages.probes)).all():
                    raise BlowUpError((n + 1) * plan.dt, members[int(np.argmin(finite))])
                tick(len(members) * plan.grid.size)


class _Stages:
    """The buffers for one block of members. Fresh arrays would cost as much as the transforms."""

    def __init__(self, plan: Plan, members: range, u_hat: Array, threads: int) -> None:
        self._plan, self._members, self._threads = plan, members, threads
        self._spectral_dtype, self._gain = u_hat.dtype, Program([plan.gain])
        self._buffers: dict[object, Array] = {}
        self._factors: dict[int, Array] = {}
        self._programs: dict[
            int, tuple[list[Input], Program, list[tuple[Any, dict[Any, Any]]]]
        ] = {}
        self.probes = u_hat.reshape(len(members), -1)[:, 0]

    def _buffer(self, key: object, shape: tuple[int, ...], real: bool = False) -> Array:
        if (key, shape, real) not in self._buffers:
            dtype = self._plan.dtype if real else self._spectral_dtype
            self._buffers[key, shape, real] = np.empty((len(self._members), *shape), dtype)
        return self._buffers[key, shape, real]

    def _rounded(self, factor: Array) -> Array:
        if -id(factor) not in self._factors:
            dtype = self._spectral_dtype if factor.dtype.kind == "c" else self._plan.dtype
            self._factors[-id(factor)] = factor.astype(dtype, copy=False)
        return self._factors[-id(factor)]

    def times(self, factor: Any, spectrum: Array, out: Array | None = None) -> Array:
        """A product in place. A real factor acts on floats, twice as fast as in complex."""
        out = spectrum if out is None else out
        if factor.dtype.kind == "c" or spectrum.dtype.kind == "f":
            return np.multiply(spectrum, self._rounded(factor), out=out)
        if id(factor) not in self._factors:
            repeats = 2 if factor.shape[-1] == spectrum.shape[-1] else 1
            self._factors[id(factor)] = factor.astype(self._plan.dtype).repeat(repeats, -1)
        dtype = self._plan.dtype
        np.multiply(spectrum.view(dtype), self._factors[id(factor)], out=out.view(dtype))
        return out

    def _to_points(self, given: Input, spectrum: Array, key: object, out: Array) -> Array:
        move = given.move
        if move.source != move.target:
            spectrum = move(spectrum, self._buffer((key, "moved"), move.target.spectral_shape))
        return move.target.inverse(spectrum, out=out, overwrite=True, threads=self._threads)

    def noises(self, steps: range, helper: Pool) -> Iterator[dict[Any, Array]]:
        """Each step's noise at the points, as far as the outputs need it there."""
        plan, inputs = self._plan, [given for given in self._plan.inputs if given.noise]
        ahead = (
            inputs
            and self._threads > 1
            and len(steps) > 1
            and len(self._members) * plan.fine.size in _AHEAD
        )
        key = "ahead" if ahead else 0

        def draw(step: int) -> dict[Any, Array]:
            fields = {}
            for given in inputs:
                assert given.noise
                work = self._buffer(key, plan.grid.spectral_shape)
                spectrum = given.noise.spectrum(self._members, step, plan.substeps, work)
                if plan.fine != plan.grid:
                    self.times(given.symbol, spectrum)
                out = self._buffer((given.leaf, ahead and step % 2), plan.fine.shape, real=True)
                fields[given.leaf] = self._to_points(given, spectrum, key, out)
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

    def evaluate(
        self, outputs: Sequence[Output], u_hat: Array, given: dict[Any, Any]
    ) -> list[Array]:
        """The three stages, up to the outputs' spectra. The next call overwrites those."""
        plan, spectral = self._plan, self._plan.grid.spectral_shape
        if id(outputs) not in self._programs:
            inputs = [i for i in plan.inputs_of(outputs) if not i.noise]
            self._programs[id(outputs)] = (
                inputs,
                Program([o.tree for o in outputs]),
                self._blocks(outputs),
            )
        inputs, program, blocks = self._programs[id(outputs)]
        points = [
            self._buffer(i, plan.fine.shape, real=True)
            for i in range(max(len(inputs), len(outputs)))
        ]
        fields = {leaf: values for leaf, values in given.items() if leaf != "t"}
        for wanted, out in zip(inputs, points, strict=False):
            spectrum = self.times(wanted.symbol, u_hat, self._buffer(0, spectral))
            fields[wanted.leaf] = self._to_points(wanted, spectrum, 0, out)
        for index, tables in blocks:
            results = program(tables | {"t": given["t"]} | {k: v[index] for k, v in fields.items()})
            # The outputs take the inputs' places, and a result may be one of those itself.
            results[1:] = [
                r if np.ndim(r) == 0 or r.base is None else r.copy() for r in results[1:]
            ]
            for out, result in zip(points, results, strict=False):
                out[index] = result
        spectra = []
        for number, (output, values) in enumerate(zip(outputs, points, strict=False)):
            move, out = output.move, self._buffer(number, spectral)
            fine = (
                out
                if move.source == move.target
                else self._buffer((0, "moved"), move.source.spectral_shape)
            )
            spectra.append(move(move.source.forward(values, out=fine, threads=self._threads), out))
        return spectra

    def _blocks(self, outputs: Sequence[Output]) -> list[tuple[Any, dict[Any, Any]]]:
        """Several members at a time on a small grid, and slabs along x of one on a large grid."""
        fine, count = self._plan.fine, len(self._members)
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

    def decay_and_add_noise(self, u_hat: Array, step: int, t: float) -> None:
        """û ← a·û + the noise that needs no points."""
        plan, members = self._plan, self._members
        if plan.adds_in_place:
            noise, _, factor = plan.additive[0]
            decay, gain = self._rounded(plan.decay), self._rounded(factor)
            noise.sampler.autoregress(u_hat, decay, gain, noise.first + step, 1, members)
            return
        self.times(plan.decay, u_hat)
        for noise, move, factor in plan.additive:
            work = self._buffer("noise", plan.grid.spectral_shape)
            spectrum = self.times(factor, move(noise.spectrum(members, step, plan.substeps, work)))
            spectrum *= float(self._gain({"t": t})[0])
            u_hat += spectrum
