"""The transforms of long real lines in NumPy's arrays, one at a time.

A Fourier line that is folded, as `long_lines` shows, takes two passes: one over the rows of its
table and one over the columns. Between them the table lies in a third array, as strips of eight
columns. Any other line takes one pass, by `chirp`.
"""

import functools
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft import kinds
from grf._kernels.fft.chirp import ChirpWriter, Waves
from grf._kernels.fft.complex_fft import input_rows, write_fft, write_fft_of
from grf._kernels.fft.line_tables import line_tables
from grf._kernels.fft.lines import LineWriter
from grf._kernels.fft.long_lines import (
    Folding,
    best_folding,
    folds_well,
    strip_pitch,
    transposed_offsets,
)
from grf._kernels.fft.rows import consecutive, write_as_complex, write_real_parts
from grf._kernels.machine import useful_threads
from grf._kernels.tape.array_pass import ArrayPass, start_of
from grf._kernels.tape.instructions import FIRST_ARRAY_BASE, Transpose
from grf._kernels.tape.writer import Place, Tape, Vectors
from grf._kernels.threads import share
from grf._kernels.vectors import LANES, ROW, vectors_for

_POINTS = FIRST_ARRAY_BASE
_MODES = FIRST_ARRAY_BASE + 1
_STRIPS = FIRST_ARRAY_BASE + 2

# Values of lines whose two passes are done together, while they are in the cache.
_BLOCK = 2**16
_CACHE_LINE = 64


class _SizedPass(NamedTuple):
    each: ArrayPass
    #: The reals that it covers in each line.
    extent: int


def _strips_size(fold: Folding) -> int:
    """The reals that one line takes between the two passes."""
    return vectors_for(fold.columns) * strip_pitch(fold.rows)


def _copy_modes(tape: Tape, fold: Folding, strip: Place, rows: Array, into_strip: bool) -> None:
    """Copy between the stored modes and eight columns, whose row r lies in `rows[r]` of a strip."""
    size = fold.rows * fold.length
    modes = tape.base(_MODES).moving(per_outer=2 * (size // 2 + 1))
    first_modes = fold.length * np.arange(fold.rows)
    weight = fold.rows**-0.5
    # The later half of each column holds the conjugates of stored modes, which run backwards.
    is_stored = 2 * first_modes < size
    first_conjugates = size - first_modes[~is_stored] - (LANES - 1)
    tape.interleave(
        Vectors(strip, rows[~is_stored] * ROW),
        Vectors(modes.moving(per_inner=-ROW), 2 * first_conjugates),
        into_strip=into_strip,
        weight=weight,
        mirrored=True,
    )
    tape.interleave(
        Vectors(strip, rows[is_stored] * ROW),
        Vectors(modes.moving(per_inner=ROW), 2 * first_modes[is_stored]),
        into_strip=into_strip,
        weight=weight,
    )


def _over_columns(fold: Folding, inverse: bool, dtype: np.dtype[np.floating]) -> _SizedPass:
    tape = Tape(dtype)
    strip = tape.base(_STRIPS).moving(
        per_outer=_strips_size(fold), per_inner=strip_pitch(fold.rows)
    )
    if inverse:
        _copy_modes(tape, fold, strip, input_rows(fold.rows, inverse), into_strip=True)
        write_fft(tape, strip, fold.rows)
        fold.write_twiddle(tape, strip, inverse)
    else:
        work = tape.scratch(ROW * fold.rows)
        fold.write_twiddle(tape, strip, inverse)
        write_fft_of(tape, work, consecutive(strip, 2 * fold.rows), weights=1.0)
        _copy_modes(tape, fold, work, np.arange(fold.rows), into_strip=False)
    return _SizedPass(ArrayPass(tape, ROW), 2 * fold.columns)


def _over_rows(fold: Folding, inverse: bool, dtype: np.dtype[np.floating]) -> _SizedPass:
    tape = Tape(dtype)
    line = line_tables(fold.length, kinds.FOURIER, is_real=True)
    writer = LineWriter(tape, line.fft_size)
    reals = vectors_for(fold.columns) * ROW
    coefficients = Vectors(tape.scratch(reals * LANES), transposed_offsets(2 * fold.columns))
    points = Vectors(
        tape.base(_POINTS).moving(per_outer=fold.rows * fold.length, per_inner=LANES),
        np.arange(fold.length) * fold.rows,
    )
    transpose = Transpose(
        length=reals,
        into_strip=inverse,
        line_bytes=ROW * dtype.itemsize,
        piece_bytes=strip_pitch(fold.rows) * dtype.itemsize,
        ragged=False,
        strip=coefficients.place,
        array=tape.base(_STRIPS).moving(per_outer=_strips_size(fold), per_inner=LANES * ROW),
    )
    if inverse:
        tape.add(transpose)
        writer.inverse(line, coefficients, points, ragged=True)
    else:
        writer.forward(line, points, coefficients, ragged=True)
        tape.add(transpose)
    return _SizedPass(ArrayPass(tape, ROW), 2 * fold.rows)


@functools.lru_cache(maxsize=16)
def _passes(fold: Folding, inverse: bool, dtype: np.dtype[np.floating]) -> list[_SizedPass]:
    columns = _over_columns(fold, inverse, dtype)
    rows = _over_rows(fold, inverse, dtype)
    return [columns, rows] if inverse else [rows, columns]


def _copy_reals(tape: Tape, target: Place, source: Place, count: int) -> None:
    """Copy consecutive reals. The last vector overlaps the one before, so as to end with them."""
    offsets = np.minimum(np.arange(0, count, LANES), count - LANES)
    tape.move(Vectors(target, offsets), Vectors(source, offsets))


@functools.lru_cache(maxsize=4)
def _by_chirp(
    size: int, kind: kinds.Transform, inverse: bool, dtype: np.dtype[np.floating]
) -> ArrayPass:
    """The pass whose outer units are whole lines. Each is copied to where zeros follow it."""
    tape = Tape(dtype)
    has_walls = kind != kinds.FOURIER
    waves = Waves.between_walls(size, kind) if has_walls else Waves.fourier(size)
    writer = ChirpWriter(tape, waves)
    rows = vectors_for(len(waves.factors))
    mode_reals = size if has_walls else 2 * len(waves.factors)
    points = tape.base(_POINTS).moving(per_outer=size)
    modes = tape.base(_MODES).moving(per_outer=mode_reals)
    own_points, own_modes, strip = (tape.scratch(rows * ROW) for _ in range(3))
    interleaved = (Vectors(strip, np.arange(rows) * ROW), Vectors(own_modes, np.arange(rows) * ROW))
    if inverse:
        _copy_reals(tape, own_modes, modes, mode_reals)
        if has_walls:
            write_as_complex(tape, strip, own_modes, rows)
        else:
            tape.interleave(*interleaved, into_strip=True)
        writer.inverse(strip, own_points)
        _copy_reals(tape, points, own_points, size)
    else:
        _copy_reals(tape, own_points, points, size)
        writer.forward(own_points, strip)
        if has_walls:
            write_real_parts(tape, own_modes, strip, rows)
        else:
            tape.interleave(*interleaved, into_strip=False)
        _copy_reals(tape, modes, own_modes, mode_reals)
    return ArrayPass(tape, ROW)


def transform(
    points: Array, modes: Array, kind: kinds.Transform, inverse: bool, threads: int
) -> None:
    """Fill in one array from the other. The lines run along the last axis, and may be few."""
    size = points.shape[-1]
    threads = useful_threads(threads, 2 * points.size)
    if kind == kinds.FOURIER and folds_well(size):
        _transform_folded(points, modes, inverse, threads)
    else:
        each = _by_chirp(size, kind, inverse, points.dtype)
        each.run((start_of(points), start_of(modes)), points.size // size, ROW, threads)


def _transform_folded(points: Array, modes: Array, inverse: bool, threads: int) -> None:
    size = points.shape[-1]
    fold = best_folding(size)
    passes = _passes(fold, inverse, points.dtype)
    points = points.reshape(-1, size)
    modes = modes.reshape(-1, size // 2 + 1)
    block = max(1, _BLOCK // size)
    # Threads take whole lines if there are enough, and otherwise they share each line.
    threads_over_lines = threads if len(points) >= 2 * threads else 1
    threads_in_line = threads // threads_over_lines

    def work(first: int, last: int) -> None:
        reals = min(block, last - first) * _strips_size(fold)
        room = np.empty(reals + _CACHE_LINE, points.dtype)
        strips = room.ctypes.data + -room.ctypes.data % _CACHE_LINE
        for line in range(first, last, block):
            addresses = [start_of(points[line]), start_of(modes[line]), strips]
            for each, extent in passes:
                each.run(addresses, min(block, last - line), extent, threads_in_line)

    share(work, len(points), threads_over_lines)
