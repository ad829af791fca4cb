"""Why a sampler's variance is not its model's.

Each cause is found by experiment: take one influence away, and see what the variance would be.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from grf._models.model import Model, Sum, has_covariance, has_spectrum, terms_of
from grf._models.tabulated import TabulatedSpectrum
from grf._sampling.eigenvalues import from_spectrum
from grf._sampling.embedding import embed
from grf._sampling.settings import SamplerSettings
from grf._space import moments
from grf._space.bases import fourier_axes, unfolded_shape, walls_of
from grf._space.grid import Grid

# Shares of the variance: the mismatch that is warned of, the least that counts as one of its
# causes, the most that walls are expected to cause, and what missing large scales must hold.
_WARNED = 0.05
_LEAST_CAUSE = 0.015
_USUAL_FOR_WALLS = 0.25
_LEAST_IN_LARGE_SCALES = 0.04

_WALLS_REACH_INSIDE = "the walls reach far inside"


class VarianceWarning(UserWarning):
    """The generated variance is more than 5% from the model's, or rests on a guess beyond it."""


class _TableEnd(NamedTuple):
    """One end of a tabulated spectrum."""

    row: int
    inner_row: int
    #: A factor on its wavenumber that leads out of the table.
    outwards: float
    #: Words for where it is extrapolated, and for its rows.
    side: str
    rows: str


_TABLE_ENDS = (_TableEnd(0, 1, 0.5, "below", "first"), _TableEnd(-1, -2, 2, "above", "last"))


def variance_warning(settings: SamplerSettings, variance: float) -> str | None:
    """The text of a `VarianceWarning`, if one is due. The grid of the settings is the torus."""
    notes = list(_rising_table_ends(settings, variance))
    mismatch = _mismatch(settings, variance)
    if mismatch:
        notes.append(mismatch)
    return " Also, ".join(notes) or None


def _generated_variance(settings: SamplerSettings) -> float:
    """The variance of the fields that these settings would give, whatever is clipped."""
    torus, eigenvalues = embed(replace(settings, tolerance=math.inf))
    return moments.variance(torus, eigenvalues)


def _rising_table_ends(settings: SamplerSettings, variance: float) -> Iterator[str]:
    """A note for each end of a table whose extrapolation climbs far enough to matter."""

    def variance_of(table: Model) -> float:
        if table is settings.model:
            return variance
        return _generated_variance(replace(settings, model=table, exact=False))

    for table in terms_of(settings.model):
        if not isinstance(table, TabulatedSpectrum) or table.outside != "extrapolate":
            continue
        for end in _TABLE_ENDS:
            wavenumber = table.wavenumbers[end.row]
            power = table.power[end.row]
            if wavenumber == 0 or power <= table.power[end.inner_row]:
                continue
            levelled_off = replace(
                table,
                wavenumbers=(*table.wavenumbers, end.outwards * wavenumber),
                power=(*table.power, power),
            )
            share = (variance_of(table) - variance_of(levelled_off)) / (variance or math.inf)
            if share > _WARNED:
                yield (
                    f"the table is extrapolated upwards {end.side} the wavenumber {wavenumber:g}, "
                    f"since its {end.rows} two rows rise towards that end, and the rise makes "
                    f"{share:.0%} of the generated variance {variance:.4g}. Check those rows, "
                    "extend the table over the grid's wavenumbers, or set outside to 'zero'."
                )


def _mismatch(settings: SamplerSettings, variance: float) -> str | None:
    """A note on how far the variance is from the model's, and why, if it is far."""
    terms = terms_of(settings.model)
    finite_terms = []
    target = 0.0
    for term in terms:
        own_variance = term.point_variance(settings.grid.ndim)
        if math.isfinite(own_variance):
            finite_terms.append(term)
            target += own_variance
    if not target > 0:
        return None

    settings = replace(settings, model=Sum(tuple(finite_terms)))
    subject = "the generated variance"
    if len(finite_terms) < len(terms):
        # A term of infinite variance, such as a nugget, must not hide what happens to the others.
        variance = _generated_variance(settings)
        subject += f" of {settings.model!r}"
    mismatch = abs(variance / target - 1)
    if mismatch <= _WARNED:
        return None
    side = "above" if variance > target else "below"
    causes = " ".join(_causes(settings, variance, target))
    return f"{subject} is {variance:.4g}, {mismatch:.0%} {side} the model's {target:.4g}. {causes}"


def _causes(settings: SamplerSettings, variance: float, target: float) -> list[str]:
    """A sentence for each reason why the variance misses its target, with a remedy."""

    def matters(effect: float) -> bool:
        """Whether an influence is large, and pushes the variance the way that it is off."""
        return effect * math.copysign(1, variance - target) > _LEAST_CAUSE * target

    terms = terms_of(settings.model)
    with_mean, without_walls = _variances_without_influences(settings, variance)
    causes = []
    signs_of_small_box = []
    if matters(variance - with_mean):
        signs_of_small_box.append("zero_mean removes a large mode")
    if matters(with_mean - without_walls):
        signs_of_small_box.append(_WALLS_REACH_INSIDE)
    if matters(without_walls - target):
        if settings.exact or not any(map(has_spectrum, terms)):
            if without_walls > target:
                causes.append("The tolerance let negative eigenvalues be clipped.")
        elif without_walls > target and fourier_axes(settings.grid):
            signs_of_small_box.append("periodic images add to it")
        elif without_walls > target:
            signs_of_small_box.append(_WALLS_REACH_INSIDE)
        elif _misses_large_scales(settings.model, settings.grid):
            signs_of_small_box.append("its largest modes are missing")
        else:
            remedy = "Increase shape"
            if all(map(has_covariance, terms)):
                remedy += ", or set exact"
            causes.append(f"The grid is too coarse: the modes beyond it hold the rest. {remedy}.")

    signs = list(dict.fromkeys(signs_of_small_box))
    if signs == [_WALLS_REACH_INSIDE] and abs(variance / target - 1) < _USUAL_FOR_WALLS:
        causes.append(
            "The walls change it near them, as they should. If you mean that, ignore this "
            "(a Sampler takes warn=False). To lessen it, increase length or shorten the scale."
        )
    elif signs:
        causes.append(
            f"The box is too small for the length scale: {', and '.join(signs)}. "
            "Increase length, or shorten the scale."
        )
    return causes


def _variances_without_influences(
    settings: SamplerSettings, variance: float
) -> tuple[float, float]:
    """What the variance would be with the constant mode, and then also without the walls."""
    grid = settings.grid
    with_mean = without_walls = variance
    try:
        if settings.zero_mean:
            with_mean = without_walls = _generated_variance(replace(settings, zero_mean=False))
        if walls_of(grid):
            shape = unfolded_shape(grid)
            lengths = [size * spacing for size, spacing in zip(shape, grid.spacing, strict=True)]
            unfolded = replace(settings, grid=Grid(shape, lengths), zero_mean=False)
            without_walls = _generated_variance(unfolded)
    except (ValueError, ArithmeticError):
        pass  # the model need not be defined on those other grids
    return with_mean, without_walls


def _misses_large_scales(model: Model, grid: Grid) -> bool:
    """Whether a spectrum has much variance at frequencies too low for this box to sample well."""
    if all(map(has_covariance, terms_of(model))):
        return False  # these spectra peak at zero, so a small box can only add variance

    def variance_in_low_band(stretch: int) -> float:
        """The variance in the grid's lowest frequencies, in a box that is so many times as long."""
        shape = [stretch * min(size, 8) for size in grid.shape]
        box = Grid(shape, [stretch * side for side in grid.length])
        return moments.variance(box, from_spectrum(model, box, zero_mean=True))

    try:
        missed = variance_in_low_band(8 if grid.ndim <= 3 else 2) - variance_in_low_band(1)
    except ValueError:
        return False
    return missed > _LEAST_IN_LARGE_SCALES * model.point_variance(grid.ndim)
