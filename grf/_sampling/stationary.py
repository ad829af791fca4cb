"""The law of a model on a grid: independent modes, each drawn from its own address."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from grf._inputs.values import Array
from grf._kernels.noise_inputs import Draws
from grf._models.model import Model
from grf._models.nugget import WithNugget
from grf._sampling import embedding
from grf._sampling.diagnosis import diagnose
from grf._sampling.law import Spectral
from grf._space import moments, series_moments
from grf._space.addresses import Addresses, keys
from grf._space.bases import bases_of
from grf._space.grid import Grid


@dataclass(eq=False, repr=False)
class Stationary(Spectral):
    """A sampler's checked settings, and the standard deviation of each mode on its torus."""

    grid: Grid
    model: Model
    seed: int
    stream: int
    method: str
    exact: bool
    zero_mean: bool
    dtype: np.dtype[Any]
    threads: int
    tolerance: float
    max_embedding: int | None

    def __post_init__(self) -> None:
        self._settle(
            *embedding.eigenvalues(
                self.model,
                self.grid,
                self.exact,
                self.zero_mean,
                self.tolerance,
                self.max_embedding,
            )
        )

    def _settle(self, torus: Grid, values: Array) -> None:
        if not values.max() < min(float(np.finfo(self.dtype).max), 1e150) ** 2 / (100 * torus.size):
            raise ValueError(f"the variance of {self.model!r} is too large for {self.dtype}")
        self.torus, self.variance = torus, moments.variance(torus, values)
        self.deviation = np.sqrt(values, out=values)
        if self.method == "two-fft":  # it draws a real value for each point
            self.addresses = Addresses.of_reals(torus.shape)
            amplitudes = np.ones(torus.shape)
        else:
            self.addresses = Addresses.of(bases_of(torus))
            amplitudes = self.deviation
        self.weights = self.addresses.weights(amplitudes, self.dtype)

    def with_modes(self, torus: Grid, values: Array, dtype: np.dtype[Any]) -> Self:
        """The same noise with other variances of the modes. It destroys `values`."""
        other = copy.copy(self)
        other.dtype = dtype
        vars(other).pop("_workspace", None)
        other._settle(torus, values)  # noqa: SLF001
        return other

    def larger(self, tolerance: float) -> Iterator[Self]:
        """This law of an open grid on larger tori, where clipping changes it by no more."""
        found = embedding.larger(self.model, self.grid, self.torus, tolerance, self.max_embedding)
        return (self.with_modes(torus, values, self.dtype) for torus, values in found)

    @property
    def pointwise_model(self) -> WithNugget | None:
        """The model, if the fields are a window on a field that has its covariance at any lag."""
        model = WithNugget(self.model, self.grid.cell_volume)
        return model if "open" in self.grid.boundary and model.known else None

    def warning(self) -> str | None:
        """Why the fields' variance is not the model's."""
        exact = self.exact or self.pointwise_model is not None
        return diagnose(self.model, self.torus, exact, self.zero_mean, self.variance)

    def draw(self, indices: Array, spectra: Array, threads: int) -> None:
        key = keys(self.seed, range(self.stream, self.stream + 1))
        self.draw_streams(key.repeat(len(indices), axis=0), indices, spectra, threads)

    def draw_streams(self, item_keys: Array, indices: Array, spectra: Array, threads: int) -> None:
        """The same, with a stream's key for each field."""
        # Noise is addressed by wavenumber, so "recursive" and "one-fft" draw the same values.
        if self.method != "two-fft":
            self.addresses.fill(spectra, self.weights, Draws(item_keys, indices), threads)
            return
        white = np.empty((len(spectra), *self.torus.shape), self.dtype)
        self.addresses.fill(white, self.weights, Draws(item_keys, indices), threads)
        self.torus.forward(white, out=spectra, threads=threads)
        spectra *= self.deviation

    def deviation_at(self, cells: Array | None) -> Array:
        if cells is None:
            return np.asarray(np.sqrt(moments.pointwise_variance(self.torus, self.deviation**2)))
        return np.asarray(np.sqrt(series_moments.variance(self.torus, self.deviation**2, cells)))
