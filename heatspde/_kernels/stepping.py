"""The compiled time loop. It plays a step's tape, phase by phase, alone or in a crew of threads."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir

from grf._kernels.fft.operations import perform
from grf._kernels.fft.runner import resolve
from grf._kernels.fft.tape import LANES, MAX_PLACES, Op
from grf._kernels.jit import inlined, kernel, primitive
from grf._kernels.noise import circle, polar
from grf._kernels.tiles import TILE
from heatspde._types import Array

_NOISE, _CALL, _WATCH = int(Op.NOISE), int(Op.CALL), int(Op.WATCH)
# A wait this long means that the awaited thread has lost its core, perhaps to this one.
_SPINS = 4000


@primitive
def _view(_: Any, address: Any, like: Any) -> Any:
    """A pointer to values of the type of `like`, a number or an array."""
    kind = numba.types.CPointer(getattr(like, "dtype", like))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return kind(numba.int64, like), emit


@primitive
def _call(_: Any, function: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """Call C with four words. A function that takes fewer ignores the rest."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 4)
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return numba.void(*[numba.int64] * 5), emit


def _atomic(operation: str | None) -> Any:
    """That change of a word which threads share, with its old value; or with None, a look at it."""

    def typer(_: Any, array: Any, index: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            data = context.make_array(array)(context, builder, arguments[0]).data
            word = builder.gep(data, [arguments[1]])
            if operation is None:
                return builder.load_atomic(word, "acquire", 8, typ=ir.IntType(64))
            return builder.atomic_rmw(operation, word, arguments[2], "acq_rel")

        return numba.int64(array, numba.int64, numba.int64), emit

    return primitive(typer)


_look, _add, _raise_to = _atomic(None), _atomic("add"), _atomic("max")


@inlined
def _draw(places: Array, lane: int, index: int, count: int, bits: Array, reals: Array) -> None:
    """The sums of `count` fields' normals, but only of those that a strip needs.

    They are laid out as cosine parts, sine parts, the negatives of those, and a zero, each
    `room` long.
    """
    room, needed = int(_view(places[5], places)[0]), int(_view(places[5], places)[1])
    zero = reals.dtype.type(0)
    normals, codes = (
        numba.carray(_view(places[1], reals), 3 * room + 1),
        numba.carray(_view(places[2], bits), room),
    )
    key = numba.carray(_view(places[4] + 4 + 8 * lane, np.uint32(0)), 2)
    radius, exponent, turn = reals[:TILE], reals[TILE : 2 * TILE], reals[2 * TILE :]
    for begin in range(0, needed, TILE):
        n, cosines, sines, negatives = (
            min(TILE, needed - begin),
            normals[begin:],
            normals[room + begin :],
            normals[2 * room + begin :],
        )
        for step in range(count):
            polar(codes[begin:], n, np.uint64(index + step), key, bits, radius, exponent, turn)
            for j in range(n):
                cosine, sine = circle(turn[j])
                exponent[j], turn[j] = radius[j] * cosine, radius[j] * sine
            for j in range(n):
                cosines[j] = exponent[j] + (cosines[j] if step else zero)
            for j in range(n):
                sines[j] = turn[j] + (sines[j] if step else zero)
        for j in range(n):
            negatives[j] = -sines[j]
    normals[3 * room] = zero


@inlined
def _noise(places: Array, given: Array, step: int, bits: Array, reals: Array) -> None:
    """Fill a strip. `picks` says which of the normals each of its values is."""
    rows, first, count, members = given[0], given[1], given[2], given[3]
    strip, normals = _view(places[0], reals), _view(places[1], reals)
    picks = _view(places[3], np.uint32(0))
    for lane in range(np.int64(_view(places[4], np.uint32(0))[0])):
        _draw(places, lane, first + step * count, count, bits, reals)
        if members == 1:
            for j in range(rows * 2 * LANES):
                strip[j] = normals[picks[j]]
        elif lane:
            for j in range(rows * 2):
                strip[j * LANES + lane] = normals[picks[j * LANES]]
        else:  # the first member's go to the spare lanes too
            for j in range(rows * 2):
                value = normals[picks[j * LANES]]
                for spare in range(LANES):
                    strip[j * LANES + spare] = value


@inlined
def _watch(places: Array, size: int, members: int, step: int, reals: Array) -> None:
    """Note a blow-up, and copy the strip if this step has a slot."""
    strip, failed = _view(places[0], reals), _view(places[1], places)
    # A transform spreads a NaN or infinity at any point to every mode.
    for lane in range(members):
        if not np.isfinite(strip[lane]) and failed[lane] > step:
            failed[lane] = step
    slot = _view(places[2], places)[0]
    if slot >= 0:
        copy = _view(places[3] + slot, reals)
        for j in range(size):
            copy[j] = strip[j]


@inlined
def _unit(
    words: Array,
    at: int,
    stop: int,
    bases: Array,
    unit: int,
    step: int,
    places: Array,
    bits: Array,
    reals: Array,
) -> None:
    while at < stop:
        op, p = words[at], resolve(words, at, bases, 0, unit, places)
        where = np.int64(words.ctypes.data) + 8 * p
        if op == _NOISE:
            _noise(places, words[p:], step, bits, reals)
        elif op == _CALL:
            _call(words[p], np.int64(places.ctypes.data), where + 24, words[p + 1], words[p + 2])
        elif op == _WATCH:
            _watch(places, words[p], words[p + 1], step, reals)
        else:
            perform(reals, op, np.int64(places.ctypes.data), where, 2 * LANES)
        at = p + words[at + 2]


@inlined
def _uncounted(array: Array) -> Array:
    """The same array without its count of references, which each slice would update atomically."""
    plain: Array = numba.carray(_view(np.int64(array.ctypes.data), array), len(array))
    return plain


@kernel
def run_steps(
    tape: Array,
    phases: Array,
    layout: Array,
    members: int,
    start: int,
    count: int,
    scratch: Array,
    shared: Array,
    thread: int,
    threads: int,
    pause: int,
) -> None:
    """Take `members` fields `count` steps on from step `start`.

    A phase is (first word, last word, last word in the final step, units), and its units may run
    in any order. Phase 0 prepares the first step, and is not repeated. `layout` gives each base's
    address, and its bytes per member and per step.

    A crew of several `threads` shares one field. shared[0] counts the units that are done, and from
    shared[8] on are the phases in which each unit was last taken. A thread takes its own share and
    then whatever is left, so one that is late or has lost its core holds nobody up between units.
    """
    room = np.empty(2 * TILE + MAX_PLACES + len(layout) + 8, np.int64)
    integers, words, reals = (
        _uncounted(room)[-np.int64(room.ctypes.data) % 64 // 8 :],
        _uncounted(tape),
        _uncounted(scratch),
    )
    bits, places = integers[: 2 * TILE].view(np.uint64), integers[2 * TILE :]
    bases = places[MAX_PLACES:]
    for member in range(members):
        due, step, phase = 0, -1, 0
        for number in range(1 + count * (len(phases) - 1)):
            units, stop = phases[phase, 3], phases[phase, 2 if step == count - 1 else 1]
            for j in range(len(layout) if phase <= 1 else 0):
                bases[j] = layout[j, 0] + member * layout[j, 1] + step * layout[j, 2]
            first, own = 0, units
            if threads > 1:
                first = units * thread // threads
                own = units * (thread + 1) // threads - first
            done, due = 0, due + units
            for turn in range(units):
                # Others' units are taken from their far end, so that each stays with its cache.
                unit = first + turn if turn < own else (first - 1 - (turn - own)) % units
                if threads > 1 and (
                    _look(shared, 8 + unit, 0) > number
                    or _raise_to(shared, 8 + unit, number + 1) > number
                ):
                    continue
                _unit(words, phases[phase, 0], stop, bases, unit, start + step, places, bits, reals)
                done += 1
            step, phase = (step + 1, 1) if phase in (0, len(phases) - 1) else (step, phase + 1)
            if threads > 1:
                spins = _SPINS if _add(shared, 0, done) + done < due else 0
                while _look(shared, 0, 0) < due:
                    spins -= 1
                    if spins < 0:
                        _call(pause, 0, 0, 0, 0)
    room[0] = 0  # numba would otherwise free it at its last mention above
