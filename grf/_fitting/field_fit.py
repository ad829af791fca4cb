"""The function `fit`, and the checks of its arguments."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from grf._fitting.field_fit_result import FieldFit
from grf._fitting.observations import (
    checked_known_errors,
    checked_observations,
    require_distinct_sites,
)
from grf._fitting.request import METHODS, FitRequest
from grf._inputs.values import choice, flag, is_sequence, number
from grf._kernels.threads import fork_safe_lock
from grf._models.model import Model
from grf._progress.guessed_share import GuessedShare
from grf._progress.progress_bar import progress_reporter
from grf._space.grid import Grid


def fit(
    model: Model,
    values: ArrayLike,
    *,
    grid: Grid | None = None,
    points: ArrayLike | None = None,
    free: str | Sequence[str] | None = None,
    mean: float | None = None,
    error_variance: ArrayLike | None = 0.0,
    restricted: bool = True,
    exact: bool = False,
    method: str | None = None,
    progress: bool | Callable[[float], object] | None = None,
) -> FieldFit:
    """Estimate a model's numbers from data by maximum likelihood, and check the result.

    The values are taken as a constant mean, plus a Gaussian field of the model, plus independent
    errors. On a grid that field is the one that `Sampler(grid, model, exact=exact)` draws.

    Args:
        model: Any model or sum. It gives the form, and the numbers that stay fixed. The free ones
            start from the data, so `Matern(nu=1.5)` will do at any scale.
        values: Of shape `(..., *grid.shape)`, or `(..., n)` for n points. NaN or a mask marks what
            is missing. Leading axes hold independent fields, with the same model and mean.
        grid: Where the values are. Measured data are usually a window on a larger field, which is
            `boundary="open"`.
        points: In place of a grid, coordinates of shape (n, ndim), or (n,) on a line.
        free: The names of the model's arguments to estimate. By default they are "variance" and
            "length_scale", and "exponent" or "m" in the models that have those. "variance" stands
            for any term's factor, such as an intensity. In a sum a name means every term that has
            it, and "terms[0].nu" means one. A `length_scale` is estimated for each axis if the
            model has one for each, or if "angles" is free.
        mean: The field's mean, or None to estimate it.
        error_variance: The variance of the errors of measurement, or None to estimate it. With
            `points` it may be one for each.
        restricted: If the mean is estimated, use the restricted likelihood, which allows for that.
            False is plain maximum likelihood, whose variances and lengths are too small on average.
        exact: As for `Sampler`: True gives the points of a periodic or walled grid the model's
            covariance, instead of giving the modes its spectrum.
        method: "modes" is exact for periodic and walled grids without gaps. "dense" is exact for
            any sites, and is chosen up to 2000. "vecchia" predicts each value from 20 neighbours,
            and is chosen beyond.
        progress: True for a bar, or a function to call now and then with the share done, 0 to 1.

    Returns:
        A `FieldFit`. Read its `verdict` before you use its numbers.

    >>> from grf import Matern, Sampler
    >>> grid = Grid((64, 64))
    >>> field = Sampler(grid, Matern(nu=1.5, length_scale=0.05), seed=0).sample()
    >>> result = fit(Matern(nu=1.5), field, grid=grid)
    >>> round(result.model.length_scale, 2), result.agrees
    (0.05, 'yes')
    """
    if not isinstance(model, Model):
        raise TypeError(
            "fit takes a model, such as grf.Matern(nu=1.5), and then the values; its first "
            f"argument is of type {type(model).__name__}"
        )
    data = checked_observations(values, grid, points)
    known_errors = None
    if error_variance is not None:
        known_errors = checked_known_errors(error_variance, data)
        require_distinct_sites(data, known_errors)
    request = FitRequest(
        model=model,
        data=data,
        free=_checked_names(free),
        mean=None if mean is None else number("mean", mean),
        error_variance=known_errors,
        restricted=flag("restricted", restricted),
        exact=flag("exact", exact),
        method=None if method is None else choice("method", method, METHODS),
    )
    with progress_reporter(progress) as report:
        with fork_safe_lock:
            from grf._fitting.estimation import fitted
        share_done = GuessedShare(report)
        result = fitted(request, share_done)
        share_done.finish()
    return result


def _checked_names(free: object) -> list[str] | None:
    if free is None:
        return None
    names = [free] if isinstance(free, str) else free
    if is_sequence(names) and all(isinstance(name, str) for name in names):
        return list(names)
    raise ValueError(f"free must be a list of names, such as ['variance', 'nu'], not {free!r}")
