"""An estimate of the spectrum from fields."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from grf._estimators.batches import blocks, checked_fields, mode_power
from grf._estimators.serial_correlation import correlated_shells
from grf._estimators.shells import Shells
from grf._estimators.tapers import taper_of
from grf._inputs.labelled import real_array
from grf._inputs.values import Array, choice
from grf._models.conventions import CONVENTIONS, conversion, shell_area
from grf._models.model import norm
from grf._space.bases import bases_of
from grf._space.grid import Grid

# From this many fields on, their scatter is a better standard error than the Gaussian formula.
_MANY_FIELDS = 100


@dataclass(frozen=True, eq=False)
class PowerSpectrum:
    """The result of `power_spectrum`: four 1D arrays, with an entry for each bin.

    Attributes:
        frequency: The mean radius of the bin's modes: in cycles per length for the convention
            "cycles", and in radians per length for the others.
        power: The estimate of the spectral density, in the chosen convention.
        stderr: The standard error of `power`, or NaN where the fields are not independent.
        modes: The number of modes in the bin, counting k and -k apart.
    """

    frequency: Array
    power: Array
    stderr: Array
    modes: Array


def power_spectrum(
    fields: ArrayLike, grid: Grid, bins: ArrayLike | None = None, *, convention: str = "cycles"
) -> PowerSpectrum:
    """Estimate the spectrum γ, averaged over directions, from one field or a batch.

    Open axes are tapered with a Hann window, which blurs the estimate over the neighbouring modes.
    Below 100 fields, the standard error assumes that they are Gaussian and errs on the high side
    for open axes; from then on it comes from their scatter. Either way it needs independent
    fields. If neighbours in the batch clearly resemble each other, as a run's snapshots do, it is
    NaN in the bins that may be affected. A handful of small fields cannot show that.

    Args:
        fields: Real values of shape `(..., *grid.shape)`, or a labelled array.
        grid: Their grid.
        bins: A number of equal bins, or their edges in the convention's unit of frequency. By
            default they are as for `Shells`.
        convention: "cycles", "angular", "cosmology" or "shell": see `Spectrum`.

    Returns:
        A `PowerSpectrum`.

    >>> from grf import Sampler, White
    >>> grid = Grid((33, 20), length=(2.0, 1.0))
    >>> estimate = power_spectrum(Sampler(grid, White(3.0), seed=0).sample(50), grid)
    >>> bool(np.all(abs(estimate.power - 3.0) < 4 * estimate.stderr))
    True
    """
    values = checked_fields(fields, grid)
    stretch, factor = conversion(choice("convention", convention, CONVENTIONS), grid.ndim)
    if bins is not None and np.ndim(bins) > 0:
        bins = real_array("bins", bins) / stretch
    shells = Shells(grid, bins)
    taper = taper_of(grid)
    to_density: float | Array = grid.cell_volume / factor
    if convention == "shell":
        to_density *= shell_area(stretch * norm(np.ix_(*grid.frequencies)), grid.ndim)

    count = 0
    total_by_mode = np.zeros(grid.spectral_shape)
    squares_by_shell = np.zeros(len(shells.modes))
    for block in blocks(values, grid):
        power = mode_power(grid, block * taper) * to_density
        count += len(block)
        total_by_mode += power.sum(axis=0)
        squares_by_shell += (shells.average(power) ** 2).sum(axis=0)
    mean_by_mode = total_by_mode / count
    mean = shells.average(mean_by_mode)

    if count >= _MANY_FIELDS:
        variance = np.maximum(squares_by_shell / count - mean**2, 0) / (count - 1)
    else:
        # A mode's mean power is γ·χ²/ν, whose square overestimates γ² by 1 + 2/ν.
        degrees_of_freedom = np.where(_is_complex(grid), 2 * count, count)
        squared = mean_by_mode**2 / (1 + 2 / degrees_of_freedom)
        # The window's mean fourth power is how much it correlates neighbouring modes.
        variance = 2 * np.mean(taper**4) * shells.average(squared) / (shells.modes * count)
    variance[correlated_shells(values, grid, shells, taper)] = np.nan
    return PowerSpectrum(shells.frequency * stretch, mean, np.sqrt(variance), shells.modes)


def _is_complex(grid: Grid) -> Array:
    """For each stored mode of a grid, whether its coefficient has an imaginary part."""
    result = np.zeros((), bool)
    for basis in bases_of(grid):
        result = np.logical_or.outer(result, basis.is_complex)
    return result
