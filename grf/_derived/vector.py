"""Fields with several components: incompressible, curl-free, or correlated with each other."""

from __future__ import annotations

import copy
import math
import warnings
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from grf._derived.evolving import EvolvingSampler, evolving_source
from grf._derived.widening import widened
from grf._inputs.labelled import real_array
from grf._inputs.values import Array, choice, plain
from grf._models.model import Model, norm
from grf._sampling.base_sampler import BaseSampler
from grf._sampling.diagnosis import VarianceWarning
from grf._sampling.settings import checked_settings
from grf._sampling.source import SpectralSource
from grf._sampling.stationary import StationarySource
from grf._space import moments
from grf._space.bases import bases_of, walls_of
from grf._space.grid import Grid

# What a covariance matrix may be off by, as a correlation, and one that came in float32.
_ROUNDING = 1e-10
_SINGLE_ROUNDING = 1e-5


class _VectorSource(SpectralSource):
    """Vector field i is made of the scalar fields from i·components on, mixed mode by mode."""

    #: The variance of each component.
    variances: Array

    def __init__(self, scalar: StationarySource, components: int) -> None:
        super().__init__(scalar.settings, scalar.torus)
        self.components = (components,)
        self.count = scalar.count // components
        self._scalar = scalar

    def fill_spectra(self, indices: Array, spectra: Array, threads: int) -> None:
        (components,) = self.components
        firsts = indices * np.uint64(components)
        scalar_indices = np.add.outer(firsts, np.arange(components, dtype=np.uint64)).ravel()
        scalar_spectra = spectra.reshape(-1, *self.torus.spectral_shape)
        self._scalar.fill_spectra(scalar_indices, scalar_spectra, threads)
        self._mix(np.moveaxis(spectra, 1, 0))

    @abstractmethod
    def _mix(self, parts: Array) -> None:
        """Turn independent spectra (components, batch, *modes) into the vector's, in place."""


class _CorrelatedSource(_VectorSource):
    """Components that are mixed by the root of a covariance matrix, alike in every mode."""

    def __init__(self, scalar: StationarySource, covariance: ArrayLike) -> None:
        given = real_array("kind", covariance)
        matrix = given.astype(float)
        defect = _defect(matrix, _SINGLE_ROUNDING if given.dtype == np.float32 else _ROUNDING)
        if defect:
            raise ValueError(
                f"kind must be 'solenoidal', 'potential' or a covariance matrix, but {defect}"
            )
        super().__init__(scalar, len(matrix))
        largest_value = matrix.max() ** 0.5 * max(1, 100 * scalar.deviation.max())
        if largest_value > float(np.finfo(self.dtype).max):
            raise ValueError(f"kind has a variance of {matrix.max():g}, too large for {self.dtype}")
        # The symmetric root is unique, even if it is singular. Scaling first allows any units.
        values, vectors = np.linalg.eigh(_correlations(matrix))
        root = vectors * np.sqrt(np.where(values > _ROUNDING / 100, values, 0)) @ vectors.T
        self._root = (np.sqrt(matrix.diagonal())[:, np.newaxis] * root).astype(self.dtype)
        self.variances = matrix.diagonal() * scalar.variance

    def _mix(self, parts: Array) -> None:
        parts[...] = [_sum_of_products(row, parts) for row in self._root]


def _sum_of_products(first: Array, second: Array) -> Array:
    """Σ first[i]·second[i], with the same bits in any batch."""
    return np.asarray(sum(a * b for a, b in zip(first, second, strict=True)))


def _correlations(matrix: Array) -> Array:
    """A covariance matrix scaled to a diagonal of ones, but for components that do not vary."""
    scales = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1))
    return np.asarray(matrix / np.outer(scales, scales))


def _defect(matrix: Array, rounding: float) -> str | None:
    """Why this is no covariance matrix; None if it is one."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        return f"its shape {matrix.shape} is not square"
    if not np.isfinite(matrix).all():
        return "it has entries that are not finite"
    if matrix.diagonal().min() < 0:
        return f"it has the negative variance {matrix.diagonal().min():g} on its diagonal"
    scaled = _correlations(matrix)
    skew = np.abs(scaled - scaled.T)
    if skew.max() > rounding:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        return f"it is not symmetric: [{i}, {j}] is {matrix[i, j]:g}, [{j}, {i}] {matrix[j, i]:g}"
    if np.linalg.eigvalsh(scaled)[0] < -rounding or matrix[matrix.diagonal() == 0].any():
        return "it is not positive semi-definite: no components can have these correlations"
    return None


class _Projection(NamedTuple):
    """How each mode of a torus is projected across its own direction, or along it."""

    #: The unit vector of its frequency, of shape (ndim, *modes).
    directions: Array
    #: The factor that makes up for the variance that is projected away.
    scale: Array
    #: What its variance is multiplied by in each component, of shape (ndim, *modes).
    variance_factors: Array


def _projection(torus: Grid, kind: str) -> _Projection:
    """The projection for a solenoidal or a potential field."""
    if walls_of(torus):
        raise ValueError(
            f"a {kind} field needs periodic or open axes: at a wall its components would need "
            "different boundaries. Take grid.derivative of a scalar field instead"
        )
    kept_dimensions = torus.ndim - 1 if kind == "solenoidal" else 1
    if kept_dimensions == 0:
        raise ValueError("a solenoidal field needs two or more dimensions")
    frequencies = np.ix_(*torus.frequencies)
    radius = norm(frequencies)
    directions = np.array([part / np.where(radius > 0, radius, 1) for part in frequencies])
    scale = np.full(torus.spectral_shape, math.sqrt(torus.ndim / kept_dimensions))
    for axis, basis in enumerate(bases_of(torus)):  # a Nyquist mode has no direction
        np.moveaxis(scale, axis, 0)[basis.is_nyquist] = 0
    kept_shares = 1 - directions**2 if kind == "solenoidal" else directions**2
    variance_factors = scale**2 * kept_shares
    # The constant mode is free of both curl and divergence, and so is left as it is.
    variance_factors.reshape(torus.ndim, -1)[:, 0] = 1
    return _Projection(directions, scale, variance_factors)


class _ProjectedSource(_VectorSource):
    """A solenoidal or a potential field, with a component for each axis."""

    def __init__(self, scalar: StationarySource, kind: str) -> None:
        super().__init__(scalar, scalar.torus.ndim)
        projection = _projection(self.torus, kind)
        self._is_solenoidal = kind == "solenoidal"
        self._directions = projection.directions.astype(self.dtype)
        self._scale = projection.scale.astype(self.dtype)
        self.variances = np.array(
            [
                moments.variance(self.torus, factors * scalar.eigenvalues)
                for factors in projection.variance_factors
            ]
        )

    def _mix(self, parts: Array) -> None:
        constant_modes = (slice(None), slice(None)) + (0,) * self.torus.ndim
        constants = parts[constant_modes].copy()
        parts *= self._scale
        along = _sum_of_products(parts, self._directions)
        for part, direction in zip(parts, self._directions, strict=True):
            if self._is_solenoidal:
                part -= direction * along
            else:
                part[...] = direction * along
        parts[constant_modes] = constants


class VectorSampler(BaseSampler):
    """Draws Gaussian fields with several components, of shape (components, *grid.shape).

    Args:
        grid: The points.
        model: The spectrum γ, or the covariance, of the scalar field that they are made from.
        kind: "solenoidal" has no divergence, and the spectrum γ·(δ − kk/|k|²)·d/(d − 1).
            "potential" has no curl, and the spectrum γ·kk/|k|²·d. Both have a component for each
            of the d axes, which are periodic or open, and no Nyquist modes. Or give a covariance
            matrix M, on any boundary: components a and b then have the covariance M[a, b]·C(r).
        seed: A whole number; None picks one.
        options: The other arguments of `Sampler`, by name.

    Attributes:
        variances: The exact variance of each component, averaged over the grid.
        variance: Their mean. For the two named kinds it is the scalar field's, less what its
            Nyquist modes hold.

    >>> from grf import Gaussian
    >>> grid = Grid((32, 32))
    >>> u, v = VectorSampler(grid, Gaussian(0.1), "solenoidal", seed=0).sample()
    >>> bool(abs(grid.derivative(u, 0) + grid.derivative(v, 1)).max() < 1e-12)
    True
    """

    def __init__(
        self,
        grid: Grid,
        model: Model,
        kind: str | ArrayLike,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        settings = checked_settings(grid, model, seed, **options)
        scalar = StationarySource(settings)
        self._to_vectors: Callable[[StationarySource], _VectorSource]
        kind = cast("str | ArrayLike", plain(kind))
        if isinstance(kind, str):
            name = choice("kind", kind, ("solenoidal", "potential"))
            scalar, torus_warning = widened(
                scalar, lambda torus: _projection(torus, name).variance_factors
            )
            self._to_vectors = partial(_ProjectedSource, kind=name)
        else:
            torus_warning = None
            self._to_vectors = partial(_CorrelatedSource, covariance=copy.deepcopy(kind))
        source = self._to_vectors(scalar)
        self._scalar = scalar
        self.model = settings.model
        self.kind = kind
        self.variances = source.variances
        self.variance = float(source.variances.mean())

        notes = [scalar.variance_warning(), torus_warning]
        if isinstance(kind, str) and self.variance < 0.95 * scalar.variance:
            notes.append(
                f"a {kind} field has no Nyquist modes, which hold "
                f"{1 - self.variance / scalar.variance:.0%} of the variance here. Increase shape, "
                "or make it odd."
            )
        #: Why the fields' variance is not the model's, and what to do; None if all is well.
        self.variance_warning = " Also, ".join(note for note in notes if note) or None
        super().__init__(source)
        if settings.warn and self.variance_warning:
            warnings.warn(self.variance_warning, VarianceWarning, stacklevel=2)

    def __repr__(self) -> str:
        return f"VectorSampler({self.grid!r}, {self.model!r}, {self.kind!r}, seed={self.seed})"

    def evolve(
        self, correlation_time: float | Callable[[Array], ArrayLike], dt: float
    ) -> EvolvingSampler:
        """The vector fields as a process in time. The arguments are those of `Sampler.evolve`."""
        source = evolving_source(self._scalar, correlation_time, dt, self._to_vectors)
        return EvolvingSampler(source, dt)
