"""The sampler: a grid, a model and a seed, from which any field can be drawn by its number."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from grf._derived.conditioned import ConditionedSampler
from grf._derived.evolving import EvolvingSampler, evolving_source
from grf._derived.marginals import Marginal
from grf._derived.transformed import TransformedSampler, transformed
from grf._inputs.labelled import complete, real_array
from grf._inputs.values import Array, as_range, integer
from grf._kernels.noise_inputs import Draws
from grf._models.model import Model
from grf._sampling import algorithms
from grf._sampling.base_sampler import LONGEST_RANGE, BaseSampler
from grf._sampling.diagnosis import VarianceWarning
from grf._sampling.settings import checked_settings
from grf._sampling.stationary import StationarySource
from grf._space import moments, transforms
from grf._space.addresses import keys
from grf._space.bases import is_open
from grf._space.grid import Grid, real_fields

_SHOWN = ("grid", "model", "seed", "stream", "method", "exact", "zero_mean", "dtype", "threads")


class Sampler(BaseSampler):
    """Draws Gaussian random fields with zero expectation and a model's covariance.

    Field number i is a function of (seed, stream, i) alone. It does not depend on threads or on
    what was drawn before, and different streams are independent. Threads may share a sampler; a
    copy, pickled or forked, draws the same fields as its original. The arguments up to `threads`
    are kept as attributes, which cannot be changed.

    Args:
        grid: The points, and the boundary along each axis, as a `Grid`.
        model: The covariance or spectrum, such as `Matern(...)`.
        seed: A whole number; None picks one and exposes it as `sampler.seed`.
        stream: A whole number, to give one seed several independent sequences.
        method: "one-fft", "two-fft" or "recursive": Lang and Potthoff's three algorithms, whose
            fields have the same distribution.
        exact: By default the fields have the model's spectrum, and lack the variance of waves too
            short for the grid. True gives the grid's points the model's covariance instead. An open
            grid does so anyway, if the covariance is known.
        zero_mean: Leave out the constant mode, so that each field sums to zero. Dirichlet and open
            grids have no such mode, and refuse it.
        dtype: "float64" or "float32".
        threads: The most threads to use; None for `available_threads()`.
        tolerance: Not every covariance can be met exactly on a grid. This is the error in it, as a
            share of the variance, that is accepted before an `EmbeddingError`.
        max_embedding: An open field is cut from a larger periodic one. This is the most points that
            one may have: by default 2²⁵, or four times the least padding if that is more.
        warn: False issues no `VarianceWarning`; `variance_warning` still has its text.

    Attributes:
        variance: The exact variance of the fields, averaged over the grid, in their unit squared.

    >>> from grf import Matern
    >>> sampler = Sampler(Grid((256, 256)), Matern(nu=1.5, length_scale=0.05), seed=0)
    >>> sampler.sample(3).shape, round(sampler.variance, 6)
    ((3, 256, 256), 0.99994)
    """

    _source: StationarySource

    def __init__(
        self,
        grid: Grid,
        model: Model,
        seed: int | None = None,
        stream: int = 0,
        method: str = "one-fft",
        exact: bool = False,
        zero_mean: bool = False,
        dtype: DTypeLike = "float64",
        threads: int | None = None,
        *,
        tolerance: float = 1e-8,
        max_embedding: int | None = None,
        warn: bool = True,
    ) -> None:
        settings = checked_settings(
            grid,
            model,
            seed,
            stream=stream,
            method=method,
            exact=exact,
            zero_mean=zero_mean,
            dtype=dtype,
            threads=threads,
            tolerance=tolerance,
            max_embedding=max_embedding,
            warn=warn,
        )
        source = StationarySource(settings)
        self.model = settings.model
        self.method = settings.method
        self.exact = settings.exact
        self.zero_mean = settings.zero_mean
        self.variance = source.variance
        self._is_open = is_open(grid)
        super().__init__(source)
        if settings.warn and self.variance_warning:
            warnings.warn(self.variance_warning, VarianceWarning, stacklevel=2)

    @cached_property
    def variance_warning(self) -> str | None:
        """Why the fields' variance is not the model's, and what to do; None if all is well."""
        return self._source.variance_warning()

    def __repr__(self) -> str:
        values = {name: getattr(self, name) for name in _SHOWN}
        values["dtype"] = self.dtype.name
        arguments = ", ".join(f"{name}={value!r}" for name, value in values.items())
        return f"Sampler({arguments})"

    def condition(
        self,
        points: ArrayLike,
        values: ArrayLike,
        error_variance: ArrayLike = 0.0,
        mean: float | None = 0.0,
    ) -> ConditionedSampler:
        """The fields that agree with measurements, with their exact conditional covariance.

        On an open grid the covariance is the model's, at the data's true positions. On others it is
        that of this sampler's own series.

        Args:
            points: Where the data are, in the box: shape (n, ndim), or (n,) on a line. n is at most
                10,000.
            values: The n measurements, in the field's unit.
            error_variance: The variance of their errors, in that unit squared: one value, or n.
            mean: The field's constant mean (simple kriging), or None if it is unknown (ordinary
                kriging).

        Returns:
            A `ConditionedSampler`.

        >>> from grf import Exponential
        >>> line = Sampler(Grid(10, boundary="open"), Exponential(0.2), seed=0)
        >>> line.condition([0.3, 0.62], [1.5, -1.0]).sample(2)[:, 3].round(6)
        array([1.5, 1.5])
        """
        return ConditionedSampler(self._source, points, values, error_variance, mean)

    def transform(
        self, marginal: Marginal, match_correlation: bool = False, *, tolerance: float | None = None
    ) -> TransformedSampler:
        """The fields F⁻¹(Φ(z/σ)), which have the distribution F at every point.

        z is this sampler's field, σ its standard deviation at that point, and Φ the normal
        distribution function.

        Args:
            marginal: `Lognormal`, `Levels`, or a distribution from `scipy.stats`.
            match_correlation: The transform weakens correlations. True makes up for that, so
                that the result has this sampler's correlation. It is refused between walls.
            tolerance: The error in the Gaussian correlation that matching may leave, before an
                `EmbeddingError`. By default it is the sampler's own.

        Returns:
            A `TransformedSampler`.

        >>> from grf import Gaussian, Lognormal
        >>> sampler = Sampler(Grid(64), Gaussian(0.05), seed=0)
        >>> bool(sampler.transform(Lognormal(mean=2.0, std=1.0)).sample().min() > 0)
        True
        """
        return transformed(self._source, marginal, match_correlation, tolerance)

    def evolve(
        self, correlation_time: float | Callable[[Array], ArrayLike], dt: float
    ) -> EvolvingSampler:
        """Fields that change in time, and each have this sampler's law. Iterate over the result.

        Each mode follows φ ← r·φ + √(1 − r²)·fresh, with r = exp(−dt/τ).

        Args:
            correlation_time: τ, in your unit of time. Or a function that gives τ for an array of
                frequency radii |p|, in cycles per length. 0 is white in time, and inf is frozen.
            dt: The time between fields.

        Returns:
            An `EvolvingSampler`.

        >>> from grf import Gaussian
        >>> wind = Sampler(Grid(64), Gaussian(0.05), seed=0).evolve(correlation_time=2.0, dt=0.1)
        >>> next(wind).shape
        (64,)
        """
        return EvolvingSampler(evolving_source(self._source, correlation_time, dt), dt)

    @property
    def noise_shape(self) -> tuple[int, ...]:
        """The shape of the normals that `color` takes. For "recursive" it is one per point."""
        return algorithms.noise_shape(self._source.torus, self.method)

    def color(self, z: ArrayLike) -> Array:
        """The field for your own random numbers, in place of the seed's. It is linear in them.

        Args:
            z: Independent standard normal values, of shape `(..., *noise_shape)`.

        Returns:
            An array of shape `(..., *grid.shape)`.
        """
        normals = real_fields("z", z, self.noise_shape).astype(self.dtype, copy=False)
        if not np.isfinite(normals).all():
            raise ValueError("z must be finite; the normal quantile of 0 or 1 is not")
        torus = self._source.torus
        spectrum = algorithms.white_spectrum(torus, self.method, normals, self.threads)
        spectrum *= self._source.deviation
        return transforms.transform_of(torus).inverse(spectrum, None, self.threads, self.grid.shape)

    def covariance(self) -> Array:
        """The exact covariance of the fields at each point with those at the first point.

        Returns:
            An array of shape `grid.shape`, in the field's unit squared.
        """
        whole = moments.covariance(self._source.torus, self._source.eigenvalues)
        return np.ascontiguousarray(whole[tuple(map(slice, self.grid.shape))])

    def pointwise_variance(self) -> Array:
        """The exact variance of the fields at each point. It varies only near walls.

        Returns:
            A read-only array of shape `grid.shape`, in the field's unit squared.
        """
        values = moments.pointwise_variance(self._source.torus, self._source.eigenvalues)
        return np.broadcast_to(values, self.grid.shape)

    def mode_variances(self) -> Array:
        """The variance of each mode, E|grid.forward(field)|². Open grids refuse it.

        Returns:
            An array of shape `grid.spectral_shape`. For fields drawn from the spectrum, it is γ(p)
            / (cell volume).
        """
        self._require_modes()
        return self._source.eigenvalues

    def coefficients(
        self, index: int | range, streams: range | None = None, *, out: Array | None = None
    ) -> Array:
        """A field's modes, `grid.forward(self.at(index))`, without the two transforms.

        Open grids refuse it.

        Args:
            index: The field's number, or a range of them.
            streams: A range of streams to draw from, in place of the sampler's own.
            out: A C-contiguous array to fill, with the shape and dtype of the result.

        Returns:
            An array of shape `grid.spectral_shape`, after an axis for a range of numbers and one
            for the `streams`, if those are given.
        """
        self._require_modes()
        streams = as_range(streams)
        if isinstance(index, range):
            draws = self._draws_of_range(index, streams)
            out = self._checked_spectra("out", out, index, streams)
        else:
            draws = self._draws(index, streams)
            out = self._checked_spectra("out", out, streams)
        batch = out.reshape(-1, *self.grid.spectral_shape)
        self._source.fill_draws(draws, batch, self.threads)
        return out

    def autoregress(
        self,
        state: Array,
        decay: ArrayLike,
        gain: ArrayLike,
        start: int,
        count: int,
        streams: range | None = None,
    ) -> None:
        """Repeat state ← decay·state + gain·coefficients(i), in place, for consecutive i.

        These are the time steps of a linear equation with additive noise, taken in one pass over
        memory. Open grids refuse it.

        Args:
            state: The modes to advance: C-contiguous, with the shape and dtype of the result of
                `coefficients`.
            decay: A factor for each mode, which broadcasts to `grid.spectral_shape`. It must be
                equal at k and -k, or if it is complex, conjugate.
            gain: A real factor for each mode's noise, which broadcasts likewise and is equal at k
                and -k.
            start: The first i.
            count: How many steps to take.
            streams: A range of streams, one for each entry along a leading axis of `state`.

        >>> from grf import White
        >>> sampler = Sampler(Grid(8), White(), seed=0)
        >>> total = np.zeros(5, complex)
        >>> sampler.autoregress(total, decay=1.0, gain=1.0, start=0, count=3)
        >>> np.allclose(sampler.grid.inverse(total), sampler.sample(3).sum(axis=0))
        True
        """
        self._require_modes()
        streams = as_range(streams)
        remaining = self._source.count - integer("start", start)
        first = self._draws(start, streams)
        count = integer("count", count, below=min(remaining, LONGEST_RANGE) + 1)
        state = self._checked_spectra("state", state, streams)
        batch = state[np.newaxis] if streams is None else state
        decay_dtype = self._source.spectral_dtype if np.iscomplexobj(decay) else self.dtype
        decay = self._per_mode("decay", decay, decay_dtype)
        gain = self._per_mode("gain", gain, self.dtype)
        self._source.autoregress(batch, decay, gain, first, count)

    def _require_modes(self) -> None:
        if self._is_open:
            raise ValueError("a field with an open boundary has no independent modes of its own")

    def _per_mode(self, name: str, factor: ArrayLike, dtype: np.dtype[np.inexact]) -> Array:
        """A user's factor as a C-contiguous array with an entry for each mode."""
        values = complete(name, factor, self.grid.ndim)
        if values.dtype.kind != dtype.kind:
            values = real_array(name, values)
        if values.shape != self.grid.spectral_shape:
            values = np.broadcast_to(values, self.grid.spectral_shape).copy()
        return values.astype(dtype, order="C", casting="same_kind", copy=False)

    def _draws(self, index: int, streams: range | None) -> Draws:
        """The field of this number in each of the streams, or else in the sampler's own."""
        if streams is None:
            streams = range(self.stream, self.stream + 1)
        elif not isinstance(streams, range):
            raise ValueError(
                f"streams must be a range, or whole numbers in even steps, not {streams!r}"
            )
        index = integer("index", index, below=self._source.count)
        indices = np.full(len(streams), index, np.uint64)
        return Draws(keys(self.seed, streams), indices)

    def _draws_of_range(self, numbers: range, streams: range | None) -> Draws:
        """The `_draws` of each of these numbers, one after the other."""
        ends = [*numbers[:1], *numbers[-1:]] or [0]
        stream_keys, _ = self._draws(min(ends), streams)
        integer("index", max(ends), below=self._source.count)
        indices = np.array(numbers, np.uint64).repeat(len(stream_keys))
        return Draws(np.tile(stream_keys, (len(numbers), 1)), indices)

    def _checked_spectra(self, name: str, given: Array | None, *leading: range | None) -> Array:
        """A new array for coefficients, with an axis for each range, or the user's if it fits."""
        counts = [len(axis) for axis in leading if axis is not None]
        shape = (*counts, *self.grid.spectral_shape)
        spectra = transforms.output(given, shape, self._source.spectral_dtype, name)
        if not spectra.flags.c_contiguous:
            raise ValueError(f"{name} must be C-contiguous")
        return spectra


def sample(
    model: Model,
    shape: int | Sequence[int],
    length: float | Sequence[float] = 1.0,
    seed: int | None = None,
    *,
    origin: float | Sequence[float] = 0.0,
    boundary: str | Sequence[str] = "periodic",
    **options: Any,
) -> Array:
    """One field in one line. For many fields, a `Sampler` is faster.

    Args:
        model: The covariance or spectrum, such as `Matern(...)`.
        shape: The number of points along each axis, or one number for a line.
        length: The box's sides, in any unit of length: one number, or one per axis.
        seed: A whole number; None gives another field each time.
        origin: The box's low corner, in the same unit: one number, or one per axis.
        boundary: A name such as "periodic", "open" or "neumann", or one per axis: see `Grid`.
        options: The other arguments of `Sampler`, by name.

    Returns:
        An array of that shape, whose axis 0 is x.

    >>> from grf import Gaussian
    >>> sample(Gaussian(length_scale=0.1), shape=(64, 32), length=(2.0, 1.0), seed=0).shape
    (64, 32)
    """
    if isinstance(shape, Grid):
        raise TypeError("sample takes a shape; for a Grid, use Sampler(grid, model).sample()")
    return Sampler(Grid(shape, length, origin, boundary), model, seed, **options).sample()
