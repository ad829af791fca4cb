"""What each mode of a record does over a typical gap, measured roughly and without any model."""

from dataclasses import dataclass

import numpy as np

import grf
from grf._space.bases import fourier_axes, has_constant_mode
from heatspde._expressions.functions import Numbers
from heatspde._fitting.likelihoods import used_modes
from heatspde._fitting.record import Record
from heatspde._types import Array

# Gaps within this factor of the typical one count as that.
_GAP_FACTOR = 1.3
# With fewer pairs of snapshots than this, their own mean would take too much out of them.
_FEWEST_FOR_A_MEAN = 4
# No mode counts as more coherent than this, so that a few cannot outweigh the rest by chance.
_MOST_COHERENCE = 0.99
# What is left of a mode's power is a difference, and so is rounding below this share of it.
_LEAST_RESIDUAL = 1e-14


@dataclass(frozen=True)
class ModeRegression:
    """The mean products of the used modes, in pairs of an earlier snapshot and a later one."""

    grid: grf.Grid
    is_used: Array
    earlier_power: Array
    later_power: Array
    #: The mean of later·conjugate(earlier).
    cross: Array

    @classmethod
    def of(cls, record: Record) -> "ModeRegression":
        """Measure a record. A window is tapered, and then taken as periodic."""
        grid = record.torus()
        ratios = np.array(record.gaps) / record.typical_gap
        pairs = np.flatnonzero(np.abs(np.log(ratios)) < np.log(_GAP_FACTOR))
        is_known = (record.is_valid[pairs] & record.is_valid[pairs + 1])[:, np.newaxis]
        counts = np.maximum(is_known.sum(axis=(0, 1)), 1) * record.member_count
        weights = is_known * record.taper
        weights = weights / np.sqrt(np.mean(weights**2))

        def modes_of(values: Array) -> Array:
            values = np.where(is_known, values, 0)
            if counts.max() >= _FEWEST_FOR_A_MEAN:
                values = values - values.sum(axis=(0, 1)) / counts
            elif not record.has_modes:
                values = values - np.nanmean(record.values)
            return grid.forward(values * weights)

        earlier = modes_of(record.values[pairs])
        later = modes_of(record.values[pairs + 1])
        later_power = np.mean(np.abs(later) ** 2, axis=(0, 1))
        is_used = used_modes.above_rounding(later_power, record.rounding**2)
        if has_constant_mode(grid):
            is_used.flat[0] = False
        if not is_used.any():
            is_used = later_power > 0
        return cls(
            grid,
            is_used,
            earlier_power=np.mean(np.abs(earlier) ** 2, axis=(0, 1))[is_used],
            later_power=later_power[is_used],
            cross=np.mean(later * np.conj(earlier), axis=(0, 1))[is_used],
        )

    def of_used(self, values: Numbers) -> Array:
        """From a value for each mode of the grid to one for each that is used."""
        return used_modes.of_used(values, self.is_used)

    @property
    def radii(self) -> Array:
        """The size of each mode's frequency."""
        return used_modes.radii_of(self.grid, self.is_used)

    @property
    def coherence(self) -> Array:
        """The correlation of each mode's later value with its earlier one, as a complex number."""
        sizes = np.sqrt(self.earlier_power) * np.sqrt(self.later_power)
        return np.asarray(self.cross / np.where(sizes > 0, sizes, 1))

    @property
    def phase_weights(self) -> Array:
        """How well the angle by which each mode turns is known: one over its variance, roughly."""
        squared = np.minimum(np.abs(self.coherence), _MOST_COHERENCE) ** 2
        return np.asarray(squared / (1 - squared))

    def residual_power(self, factor: Array) -> Array:
        """The mean of |later - factor·earlier|²."""
        crossed = 2 * (np.conj(factor) * self.cross).real
        power = self.later_power - crossed + np.abs(factor) ** 2 * self.earlier_power
        return np.asarray(np.maximum(power, _LEAST_RESIDUAL * self.later_power))

    def turns(self) -> Array:
        """The angle by which each mode turns over the gap, with its whole turns.

        Those come from the shortest shift that lays the earlier fields best on the later ones.
        """
        by_shift = self.of_used(self._turns_of_best_shift())
        return np.asarray(by_shift + np.angle(self.cross * np.exp(-1j * by_shift)))

    def _turns_of_best_shift(self) -> Array:
        """The angles of all modes under the shift by whole cells that matches the fields best."""
        grid = self.grid
        turns = np.zeros(self.is_used.shape)
        axes = fourier_axes(grid)
        if not axes:
            return turns
        spectrum = np.zeros(self.is_used.shape, complex)
        spectrum[self.is_used] = self.coherence * np.abs(self.coherence)
        walled = tuple(axis for axis in range(grid.ndim) if axis not in axes)
        shape = [grid.shape[axis] for axis in axes]
        match = np.fft.irfftn(spectrum.sum(axis=walled), shape, axes=range(len(axes)))
        best = np.unravel_index(match.argmax(), match.shape)
        frequencies = np.ix_(*grid.frequencies)
        for axis, size, cells in zip(axes, shape, best, strict=True):
            shortest = (cells + size // 2) % size - size // 2
            turns = turns - 2 * np.pi * frequencies[axis] * shortest * grid.spacing[axis]
        return turns
