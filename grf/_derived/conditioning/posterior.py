"""The fields of a prior, given data."""

import warnings
from functools import cached_property, partial

import numpy as np

from grf._derived.conditioning.cross_covariance import (
    CorrectedDrawer,
    CrossCovariance,
    SeriesCrossCovariance,
)
from grf._derived.conditioning.data_noise import data_normals, interval_generator
from grf._derived.conditioning.kriging import REDUNDANT, Kriging
from grf._derived.conditioning.open_cross_covariance import open_cross_covariance
from grf._inputs.values import Array
from grf._kernels.machine import useful_threads
from grf._kernels.threads import fork_safe_lock, share
from grf._models.model import has_covariance, terms_of
from grf._sampling.diagnosis import VarianceWarning
from grf._sampling.source import FieldSource, PointDrawer
from grf._sampling.stationary import StationarySource
from grf._space.bases import bases_of, is_open

# Values per block of work.
_BLOCK = 2**17
# Blocks that threads work on together. Their results are added in order, for the same bits.
_BLOCKS_AT_ONCE = 16
# Whatever the tolerance, kriging may magnify an error to this share of the variance.
_ALLOWED_ERROR = 1e-6
# Sets of random data from which that magnification is estimated.
_TRIALS = 8
# A datum is suspect beyond so many of its standard deviations from the others.
_FAR = 10
# Their average is suspect beyond so many of its own standard errors from the mean, if that is also
# so many of the field's standard deviations.
_FAR_AVERAGE = 5
_LEAST_OFFSET = 2


def cross_covariance_of(prior: StationarySource, cells: Array) -> CrossCovariance:
    """The cross-covariance of the prior's grid with data at these points."""
    prior = prior.in_float64()
    pointwise_model = prior.pointwise_model
    if pointwise_model is not None:
        return open_cross_covariance(prior, pointwise_model, cells)
    model = prior.settings.model
    if is_open(prior.grid) and any(map(has_covariance, terms_of(model))):
        raise ValueError(
            f"condition on an open grid needs a covariance for every term of {model!r}, or "
            "for none; White may always be added. Give them all as grf.Spectrum"
        )
    return SeriesCrossCovariance(prior, cells)


class Posterior(FieldSource):
    """The fields of `prior`, given values with these error variances at the points of `cross`.

    `mean` is the field's constant mean, or None if it is unknown.
    """

    def __init__(
        self,
        prior: StationarySource,
        cross: CrossCovariance,
        values: Array,
        error_variances: Array,
        mean: float | None,
    ) -> None:
        super().__init__(prior.settings, prior.torus)
        self._cross = cross
        self._errors = np.sqrt(error_variances)
        covariance = cross.among_data()
        covariance[np.diag_indices(len(values))] += error_variances
        self._knows_mean = mean is not None
        self._variance_of_average = max(0.0, float(covariance.mean()))
        self._kriging = Kriging(covariance, cross.prior.variance, known_mean=mean is not None)
        # A large offset is taken off at once, and added last.
        self._offset = float(values[error_variances.argmin()]) if mean is None else mean
        self._values = values - self._offset
        contradicted = self._kriging.contradicted(self._values)
        if contradicted is not None:
            raise self._contradiction(contradicted)

        # Kriging magnifies any error in the cross-covariance, which may then need a larger torus.
        self._allowed_error = max(self.settings.tolerance, _ALLOWED_ERROR)
        self._magnification = self._estimate_magnification() if cross.error else np.zeros(())
        self._cross = cross.refined(self._allowed_error / max(1, self._magnification.max()))
        self.torus = self._cross.prior.torus

    def fill(self, indices: Array, out: Array, threads: int) -> None:
        out[...] = self._draw(self._cross.corrected_fields, indices, threads)

    def point_drawer(self, cells: Array, tolerance: float) -> PointDrawer:
        return partial(self._draw, self._cross.corrected_drawer(cells, tolerance))

    def deviation_at(self, cells: Array | None) -> Array:
        return self._cross.deviation_at(cells)

    @cached_property
    def mean(self) -> Array:
        """The kriging mean on the grid."""
        return self._kriged(self._values) + self._offset

    @cached_property
    def variance(self) -> Array:
        """The kriging variance on the grid. It costs about half a field for each datum."""
        kriging = self._kriging
        cross = self._cross
        with_mean = cross.apply(kriging.mean_weights[np.newaxis], self.settings.threads)[0]
        total = cross.deviation_at(None) ** 2 + kriging.mean_variance - 2 * with_mean
        block = max(1, _BLOCK // self.torus.size)
        threads = useful_threads(self.settings.threads, 4 * kriging.rank * self.torus.size)
        squares: dict[int, Array] = {}

        def work(starts: range, begin: int, end: int) -> None:
            for start in starts[begin:end]:
                fields = cross.apply(kriging.variance_weights(slice(start, start + block)), 1)
                squares[start] = np.square(fields, out=fields).sum(axis=0)

        all_starts = range(0, kriging.rank, block)
        for first in range(0, len(all_starts), _BLOCKS_AT_ONCE):
            starts = all_starts[first : first + _BLOCKS_AT_ONCE]
            share(partial(work, starts), len(starts), threads)
            for start in starts:
                total -= squares.pop(start)
        return np.asarray(np.maximum(total, 0))

    def warn(self, stacklevel: int, *, is_transformed: bool = False) -> None:
        """Warn of data that the model could hardly give, and of fields whose variance is off."""
        unlikely = self._distant_data(is_transformed) or self._rough_data()
        if unlikely:
            warnings.warn(unlikely, stacklevel=stacklevel)
        magnified = self._magnified_error()
        if magnified:
            warnings.warn(magnified, VarianceWarning, stacklevel=stacklevel)

    def _draw(self, draw_corrected: CorrectedDrawer, indices: Array, threads: int) -> Array:
        """The fields of these numbers, wherever `draw_corrected` draws them."""
        constants = np.zeros((len(indices), 1))

        def solve(at_data: Array) -> Array:
            solution = self._kriging.solve(self._targets(indices) - at_data)
            constants[:] = solution.constants
            return solution.weights

        fields = draw_corrected(indices, solve, threads)
        point_axes = tuple(range(1, fields.ndim))
        fields += np.expand_dims(constants[:, 0] + self._offset, point_axes)
        return fields

    def _targets(self, indices: Array) -> Array:
        """The data, less their errors, as each of these fields is to meet them."""
        if not self._errors.any():
            return self._values
        normals = data_normals(self.settings, indices, len(self._values))
        return np.asarray(self._values - self._errors * normals.error)

    def _kriged(self, values: Array) -> Array:
        """The kriging estimate on the grid, from one value for each datum."""
        weights, constants = self._kriging.solve(values[np.newaxis])
        return np.asarray(self._cross.apply(weights, self.settings.threads)[0] + constants[0])

    def _estimate_magnification(self) -> Array:
        """About the sum of the squared kriging weights at each point, from some trial data.

        It is huge where a smooth model extrapolates from dense data.
        """
        generator = np.random.Generator(np.random.PCG64(0))
        trials = generator.random((_TRIALS, len(self._values))) - 0.5  # with the variance 1/12
        return np.asarray(12 * sum(self._kriged(trial) ** 2 for trial in trials) / _TRIALS)

    def _contradiction(self, datum: int) -> ValueError:
        """The error for a datum that the others, or a wall, do not let the field take."""
        remedy = "Drop such points"
        if not self._cross.deviation_at(self._cross.cells[:, [datum]])[0]:
            cause = "the field has no variance there, as on a Dirichlet wall, and equals the mean"
        else:
            distances = self._distances_from(datum)
            distances[datum] = np.inf
            nearest = int(distances.argmin())
            cause = (
                f"point {nearest} is only {distances[nearest]:.3g} away, and the model on this "
                "grid lets data that coincide, or nearly so, differ by far less"
            )
            if distances[nearest] == 0:
                cause += " (data at one place share a nugget too)"
            else:
                remedy += ", use a rougher model on a finer grid"
        remedy = self._or_with_errors(remedy)
        return ValueError(f"the value at point {datum} cannot be honoured: {cause}. {remedy}")

    def _error_advice(self) -> str | None:
        """How to let the fields miss the data by more, if these data can have errors."""
        return "give a larger error_variance" if self._errors.any() else "give an error_variance"

    def _or_with_errors(self, remedy: str) -> str:
        """A remedy, and the other one of allowing for errors."""
        advice = self._error_advice()
        return f"{remedy}, or {advice}" if advice else remedy

    def _distances_from(self, datum: int) -> Array:
        """The distance of each datum from one of them, in the grid's unit of length."""
        cells = self._cross.cells
        lags = np.abs(cells - cells[:, [datum]])
        for axis, basis in enumerate(bases_of(self.grid)):
            if basis.wraps:
                lags[axis] = np.minimum(lags[axis], basis.size - lags[axis])
        return np.asarray(np.linalg.norm(lags.T * self.grid.spacing, axis=1))

    def _distant_data(self, is_transformed: bool) -> str | None:
        """Kriging is exact for any data, but is of no use for those that the model cannot give."""
        variance = self._cross.prior.variance
        deviations = np.sqrt(variance + self._errors**2)
        check = "check the units and the " + ("marginal" if is_transformed else "model's variance")
        is_far = np.abs(self._values - np.median(self._values)) > _FAR * deviations
        if is_far.any() and is_far.mean() < 0.5:
            return (
                f"the value at point {is_far.argmax()}, and at {is_far.sum() - 1} more, is over "
                f"{_FAR} standard deviations from most others: drop any that mark missing data, "
                f"as -999 may, and {check}"
            )
        limit = max(_FAR_AVERAGE * self._variance_of_average**0.5, _LEAST_OFFSET * variance**0.5)
        if len(self._values) == 1:  # an extreme value may be given on purpose
            limit = _FAR * deviations[0]
        if self._knows_mean and abs(self._values.mean()) > limit:
            if is_transformed:
                return f"the values lie too far out in one tail of the marginal: {check}"
            return (
                f"the values average {self._values.mean() + self._offset:.6g}, too far from the "
                f"mean {self._offset:.6g} for this model: {check}, and give their mean, or "
                "mean=None"
            )
        if is_far.any():
            return f"most values are over {_FAR} standard deviations from their median: {check}"
        return None

    def _rough_data(self) -> str | None:
        """A note if a smooth model can only meet the data by overshooting them."""
        variance = self._cross.prior.variance
        reach = max(np.abs(self._values).max(), variance**0.5)
        swing = np.abs(self.mean - self._offset).max()
        if swing > 10 * reach:
            return (
                f"the kriging mean swings {swing / reach:.0f} times as far as the data, which are "
                f"too rough for the model: {self._or_with_errors('use a rougher one')}"
            )
        return None

    def _magnified_error(self) -> str | None:
        """A note if the error of the cross-covariance, once magnified, shows in the variance."""
        variance = self._cross.prior.variance
        doubt = self._cross.error * self._magnification * variance
        is_large = doubt > self._allowed_error * variance
        if is_large.any():  # only then is the kriging variance worth its cost
            is_large &= doubt > 0.05 * self.variance
        if not is_large.any():
            return None
        return (
            f"at {is_large.sum()} points the fields' variance may be over 5% from the kriging "
            f"variance, by up to {doubt[is_large].max() / variance:.1g} of the model's: the data "
            f"are so dense for this model that kriging magnifies an error of "
            f"{self._cross.error:.1g} in the covariance. "
            + self._or_with_errors("Use a rougher model")
        )


class IntervalPosterior(Posterior):
    """The fields of `prior`, given that each datum's normal score lies between `low` and `high`.

    Each field first draws values of its own within those intervals, and is then kriged to them.
    """

    def __init__(
        self, prior: StationarySource, cross: CrossCovariance, low: Array, high: Array
    ) -> None:
        with fork_safe_lock:
            from grf._derived.conditioning.truncated_normal import TruncatedNormal

        super().__init__(prior, cross, np.zeros(len(low)), np.zeros(len(low)), mean=0.0)
        covariance = cross.among_data()
        deviations = np.sqrt(covariance.diagonal())
        # Data at one place share a value, which is drawn for the first of them.
        coincide = covariance > (1 - REDUNDANT / 2) * np.outer(deviations, deviations)
        first_at_place = coincide.argmax(axis=0)
        disagrees = (low != low[first_at_place]) | (high != high[first_at_place])
        if disagrees.any():
            raise self._contradiction(int(disagrees.argmax()))
        distinct, self._place_of_datum = np.unique(first_at_place, return_inverse=True)
        self._at_places = TruncatedNormal(
            covariance[np.ix_(distinct, distinct)],
            (low * deviations)[distinct],
            (high * deviations)[distinct],
        )

    def _error_advice(self) -> None:
        return None

    def _targets(self, indices: Array) -> Array:
        targets = np.zeros((len(indices), len(self._values)))
        for row, index in zip(targets, indices.tolist(), strict=True):
            at_places = self._at_places.draw(interval_generator(self.settings, index))
            row[:] = at_places[self._place_of_datum]
        return targets
