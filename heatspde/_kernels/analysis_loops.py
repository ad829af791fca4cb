"""The inner loops of an analysis. Each reads its snapshots once, where NumPy would many times.

A row is one member at one time: its values at the points, or the coefficients of its modes.
"""

import math
from typing import NamedTuple

import numpy as np

from grf._kernels.compiler.jit import inlined, kernel
from heatspde._types import Array

# Neighbouring points fall into the same bin, and with one counter each would wait for the last.
_COUNTERS_PER_BIN = 4


@inlined
def _square(value: complex) -> float:
    """|value|², without the root that `abs` would take."""
    return value.real * value.real + value.imag * value.imag


@kernel
def weighted_histogram(rows: Array, row_weights: Array, edges: Array) -> Array:
    """The counts in even bins that hold every value. Each value counts by its row's weight."""
    bin_count = len(edges) - 1
    low = edges[0]
    bins_per_unit = bin_count / (edges[-1] - low)
    total = np.zeros(bin_count)
    counts = np.zeros((_COUNTERS_PER_BIN, bin_count), np.uint64)
    for row in range(len(rows)):
        if not row_weights[row]:
            continue
        for point in range(rows.shape[1]):
            position = min(max((rows[row, point] - low) * bins_per_unit, 0.0), bin_count - 1)
            # An unsigned index saves numba's test for a negative one.
            counts[point & (_COUNTERS_PER_BIN - 1), np.uint64(int(position))] += np.uint64(1)
        for counter in range(_COUNTERS_PER_BIN):
            for index in range(bin_count):
                total[index] += row_weights[row] * counts[counter, index]
                counts[counter, index] = 0
    return total


@kernel
def add_power(rows: Array, row_weights: Array, multiplicity: Array, power: Array) -> Array:
    """Add each row's weight·|mode|² to the modes' `power`, and return each row's sum of squares."""
    sums_of_squares = np.zeros(len(rows))
    for row in range(len(rows)):
        weight = row_weights[row]
        total = 0.0
        for mode in range(len(multiplicity)):
            square = _square(rows[row, mode])
            power[mode] += weight * square
            total += multiplicity[mode] * square
        sums_of_squares[row] = total
    return sums_of_squares


class InnovationLaw(NamedTuple):
    """For each mode: later = factor·earlier + shift + an innovation, a Gaussian about zero."""

    factor: Array
    shift: Array
    variance: Array
    inverse_variance: Array
    #: How many modes each stored one stands for.
    multiplicity: Array


class ModeRounding(NamedTuple):
    """Rounding adds the variance floor + relative·|coefficient|² to a mode."""

    #: For each row.
    floor: Array
    relative: float


class SumsByMode(NamedTuple):
    """For each mode, sums over the rows in which it was tested."""

    #: |innovation|² over its variance.
    squares: Array
    #: The number of those rows, and so the degrees of freedom of `squares` as a χ².
    freedom: Array
    #: The variance of the rounding over that of the innovation.
    rounding: Array


class SumsByRow(NamedTuple):
    """For each row, sums over its modes by their multiplicity: the tested, the quiet, or all."""

    #: The variance of the innovations.
    tested_variance: Array
    #: The normalised innovation along the earlier state, and that sum's variance.
    overlap: Array
    overlap_variance: Array
    #: The variance of the innovations, and the largest of any one mode.
    quiet_variance: Array
    largest_quiet_variance: Array
    #: |innovation|².
    quiet_squares: Array
    #: The part of the rounding's variance that is relative to each coefficient.
    quiet_relative_rounding: Array
    all_relative_rounding: Array
    #: |expected coefficient - earlier one|².
    all_expected_change: Array


#: A mode is tested if its innovation's variance is this many times its rounding's, or else quiet.
CLEAR_OF_ROUNDING = 100


@kernel
def add_innovations(
    earlier: Array,
    later: Array,
    law: InnovationLaw,
    rounding: ModeRounding,
    by_mode: SumsByMode,
    by_row: SumsByRow,
) -> None:
    """Compare each later row with what the earlier predicts. Add to `by_mode`; fill `by_row`."""
    factor, shift, variances, inverse_variances, multiplicities = law
    squares, freedom, rounding_shares = by_mode
    for row in range(len(later)):
        floor = rounding.floor[row]
        tested_variance = overlap = overlap_variance = 0.0
        quiet_variance = largest_quiet_variance = quiet_squares = quiet_relative_rounding = 0.0
        all_relative_rounding = all_expected_change = 0.0

        for mode in range(len(multiplicities)):
            old = earlier[row, mode]
            new = later[row, mode]
            multiplicity = multiplicities[mode]
            variance = variances[mode]
            expected = factor[mode] * old + shift[mode]
            innovation = new - expected
            old_square = _square(old)
            relative_rounding = rounding.relative * max(old_square, _square(new))
            rounding_variance = floor + relative_rounding
            all_relative_rounding += multiplicity * relative_rounding
            all_expected_change += multiplicity * _square(expected - old)

            if variance > CLEAR_OF_ROUNDING * rounding_variance and rounding_variance > 0:
                inverse = inverse_variances[mode]
                squares[mode] += _square(innovation) * inverse
                freedom[mode] += 1
                rounding_shares[mode] += rounding_variance * inverse
                tested_variance += multiplicity * variance
                # The earlier state is cut down to the size of an innovation, so that a few large
                # modes cannot drown the others.
                old_size = old_square * inverse
                product = innovation.real * old.real + innovation.imag * old.imag
                overlap += multiplicity * product * inverse / math.sqrt(max(old_size, 1.0))
                overlap_variance += multiplicity * min(old_size, 1.0)
            else:
                quiet_variance += multiplicity * variance
                largest_quiet_variance = max(largest_quiet_variance, variance)
                quiet_squares += multiplicity * _square(innovation)
                quiet_relative_rounding += multiplicity * relative_rounding

        by_row.tested_variance[row] = tested_variance
        by_row.overlap[row] = overlap
        by_row.overlap_variance[row] = overlap_variance
        by_row.quiet_variance[row] = quiet_variance
        by_row.largest_quiet_variance[row] = largest_quiet_variance
        by_row.quiet_squares[row] = quiet_squares
        by_row.quiet_relative_rounding[row] = quiet_relative_rounding
        by_row.all_relative_rounding[row] = all_relative_rounding
        by_row.all_expected_change[row] = all_expected_change


@inlined
def _mean_product(first: Array, second: Array) -> float:
    """The mean of first·second, in four sums that need not wait for one another."""
    count = len(first)
    in_fours = count - count % 4
    sum0 = sum1 = sum2 = sum3 = 0.0
    for point in range(0, in_fours, 4):
        at = np.uint64(point)  # an unsigned index saves numba's test for a negative one
        sum0 += first[at] * second[at]
        sum1 += first[at + np.uint64(1)] * second[at + np.uint64(1)]
        sum2 += first[at + np.uint64(2)] * second[at + np.uint64(2)]
        sum3 += first[at + np.uint64(3)] * second[at + np.uint64(3)]
    for point in range(in_fours, count):
        sum0 += first[point] * second[point]
    return (sum0 + sum1 + sum2 + sum3) / count


@kernel
def add_lagged_products(
    values: Array, lags: Array, groups: Array, products: Array, squares: Array
) -> None:
    """For each pair of times that lie a lag apart, add their mean product and their mean square.

    `values` has the shape (times, points), and the lags rise from 0. `products` and `squares` have
    the shape (groups, lags), and a pair counts for the group of its earlier time.
    """
    time_count = len(values)
    mean_squares = np.zeros(time_count)
    # Backwards, so that the mean square of the later time is known.
    for time in range(time_count - 1, -1, -1):
        group = groups[time]
        for column, lag in enumerate(lags):
            if time + lag >= time_count:
                break
            product = _mean_product(values[time], values[time + lag])
            if lag == 0:
                mean_squares[time] = product
            products[group, column] += product
            squares[group, column] += (mean_squares[time] + mean_squares[time + lag]) / 2
