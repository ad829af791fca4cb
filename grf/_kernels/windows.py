"""The inner loop of the non-uniform FFT: values on a fine grid, weighted by a window.

The window covers at most 16 points on an axis, so its weights along one axis are two vectors. Each
lane has a polynomial of its own in the point's offset, which spares any call of a special function.
"""

from typing import NamedTuple

import numba
import numpy as np

from grf._inputs.values import Array
from grf._kernels.compiler.arithmetic import Value
from grf._kernels.compiler.emitter import Emitter
from grf._kernels.compiler.jit import inlined, kernel, nothing, primitive
from grf._kernels.compiler.pointers import address_of
from grf._kernels.vectors import LANES

_WIDEST = 2 * LANES
_DOUBLE = 8
_WEIGHTS_BYTES = _WIDEST * _DOUBLE
# Points are sorted into 2^12 tiles, whose number joins an equal share of the bits from each axis.
_TILE_BITS = 12


class GatheringWindow(NamedTuple):
    """The window along one axis."""

    #: How many points of the fine grid it covers.
    width: int
    #: For each power from the highest down, its coefficient at each of 16 points. The argument is
    #: the offset from the fine grid, mapped to the range from -1 to 1.
    polynomials: Array


class Targets(NamedTuple):
    """The points at which values are wanted, and how they lie on the fine grid."""

    #: Of shape (ndim, points), in cells of the field's own grid.
    cells: Array
    #: The length of each axis, in those cells.
    sizes: Array
    #: On each axis, a point's window starts at the whole part of cells·scale + shift.
    scales: Array
    shifts: Array


@primitive(returns=nothing)
def _set_weights(polynomials: Value, terms: Value, offset: Value, weights: Value) -> None:
    """Store the window's 16 weights for an offset, by Horner's rule."""
    code = Emitter(offset.builder, _DOUBLE)
    x = offset.spread(LANES)

    def step(term: Value, halves: list[Value]) -> list[Value]:
        row = polynomials + term * _WEIGHTS_BYTES
        low = halves[0].times_plus(x, code.load(row))
        high = halves[1].times_plus(x, code.load(row + code.vector_bytes))
        return [low, high]

    low, high = code.accumulate(terms, [code.zeros(), code.zeros()], step)
    code.store(weights, low)
    code.store(weights + code.vector_bytes, high)


@primitive(returns=lambda *_: numba.float64)
def _sum_over_plane(corner: Value, row_bytes: Value, rows: Value, weights: Value) -> Value:
    """The sum from a corner on. `weights` has those across the rows, and then those along them."""
    code = Emitter(corner.builder, _DOUBLE)

    def step(index: Value, halves: list[Value]) -> list[Value]:
        row = corner + index * row_bytes
        weight = code.broadcast(weights + index * _DOUBLE)
        low = code.load(row).times_plus(weight, halves[0])
        high = code.load(row + code.vector_bytes).times_plus(weight, halves[1])
        return [low, high]

    low, high = code.accumulate(rows, [code.zeros(), code.zeros()], step)
    along = weights + _WEIGHTS_BYTES
    total = low.times_plus(code.load(along), high * code.load(along + code.vector_bytes))
    for distance in (4, 2, 1):
        total = total + total.shuffle(total, [lane ^ distance for lane in range(LANES)])
    return total.lane(0)


@inlined
def _sorted_by_tile(targets: Targets, first: int, count: int) -> tuple[Array, Array]:
    """The numbers of some points in the order of their tiles, and their places on the fine grid.

    In that order, points find most of their windows in the cache. It is a counting sort.
    """
    ndim = len(targets.cells)
    bits = _TILE_BITS // ndim
    tiles = np.zeros(count, np.uint16)
    for axis in range(ndim):
        cells = targets.cells[axis, first : first + count]
        scale = (2**bits - 0.01) / targets.sizes[axis]  # the far end belongs to the last tile
        for i in range(count):
            tiles[i] = (tiles[i] << bits) + np.int32(cells[i] * scale)

    next_slot = np.zeros(2**_TILE_BITS + 1, np.uint32)
    for tile in tiles:
        next_slot[tile + np.uint16(1)] += 1
    for number in range(2**_TILE_BITS):
        next_slot[number + 1] += next_slot[number]

    order = np.empty(count, np.uint32)
    places = np.empty((count, ndim))
    for i in range(count):
        slot = next_slot[tiles[i]]
        next_slot[tiles[i]] += 1
        order[slot] = i
        for axis in range(ndim):
            cell = targets.cells[axis, first + i]
            places[slot, axis] = cell * targets.scales[axis] + targets.shifts[axis]
    return order, places


@kernel
def gather(
    fine: Array,
    strides: Array,
    window: GatheringWindow,
    targets: Targets,
    out: Array,
    first: int,
    last: int,
) -> None:
    """Fill in the points from `first` up to `last` of `out`, which is (fields, points).

    The rows of `fine` are flat fields. They are treated as having three axes with these `strides`,
    in bytes, of which any that they lack come first.
    """
    ndim = len(targets.cells)
    order, places = _sorted_by_tile(targets, first, last - first)

    # The weights along each of the three axes. A missing axis keeps a single weight of 1.
    room = np.ones(4 * _WIDEST)
    skip = -address_of(room) % 64 // _DOUBLE  # a store across cache lines stalls its load
    weights = room[skip : skip + 3 * _WIDEST].reshape(3, _WIDEST)
    weights_start = address_of(weights)
    planes = window.width if ndim > 2 else 1
    rows = window.width if ndim > 1 else 1
    polynomials = address_of(window.polynomials)
    terms = len(window.polynomials)

    for field in range(len(fine)):
        result = out[field, first:last]
        field_start = address_of(fine) + field * fine.strides[0]
        for i in range(last - first):
            corner = field_start
            for axis in range(3 - ndim, 3):
                place = places[i, np.uint64(axis - 3 + ndim)]
                whole = np.int64(place)
                corner += whole * strides[np.uint64(axis)]
                offset = 2 * (place - whole) - 1
                _set_weights(polynomials, terms, offset, weights_start + axis * _WEIGHTS_BYTES)
            total = 0.0
            for plane in range(planes):
                start = corner + plane * strides[0]
                part = _sum_over_plane(start, strides[1], rows, weights_start + _WEIGHTS_BYTES)
                total += weights[0, plane] * part
            result[order[i]] = total
