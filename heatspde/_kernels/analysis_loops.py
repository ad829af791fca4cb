"""The inner loops of an analysis. Each reads its snapshots once, where NumPy would many times."""

import math

import numpy as np

from grf._kernels.compiler.jit import inlined, kernel
from heatspde._types import Array


@inlined
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def histogram(rows: Array, shares: Array, edges: Array) -> Array:
    """The counts in even bins that hold every value. Each row counts by its share."""
    last, low = len(edges) - 2, edges[0]
    scale, total = (last + 1) / (edges[-1] - low), np.zeros(last + 1)
    # Neighbours fall into the same bin, and with one counter each would wait for the last.
    counts = np.zeros((4, last + 1), np.uint64)
    for row in range(len(rows)):
        if not shares[row]:
            continue
        for point in range(rows.shape[1]):
            place = min(max((rows[row, point] - low) * scale, 0.0), last)
            counts[point & 3, np.uint64(int(place))] += np.uint64(1)
        for lane in range(4):
            for place in range(last + 1):
                total[place] += shares[row] * counts[lane, place]
                counts[lane, place] = 0
    return total


@kernel
def add_power(rows: Array, shares: Array, weights: Array, power: Array) -> Array:
    """Add share·|row|² of every row to `power`, and return each row's Σ weights·|row|²."""
    totals = np.zeros(len(rows))
    for row in range(len(rows)):
        total, share = 0.0, shares[row]
        for mode in range(len(weights)):
            square = _square(rows[row, mode])
            power[mode] += share * square
            total += weights[mode] * square
        totals[row] = total
    return totals


@kernel
def add_gains(
    now: Array,
    before: Array,
    law: tuple[Array, Array, Array, Array],
    weights: Array,
    floors: Array,
    own_share: float,
    clear: float,
    sums: Array,
) -> Array:
    """Compare each row with factor·before + shift, for `Innovations`, which names the results.

    A mode's rounding has the variance floor + own_share·|mode|², and the mode is noisy if its
    variance is `clear` times that. `sums` takes the sums over rows, and the result is over modes.
    """
    (factor, shift, variance, inverse), totals = law, np.zeros((9, len(now)))
    for row in range(len(now)):
        tested = along = scatter = quiet = largest = own_all = own_quiet = strayed = change = 0.0
        for mode in range(len(weights)):
            old, new, weight, v = before[row, mode], now[row, mode], weights[mode], variance[mode]
            earlier, expected = _square(old), factor[mode] * old + shift[mode]
            gain, own = new - expected, own_share * max(earlier, _square(new))
            rounding = floors[row] + own
            own_all += weight * own
            change += weight * _square(expected - old)
            if v > clear * rounding and rounding > 0:
                sums[0, mode] += _square(gain) * inverse[mode]
                sums[1, mode] += 1
                sums[2, mode] += rounding * inverse[mode]
                tested += weight * v
                size, overlap = earlier * inverse[mode], gain.real * old.real + gain.imag * old.imag
                along += weight * overlap * inverse[mode] / math.sqrt(max(size, 1.0))
                scatter += weight * min(size, 1.0)
            else:
                quiet += weight * v
                largest = max(largest, v)
                own_quiet += weight * own
                strayed += weight * _square(gain)
        results = (tested, along, scatter, quiet, largest, own_all, own_quiet, strayed, change)
        for place in range(9):
            totals[place, row] = results[place]
    return totals


@kernel
def add_lagged(probes: Array, lags: Array, groups: Array, products: Array, squares: Array) -> None:
    """For each lag, add the mean product of two rows and their mean square to the first's group.

    The first lag is 0.
    """
    times, count = probes.shape
    power, whole = np.zeros(times), count - count % 4
    for first in range(times - 1, -1, -1):
        for column, lag in enumerate(lags):
            if first + lag >= times:
                break
            x, y = probes[first], probes[first + lag]
            a = b = c = d = 0.0  # four sums do not wait for one another
            for point in range(0, whole, 4):
                at = np.uint64(point)
                a += x[at] * y[at]
                b += x[at + np.uint64(1)] * y[at + np.uint64(1)]
                c += x[at + np.uint64(2)] * y[at + np.uint64(2)]
                d += x[at + np.uint64(3)] * y[at + np.uint64(3)]
            for point in range(whole, count):
                a += x[point] * y[point]
            product = (a + b + c + d) / count
            if not lag:
                power[first] = product
            products[groups[first], column] += product
            squares[groups[first], column] += (power[first] + power[first + lag]) / 2
