"""Why a sampler's variance is not its model's."""

import math

from grf import _eigenvalues, _embedding, _moments
from grf._grid import WALLS, Grid
from grf._model import Model, Sum


class VarianceWarning(UserWarning):
    """The generated variance is more than 5% from the model's."""


def diagnose(model: Model, grid: Grid, exact: bool, zero_mean: bool, variance: float) -> str | None:
    """The text of a `VarianceWarning`, if one is due. `grid` is the one drawn on."""
    targets = [(term, term.point_variance(grid.ndim)) for term in model._terms]
    finite = [(term, own) for term, own in targets if math.isfinite(own)]
    if not (target := sum(own for _, own in finite)) > 0:
        return None
    whole, model = len(finite) == len(targets), Sum(tuple(term for term, _ in finite))

    def variance_on(other: Grid, zero_mean: bool) -> float:
        _, values = _embedding.eigenvalues(model, other, exact, zero_mean, math.inf, None)
        return _moments.variance(other, values)

    # A term of infinite variance, such as a nugget, must not hide what happens to the others.
    variance = variance if whole else variance_on(grid, zero_mean)
    if abs(variance / target - 1) <= 0.05:
        return None

    # Take away one influence at a time: first the removed mean, then the walls.
    with_mean = unwalled = variance
    try:
        if zero_mean:
            with_mean = unwalled = variance_on(grid, False)
        if any(kind in WALLS for kind in grid.boundary):
            shape = _eigenvalues.periods(grid)
            lengths = [n * spacing for n, spacing in zip(shape, grid.spacing, strict=True)]
            unwalled = variance_on(Grid(shape, lengths), False)
    except (ValueError, ArithmeticError):
        pass  # the model need not be defined on those other grids

    small = "The box is too small for the length scale: {}. Increase length, or shorten the scale"
    has_covariance = all(term._covariance for term in model._terms)
    effects = {
        small.format("zero_mean removes a large mode"): variance - with_mean,
        small.format("the walls reach far inside"): with_mean - unwalled,
    }
    if exact or not any(term._spectrum for term in model._terms):
        effects["The tolerance let negative eigenvalues be clipped"] = unwalled - target
    elif unwalled > target or _misses_large_scales(model, grid):
        cause = (
            "periodic images add to it" if unwalled > target else "its largest modes are missing"
        )
        effects[small.format(cause)] = unwalled - target
    else:
        coarse = "The grid is too coarse: the modes beyond it hold the rest. Increase shape"
        effects[coarse + (", or set exact" if has_covariance else "")] = unwalled - target
    causes = [f"{text}." for text, size in effects.items() if abs(size) > 0.015 * target]
    return (
        f"the generated variance{'' if whole else f' of {model!r}'} is {variance:.4g}, "
        f"{abs(variance / target - 1):.0%} "
        f"{'above' if variance > target else 'below'} the model's {target:.4g}. {' '.join(causes)}"
    )


def _misses_large_scales(model: Model, grid: Grid) -> bool:
    """Whether a spectrum has more of its variance below the box's first mode than above Nyquist."""
    if all(term._covariance for term in model._terms):
        return False  # these spectra peak at zero, so a small box can only add variance
    shape = [min(n, 8) for n in grid.shape]
    try:
        # The same band of low frequencies, sampled by this box and by one 8 times as long.
        own, larger = (
            _moments.variance(box, _eigenvalues.truncated(model, box, True))
            for factor in (1, 8 if grid.ndim <= 3 else 2)
            for box in [Grid([n * factor for n in shape], [side * factor for side in grid.length])]
        )
    except ValueError:
        return False
    return larger - own > 0.04 * model.point_variance(grid.ndim)
