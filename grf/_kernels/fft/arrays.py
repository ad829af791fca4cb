"""The transform along one axis of C-contiguous arrays, as NumPy lays them out.

Along the last axis, the lanes are eight lines, which have to be transposed into vectors. Along an
earlier axis, the lanes are neighbours in memory, and are only copied.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft import kinds
from grf._kernels.fft.complex_fft import input_rows, write_fft
from grf._kernels.fft.line_tables import line_tables
from grf._kernels.fft.lines import LineWriter
from grf._kernels.fft.rows import consecutive
from grf._kernels.machine import useful_threads
from grf._kernels.tape.array_pass import ArrayPass, start_of
from grf._kernels.tape.instructions import FIRST_ARRAY_BASE, Transpose
from grf._kernels.tape.writer import ABSENT, Place, Tape, Vectors
from grf._kernels.vectors import LANES, ROW

_POINTS = FIRST_ARRAY_BASE
_MODES = FIRST_ARRAY_BASE + 1


class Axis(NamedTuple):
    """The axis to transform. Its `number` counts from the end."""

    number: int
    size: int
    transform: kinds.Transform


class _Lines(NamedTuple):
    """All that the tape for the lines of an array depends on."""

    size: int
    transform: kinds.Transform
    #: How many of each line's points are in the array.
    kept: int
    #: The reals from one mode of a line to the next.
    mode_pitch: int
    dtype: np.dtype[np.floating]
    inverse: bool


@functools.lru_cache(maxsize=64)
def _along_last_axis(lines: _Lines, is_real: bool) -> ArrayPass:
    tape = Tape(lines.dtype)
    line = line_tables(lines.size, lines.transform, is_real)
    writer = LineWriter(tape, line.fft_size)
    # `Transpose` fills whole squares of eight vectors.
    points, modes = (tape.scratch(ROW * (line.fft_size + LANES)) for _ in range(2))
    point_reals = lines.kept if is_real else 2 * lines.kept
    point_vectors = consecutive(points, 2 * line.fft_size)

    def transpose(strip: Place, base: int, reals: int, into_strip: bool) -> None:
        tape.add(
            Transpose(
                length=reals,
                into_strip=into_strip,
                line_bytes=reals * lines.dtype.itemsize,
                piece_bytes=ROW * lines.dtype.itemsize,
                ragged=True,
                strip=strip,
                array=tape.base(base).moving(per_inner=LANES * reals),
            )
        )

    if lines.inverse:
        transpose(modes, _MODES, line.coefficient_reals, into_strip=True)
        writer.inverse(line, consecutive(modes, line.coefficient_reals), point_vectors)
        transpose(points, _POINTS, point_reals, into_strip=False)
    else:  # the modes take the place of the points, which is in the cache
        transpose(points, _POINTS, point_reals, into_strip=True)
        writer.forward(line, point_vectors, consecutive(points, line.coefficient_reals))
        transpose(points, _MODES, line.coefficient_reals, into_strip=False)
    return ArrayPass(tape, LANES)


def _rows_in_array(tape: Tape, base: int, count: int, pitch: int) -> Vectors:
    """The unit's eight complex lines in an array: one row at each of `count` positions."""
    start = tape.base(base).moving(per_outer=count * pitch, per_inner=ROW)
    return Vectors(start, np.arange(count) * pitch)


def _first_rows(strip: Place, count: int) -> Vectors:
    return Vectors(strip, np.arange(count) * ROW)


@functools.lru_cache(maxsize=64)
def _across_real_lines(lines: _Lines) -> ArrayPass:
    """Real Fourier lines along an earlier axis. Their points are read where they lie."""
    tape = Tape(lines.dtype)
    line = line_tables(lines.size, kinds.FOURIER, is_real=True)
    writer = LineWriter(tape, line.fft_size)
    strip = tape.scratch(ROW * (line.fft_size + 1))
    modes = _rows_in_array(tape, _MODES, lines.size // 2 + 1, lines.mode_pitch)
    mode_rows = _first_rows(strip, len(modes.offsets))
    coefficients = consecutive(strip, line.coefficient_reals)
    pitch = lines.mode_pitch // 2
    numbers = np.arange(lines.size)
    points = Vectors(
        tape.base(_POINTS).moving(per_outer=lines.kept * pitch, per_inner=LANES),
        np.where(numbers < lines.kept, numbers * pitch, ABSENT),
    )
    if lines.inverse:
        tape.interleave(mode_rows, modes, into_strip=True)
        writer.inverse(line, coefficients, points, ragged=True)
    else:
        writer.forward(line, points, coefficients, ragged=True)
        tape.interleave(mode_rows, modes, into_strip=False)
    return ArrayPass(tape, ROW)


@functools.lru_cache(maxsize=64)
def _across_complex_lines(lines: _Lines) -> ArrayPass:
    """Complex lines along an earlier axis. Between walls, two real lines pass for one."""
    tape = Tape(lines.dtype)
    modes = _rows_in_array(tape, _MODES, lines.size, lines.mode_pitch)
    points = _rows_in_array(tape, _POINTS, lines.kept, lines.mode_pitch)
    source, target = (modes, points) if lines.inverse else (points, modes)
    given = tape.scratch(ROW * lines.size)

    if lines.transform == kinds.FOURIER:  # its permutation and its scale come free with the copies
        scrambled = Vectors(given, input_rows(lines.size, lines.inverse) * ROW)
        tape.interleave(scrambled, source, into_strip=True)
        write_fft(tape, given, lines.size)
        rows = _first_rows(given, len(target.offsets))
        tape.interleave(rows, target, into_strip=False, weight=lines.size**-0.5)
        return ArrayPass(tape, ROW)

    line = line_tables(lines.size, lines.transform, is_real=False)
    writer = LineWriter(tape, line.fft_size)
    result = tape.scratch(ROW * lines.size)
    tape.interleave(_first_rows(given, len(source.offsets)), source, into_strip=True)
    write = writer.inverse if lines.inverse else writer.forward
    write(line, consecutive(given, 2 * lines.size), consecutive(result, 2 * lines.size))
    tape.interleave(_first_rows(result, len(target.offsets)), target, into_strip=False)
    return ArrayPass(tape, ROW)


class _Sweep(NamedTuple):
    """A pass, with the arguments of `ArrayPass.run` for one shape of array."""

    each: ArrayPass
    outer_units: int
    extent: int


@functools.lru_cache(maxsize=64)
def _sweep(
    shape: tuple[int, ...], point_type: np.dtype[np.inexact], axis: Axis, inverse: bool
) -> _Sweep:
    """How to transform points of this shape and type."""
    before = math.prod(shape[: axis.number])
    after = math.prod(shape[axis.number :][1:])
    is_real = point_type.kind == "f"
    has_complex_modes = not is_real or axis.transform == kinds.FOURIER
    lines = _Lines(
        size=axis.size,
        transform=axis.transform,
        kept=shape[axis.number],
        mode_pitch=2 * after if has_complex_modes else after,
        dtype=np.empty(0, point_type).real.dtype,
        inverse=inverse,
    )
    if after == 1:
        return _Sweep(_along_last_axis(lines, is_real), outer_units=1, extent=before)
    across = _across_real_lines if is_real and has_complex_modes else _across_complex_lines
    return _Sweep(across(lines), outer_units=before, extent=lines.mode_pitch)


def bound_transform(
    points: Array, modes: Array, axis: Axis, inverse: bool, threads: int
) -> Callable[[], None]:
    """The call that fills in one array from the other. It has only their addresses.

    They may be the same array, and `points` may be cut short.
    """
    each, outer_units, extent = _sweep(points.shape, points.dtype, axis, inverse)
    threads = useful_threads(threads, 2 * points.size)
    addresses = (start_of(points), start_of(modes))
    return functools.partial(each.run, addresses, outer_units, extent, threads)
