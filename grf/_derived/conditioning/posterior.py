"""The law of a field given data."""

import warnings
from functools import cached_property, partial

import numpy as np

from grf._derived.conditioning.kriging import REDUNDANT, Kriging
from grf._derived.conditioning.link import Link, LinkReader, normals
from grf._derived.conditioning.open_link import open_link
from grf._inputs.values import Array
from grf._kernels.machine import useful_threads
from grf._kernels.threads import fork_safe_lock, share
from grf._models.model import has_covariance, terms_of
from grf._sampling.diagnosis import VarianceWarning
from grf._sampling.law import Law, Reader
from grf._sampling.stationary import Stationary

# Values per block of work, and the parts in which a sum over the data is taken on any threads.
_BLOCK, _PARTS = 2**17, 16
# The share of the variance that kriging may magnify the error of a link to, at the least.
_MAGNIFIED = 1e-6


def link_of(law: Stationary, cells: Array) -> Link:
    """What ties data at these points to the law's grid."""
    if law.dtype != np.float64:
        law = law.with_modes(law.torus, law.deviation**2, np.dtype(float))
    if model := law.pointwise_model:
        return open_link(law, model, cells)
    if "open" in law.grid.boundary and any(map(has_covariance, terms_of(law.model))):
        raise ValueError(
            f"condition on an open grid needs a covariance for every term of {law.model!r}, or "
            "for none; White may always be added. Give them all as grf.Spectrum"
        )
    return Link(law, cells)


class Posterior(Law):
    """The fields of `prior`, given these values with these error variances at the link's points."""

    def __init__(
        self, prior: Stationary, link: Link, values: Array, errors: Array, mean: float | None
    ) -> None:
        self.adopt(prior)
        self._link, self._spreads = link, np.sqrt(errors)
        covariance = link.covariance()
        covariance[np.diag_indices(len(values))] += errors
        self._kriging = Kriging(covariance, link.law.variance, mean is not None)
        # A large offset is taken off at once, and added last.
        self._centre = float(values[errors.argmin()]) if mean is None else mean
        self._values = values - self._centre
        if (odd := self._kriging.contradicted(self._values)) is not None:
            raise ValueError(self._contradiction(odd))
        self._allowed = max(prior.tolerance, _MAGNIFIED)
        self._gain = self._magnification() if link.error else np.zeros(())
        self._link = link.refined(self._allowed / max(1, self._gain.max()))
        self.torus = self._link.law.torus

    def _magnification(self) -> Array:
        """About the sum of the squared kriging weights at each point, from some trial data.

        It is huge where a smooth model extrapolates from dense data.
        """
        trials = np.random.Generator(np.random.PCG64(0)).random((8, 1, len(self._values))) - 0.5
        return np.asarray(12 * sum(self._kriged(trial) ** 2 for trial in trials) / len(trials))

    def _kriged(self, values: Array) -> Array:
        weights, constant = self._kriging(values)
        return np.asarray(self._link.spread(weights, self.threads)[0] + constant[0])

    def _contradiction(self, odd: int) -> str:
        cells = self._link.cells
        if not self._link.deviation_at(cells[:, [odd]])[0]:
            cause = "the field has no variance there, as on a Dirichlet wall, and equals the mean"
        else:
            lags, sizes = np.abs(cells - cells[:, [odd]]), np.c_[list(self.grid.shape)]
            wraps = np.c_[np.equal(self.grid.boundary, "periodic")]
            lags = np.where(wraps, np.minimum(lags, sizes - lags), lags)
            distances = np.linalg.norm(lags.T * self.grid.spacing, axis=1)
            distances[odd] = np.inf
            other = int(distances.argmin())
            cause = (
                f"point {other} is only {distances[other]:.3g} away, and the model on this grid "
                "lets data that coincide, or nearly so, differ by far less"
                + " (data at one place share a nugget too)"
                * bool(distances[other] == 0)
            )
        return (
            f"the value at point {odd} cannot be honoured: {cause}. Give an error_variance, merge "
            "or drop such points, or use a rougher model on a finer grid"
        )

    def warn(self, stacklevel: int) -> None:
        """Kriging is exact for any data, but is of no use for those that the model cannot give."""
        variance = self._link.law.variance
        reach = max(np.abs(self._values).max(), variance**0.5)
        doubt = self._link.error * self._gain * variance
        if np.mean(np.abs(self._values) > 10 * np.sqrt(variance + self._spreads**2)) > 0.5:
            warnings.warn(
                "most values are over 10 of the model's standard deviations from the mean: check "
                "the model's variance and the units, and give the mean, or mean=None",
                stacklevel=stacklevel,
            )
        elif (swing := np.abs(self.mean - self._centre).max()) > 10 * reach:
            warnings.warn(
                f"the kriging mean swings {swing / reach:.0f} times as far as the data, which are "
                "too rough for the model: give an error_variance, or use a rougher model",
                stacklevel=stacklevel,
            )
        large = doubt > self._allowed * variance
        if large.any() and (large := large & (doubt > 0.05 * self.variance)).any():
            warnings.warn(
                f"at {large.sum()} points the fields' variance may be over 5% from the kriging "
                f"variance, by up to {doubt[large].max() / variance:.1g} of the model's: the data "
                f"are so dense for this model that kriging magnifies an error of "
                f"{self._link.error:.1g} in the covariance. Give a small error_variance, or use a "
                "rougher model",
                VarianceWarning,
                stacklevel=stacklevel,
            )

    def _targets(self, indices: Array) -> Array:
        """The data, less their errors, as each of these fields is to meet them."""
        if not self._spreads.any():
            return self._values
        errors = self._spreads * normals(self._link.law, indices, len(self._values))[0]
        return np.asarray(self._values - errors)

    def _conditioned(self, source: LinkReader, indices: Array, threads: int) -> Array:
        constants = np.zeros((len(indices), 1))

        def solve(at_data: Array) -> Array:
            weights, constants[:] = self._kriging(self._targets(indices) - at_data)
            return weights

        fields = source(indices, solve, threads)
        fields += (constants + self._centre).reshape(-1, *[1] * (fields.ndim - 1))
        return fields

    def fill(self, indices: Array, out: Array, threads: int) -> None:
        out[...] = self._conditioned(self._link.fields, indices, threads)

    def reader(self, cells: Array, tolerance: float) -> Reader:
        source = self._link.reader(cells, tolerance)
        return lambda indices, threads: self._conditioned(source, indices, threads)

    def deviation_at(self, cells: Array | None) -> Array:
        return self._link.deviation_at(cells)

    @cached_property
    def mean(self) -> Array:
        """The kriging mean on the grid."""
        return self._kriged(self._values[np.newaxis]) + self._centre

    @cached_property
    def variance(self) -> Array:
        """The kriging variance on the grid. It costs about half a field for each datum."""
        kriging, link = self._kriging, self._link
        count, block = len(kriging.kept), max(1, _BLOCK // self.torus.size)
        threads = useful_threads(self.threads, 4 * count * self.torus.size)
        total = link.deviation_at(None) ** 2 + kriging.mean_variance
        total = total - 2 * link.spread(kriging.mean_weights[np.newaxis], self.threads)[0]
        squares: dict[int, Array] = {}

        def work(starts: range, begin: int, end: int) -> None:
            for start in starts[begin:end]:
                fields = link.spread(kriging.directions(slice(start, start + block)), 1)
                squares[start] = np.square(fields, out=fields).sum(axis=0)

        for first in range(0, count, _PARTS * block):
            starts = range(first, count, block)[:_PARTS]
            share(partial(work, starts), len(starts), threads)
            for start in starts:
                total -= squares.pop(start)
        return np.asarray(np.maximum(total, 0))


class WithinIntervals(Posterior):
    """The same, where each datum is known only to lie between the scores `low` and `high`.

    Each field draws its own values first.
    """

    def __init__(self, prior: Stationary, link: Link, low: Array, high: Array) -> None:
        with fork_safe_lock:
            from grf._sampling.intervals import Truncated

        super().__init__(prior, link, np.zeros(len(low)), np.zeros(len(low)), 0.0)
        covariance = link.covariance()
        deviations = np.sqrt(covariance.diagonal())
        first = (covariance > (1 - REDUNDANT / 2) * np.outer(deviations, deviations)).argmax(axis=0)
        if (apart := (low != low[first]) | (high != high[first])).any():
            raise ValueError(self._contradiction(int(apart.argmax())))
        own, self._places = np.unique(first, return_inverse=True)
        low, high = low * deviations, high * deviations
        self._truncated = Truncated(covariance[np.ix_(own, own)], low[own], high[own])

    def _targets(self, indices: Array) -> Array:
        targets = np.zeros((len(indices), len(self._values)))
        for row, index in zip(targets, indices.tolist(), strict=True):
            seed = np.random.SeedSequence(self.seed, spawn_key=(self.stream, 2, index))
            row[:] = self._truncated.draw(np.random.Generator(np.random.PCG64(seed)))[self._places]
        return targets
