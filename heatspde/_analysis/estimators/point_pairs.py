"""Statistics that are taken from pairs of points, where the power of the modes does not give them.

That is the structure function of a grid with an edge, and all that concerns an open grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

import grf
from grf._space.bases import bases_of
from heatspde._analysis.estimators.directions import Direction
from heatspde._analysis.results.quantities import Quantity
from heatspde._types import Array


def structure_functions(
    fields: Array, grid: grf.Grid, directions: Sequence[Direction]
) -> dict[Quantity, Array]:
    """The mean of (u(x + r) - u(x))² over all pairs of points and all fields, in each direction."""
    at_whole_lags = []
    for axis, basis in enumerate(bases_of(grid)):
        lines = np.moveaxis(fields, axis - grid.ndim, -1).reshape(-1, basis.size)
        at_whole_lags.append(_mean_squared_differences(lines, basis.wraps))
    return {
        direction.quantities.structure_function: direction.interpolate(at_whole_lags)
        for direction in directions
    }


def _mean_squared_differences(lines: Array, wraps: bool) -> Array:
    """The structure function of some lines, at each whole lag up to just over half their length.

    (a - b)² is a² + b² - 2ab, and one FFT gives the sums of ab for all lags.
    """
    size = lines.shape[1]
    lags = np.arange(min(size, size // 2 + 2))
    lines = lines - lines.mean(axis=1, keepdims=True)  # an offset would cost digits
    # Where the line has ends, zeros keep the products from wrapping around them.
    padded_size = size if wraps else scipy.fft.next_fast_len(size + size // 2 + 2, real=True)
    power = (np.abs(scipy.fft.rfft(lines, padded_size)) ** 2).mean(axis=0)
    products = scipy.fft.irfft(power, padded_size)[lags]
    if wraps:
        differences = 2 * (products[0] - products) / size
    else:
        squares_before = np.concatenate([[0], np.cumsum((lines * lines).mean(axis=0))])
        # The pairs' first points leave out the line's last `lag`, and their second its first.
        squares = squares_before[size - lags] + squares_before[size] - squares_before[lags]
        differences = (squares - 2 * products) / (size - lags)
    return np.where(lags > 0, np.maximum(differences, 0), 0)


def covariances_in_table(table: Array, directions: Sequence[Direction]) -> dict[Quantity, Array]:
    """The covariance in each direction, from a table of every point's with the first point."""
    at_whole_lags = [
        np.moveaxis(table, axis, 0).reshape(size, -1)[:, 0] for axis, size in enumerate(table.shape)
    ]
    return {
        direction.quantities.covariance: direction.interpolate(at_whole_lags)
        for direction in directions
    }


class Energies(NamedTuple):
    """Two mean squares, of which the first is mostly that of long waves and the second of short."""

    of_values: Array
    #: Those between neighbours, along the longest axis.
    of_differences: Array


def energies(fields: Array) -> Energies:
    """The energies of the fields that lie along axis 0, averaged over them."""
    longest_axis = 1 + int(np.argmax(fields.shape[1:]))
    differences = np.diff(fields, axis=longest_axis) if fields[0].size > 1 else fields
    return Energies(
        of_values=np.square(fields, dtype=float).mean(),
        of_differences=np.square(differences, dtype=float).mean(),
    )
