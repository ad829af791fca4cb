"""The transform along one axis of C-contiguous arrays, as NumPy lays them out."""

import ctypes
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft import lines
from grf._kernels.fft.long_lines import column_slots, folding, groups
from grf._kernels.fft.tape import LANES, ROW, Op, Place, Tape, aligned
from grf._kernels.machine import useful_threads
from grf._kernels.threads import fork_safe_lock, share

_POINTS, _MODES, _BETWEEN = 2, 3, 4
# Values of long lines whose two passes are done together, while they are in the cache.
_BLOCK = 2**16


class Pass(NamedTuple):
    tape: Tape
    words: Array
    #: The values or lines that one unit takes.
    width: int
    #: Scratch that no thread is using, each with a table of bases that holds its address.
    spare: list[tuple[Array, Array]]

    @classmethod
    def of(cls, tape: Tape, width: int) -> "Pass":
        return cls(tape, np.array(tape.words, np.int64), width, [])

    def run(self, addresses: Sequence[int], outer: int, extent: int, threads: int) -> None:
        units = outer * -(-extent // self.width)
        if threads == 1:  # a short line takes less time than `share` does
            self._play(addresses, extent, 0, units)
        else:
            share(functools.partial(self._play, addresses, extent), units, threads)

    def _play(self, addresses: Sequence[int], extent: int, first: int, last: int) -> None:
        try:
            scratch, bases = self.spare.pop()
        except IndexError:
            scratch = aligned(self.tape.scratch_size, self.tape.dtype)
            bases = np.array([0, scratch.ctypes.data, *addresses], np.int64)
        for base, address in enumerate(addresses, _POINTS):
            bases[base] = address
        _player()(self.words, bases, scratch, extent, self.width, first, last)
        self.spare.append((scratch, bases))


@functools.cache
def _player() -> Callable[..., None]:
    with fork_safe_lock:  # loading numba is slow, and estimates never transform
        from grf._kernels.fft.runner import play
    return play


def interleave(
    tape: Tape,
    op: Op,
    strip: Place,
    array: Place,
    rows: Array,
    starts: Array,
    scale: float = 1.0,
    mirrored: bool = False,
) -> None:
    table = tape.table(np.stack([rows * ROW, starts], 1) * tape.dtype.itemsize, np.int64)
    tape.add(op, [strip, array, table, tape.table(np.array([scale]))], len(rows), mirrored)


@functools.lru_cache(maxsize=64)
def _along(n: int, kind: str, real: bool, kept: int, inverse: bool, dtype: np.dtype[Any]) -> Pass:
    """For the last axis. The lanes are eight lines, of which `kept` points are in the array."""
    tape, line = Tape(dtype), lines.line(n, kind, real)
    counts = {_POINTS: kept * (2 - real), _MODES: int(line.coefficients.max()) + 1}
    given, work, result = (tape.scratch(ROW * (line.size + LANES)) for _ in range(3))
    offsets = np.arange(2 * n + 2) * LANES

    def copy(op: Op, strip: Place, base: int) -> None:
        array, size = tape.base(base).at(0, inner=LANES * counts[base]), dtype.itemsize
        tape.add(op, [strip, array], counts[base], counts[base] * size, ROW * size, True)

    copy(Op.GATHER, given, _MODES if inverse else _POINTS)
    if inverse:
        line.inverse(tape, given, offsets, work, result, offsets)
    else:
        line.forward(tape, given, offsets, work, result := given, offsets)
    copy(Op.SCATTER, result, _POINTS if inverse else _MODES)
    return Pass.of(tape, LANES)


@functools.lru_cache(maxsize=64)
def _across(
    n: int, kind: str, real: bool, kept: int, inner: int, inverse: bool, dtype: np.dtype[Any]
) -> Pass:
    """For an earlier axis. The lanes are neighbours among the `inner` reals of each mode."""
    tape, line = Tape(dtype), lines.line(n, kind, real)
    count, pitch = (n // 2 + 1, inner // 2) if real else (n, inner)
    modes = tape.base(_MODES).at(0, count * inner, ROW)
    points = tape.base(_POINTS).at(0, kept * pitch, LANES if real else ROW)
    given, work, result = (tape.scratch(ROW * (line.size + 1)) for _ in range(3))
    offsets, k, j = np.arange(2 * n + 2) * LANES, np.arange(count), np.arange(kept)
    (source, read), (target, written) = [(modes, k), (points, j)][:: 1 if inverse else -1]
    if not real and kind == "periodic":  # its permutation and its scale come free with the copies
        interleave(tape, Op.SPLIT, work, source, lines.input_rows(n, inverse), read * inner)
        lines.fft(tape, work, n)
        interleave(tape, Op.MERGE, work, target, written, written * inner, n**-0.5)
        return Pass.of(tape, ROW)
    if real:  # `left` counts the reals of the modes, of which a point has half as many
        direct = np.where(np.arange(n) < kept, np.arange(n) * pitch, -1)
        if inverse:
            interleave(tape, Op.SPLIT, given, modes, k, k * inner)
            line.inverse(tape, given, offsets, work, points, direct, ragged=True)
        else:
            line.forward(tape, points, direct, work, given, offsets, ragged=True)
            interleave(tape, Op.MERGE, given, modes, k, k * inner)
        return Pass.of(tape, ROW)
    interleave(tape, Op.SPLIT, given, source, read, read * inner)
    (line.inverse if inverse else line.forward)(tape, given, offsets, work, result, offsets)
    interleave(tape, Op.MERGE, result, target, written, written * inner)
    return Pass.of(tape, ROW)


@functools.lru_cache(maxsize=64)
def _fitted(
    shape: tuple[int, ...], given: np.dtype[Any], n: int, kind: str, axis: int, inverse: bool
) -> tuple[Pass, int, int]:
    """The pass for points of this shape and type, with its outer count and its extent."""
    dtype, kind = np.finfo(given).dtype, "periodic" if kind == "open" else kind
    outer, inner = math.prod(shape[:axis]), math.prod(shape[axis:][1:])
    real, kept = given.kind == "f", shape[axis]
    if inner == 1:
        return _along(n, kind, real, kept, inverse, dtype), 1, outer
    halved = real and kind == "periodic"
    inner *= 2 if halved or not real else 1  # between walls, two real neighbours pass for a complex
    return _across(n, kind, halved, kept, inner, inverse, dtype), outer, inner


def _address(array: Array) -> int:
    """Where a contiguous array starts. Its buffer tells in a third of the time of `ctypes.data`."""
    if array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    return array.ctypes.data


def transform(
    points: Array, modes: Array, n: int, kind: str, axis: int, inverse: bool, threads: int
) -> None:
    """Fill in one array from the other. They may be the same, and `points` may be cut short."""
    each, outer, extent = _fitted(points.shape, points.dtype, n, kind, axis, inverse)
    threads = useful_threads(threads, 2 * points.size)
    each.run((_address(points), _address(modes)), outer, extent, threads)


@functools.lru_cache(maxsize=16)
def _folded(n: int, inverse: bool, dtype: np.dtype[Any]) -> tuple[Pass, Pass, int]:
    """The pass over the columns, that over the rows, and the reals that lie between them."""
    fold, size = folding(n), dtype.itemsize
    pitch = (groups(fold.rows) * LANES + 1) * ROW
    between, k = groups(fold.columns) * pitch, np.arange(fold.rows)

    tape = Tape(dtype)
    strip, work = tape.base(_BETWEEN).at(0, between, pitch), tape.scratch(ROW * fold.rows)
    modes, low, scale = (
        tape.base(_MODES).at(0, 2 * (n // 2 + 1)),
        2 * k < fold.rows,
        fold.rows**-0.5,
    )
    rows = lines.input_rows(fold.rows, inverse)

    def copy(op: Op, strip: Place, rows: Array) -> None:
        # The upper half of each column holds the conjugates of stored modes, which run backwards.
        starts = 2 * (n - fold.length * k[~low] - (LANES - 1))
        interleave(tape, op, strip, modes.at(0, inner=-ROW), rows[~low], starts, scale, True)
        interleave(
            tape, op, strip, modes.at(0, inner=ROW), rows[low], 2 * fold.length * k[low], scale
        )

    if inverse:
        copy(Op.SPLIT, strip, rows)
        lines.fft(tape, strip, fold.rows)
        fold.twiddle(tape, strip, inverse)
    else:
        fold.twiddle(tape, strip, inverse)
        each = np.arange(2) * LANES
        lines.move(
            tape, work, strip, np.add.outer(rows * ROW, each), np.add.outer(k * ROW, each), 1.0
        )
        lines.fft(tape, work, fold.rows)
        copy(Op.MERGE, work, k)
    columns = Pass.of(tape, ROW)

    tape, line = Tape(dtype), lines.line(fold.length, "periodic", True)
    strip, work = (tape.scratch(ROW * (line.size + ROW)) for _ in range(2))
    points, offsets = tape.base(_POINTS).at(0, n, LANES), np.arange(fold.length) * fold.rows
    slots = column_slots(2 * fold.columns)
    places = [strip, tape.base(_BETWEEN).at(0, between, LANES * ROW)]
    shape = groups(fold.columns) * ROW, ROW * size, pitch * size, False
    if inverse:
        tape.add(Op.GATHER, places, *shape)
        line.inverse(tape, strip, slots, work, points, offsets, ragged=True)
    else:
        line.forward(tape, points, offsets, work, strip, slots, ragged=True)
        tape.add(Op.SCATTER, places, *shape)
    return columns, Pass.of(tape, ROW), between


def transform_long(points: Array, modes: Array, inverse: bool, threads: int) -> None:
    """The same for long real periodic lines along the last axis, which may be few."""
    n, fold = points.shape[-1], folding(points.shape[-1])
    columns, rows, size = _folded(n, inverse, points.dtype)
    points, modes, block = points.reshape(-1, n), modes.reshape(-1, n // 2 + 1), max(1, _BLOCK // n)
    threads = useful_threads(threads, 2 * points.size)
    across = len(points) >= 2 * threads

    def work(first: int, last: int) -> None:
        room = np.empty(min(block, last - first) * size + 64, points.dtype)
        start = room.ctypes.data + -room.ctypes.data % 64
        for line in range(first, last, block):
            addresses = [points[line].ctypes.data, modes[line].ctypes.data, start]
            passes = [(columns, 2 * fold.columns), (rows, 2 * fold.rows)]
            for each, extent in passes[:: 1 if inverse else -1]:
                each.run(addresses, min(block, last - line), extent, 1 if across else threads)

    share(work, len(points), threads if across else 1)
