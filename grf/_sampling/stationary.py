"""The fields of a model on a grid: independent modes, each drawn from its own address."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from grf._inputs.values import Array
from grf._kernels.noise_inputs import Draws, Recursion
from grf._models.nugget import WithNugget
from grf._sampling.diagnosis import variance_warning
from grf._sampling.embedding import Embedding, embed, larger_embeddings
from grf._sampling.settings import SamplerSettings
from grf._sampling.source import SpectralSource
from grf._space import moments, series_moments
from grf._space.addresses import Addresses, keys
from grf._space.bases import bases_of, is_open


class StationarySource(SpectralSource):
    """Gaussian fields whose modes on the torus are independent.

    By default they have the model of the settings. An `embedding` gives the same noise other
    variances, or another torus. Its eigenvalues are destroyed.
    """

    is_cheap = True

    def __init__(self, settings: SamplerSettings, embedding: Embedding | None = None) -> None:
        torus, eigenvalues = embedding or embed(settings)
        super().__init__(settings, torus)
        largest_value = min(float(np.finfo(self.dtype).max), 1e150)  # its square must be finite
        if not eigenvalues.max() < largest_value**2 / (100 * torus.size):
            raise ValueError(f"the variance of {settings.model!r} is too large for {self.dtype}")
        #: The fields' variance, averaged over the torus.
        self.variance = moments.variance(torus, eigenvalues)
        #: The standard deviation of each mode.
        self.deviation: Array = np.sqrt(eigenvalues, out=eigenvalues)

        # Noise is addressed by wavenumber, so "recursive" and "one-fft" draw the same values.
        # "two-fft" draws a real value for each point, and transforms those.
        self._draws_points = settings.method == "two-fft"
        if self._draws_points:
            self._addresses = Addresses.of_reals(torus.shape)
            self._amplitude = self._addresses.weights(np.ones(torus.shape), self.dtype)
        else:
            self._addresses = Addresses.of(bases_of(torus))
            self._amplitude = self._addresses.weights(self.deviation, self.dtype)

    @property
    def eigenvalues(self) -> Array:
        """The variance of each mode of the torus, in a new array."""
        return self.deviation**2

    @property
    def pointwise_model(self) -> WithNugget | None:
        """The model, if the fields are a window on a field that has its covariance at any lag."""
        model = WithNugget(self.settings.model, self.grid.cell_volume)
        return model if is_open(self.grid) and model.is_known else None

    def in_float64(self) -> "StationarySource":
        """A source of the same fields in double precision."""
        if self.dtype == np.float64:
            return self
        settings = replace(self.settings, dtype=np.dtype(np.float64))
        return StationarySource(settings, Embedding(self.torus, self.eigenvalues))

    def on_larger_tori(self, tolerance: float) -> Iterator["StationarySource"]:
        """An open grid's fields from ever larger tori, on which clipping is within `tolerance`."""
        for embedding in larger_embeddings(self.settings, self.torus, tolerance):
            yield StationarySource(self.settings, embedding)

    def variance_warning(self) -> str | None:
        """Why the fields' variance is not the model's; None if all is well."""
        exact = self.settings.exact or self.pointwise_model is not None
        as_drawn = replace(self.settings, grid=self.torus, exact=exact)
        return variance_warning(as_drawn, self.variance)

    def deviation_at(self, cells: Array | None) -> Array:
        if cells is None:
            variance = moments.pointwise_variance(self.torus, self.eigenvalues)
        else:
            variance = series_moments.variance(self.torus, self.eigenvalues, cells)
        return np.asarray(np.sqrt(variance))

    def fill_spectra(self, indices: Array, spectra: Array, threads: int) -> None:
        stream = self.settings.stream
        key = keys(self.settings.seed, range(stream, stream + 1))
        self.fill_draws(Draws(key.repeat(len(indices), axis=0), indices), spectra, threads)

    def fill_draws(self, draws: Draws, spectra: Array, threads: int) -> None:
        """Draw the coefficients of fields that may each come from another stream."""
        if not self._draws_points:
            self._addresses.fill(spectra, self._amplitude, draws, threads)
            return
        white = np.empty((len(spectra), *self.torus.shape), self.dtype)
        self._addresses.fill(white, self._amplitude, draws, threads)
        self.torus.forward(white, out=spectra, threads=threads)
        spectra *= self.deviation

    def autoregress(
        self, spectra: Array, decay: Array, gain: Array, first: Draws, steps: int
    ) -> None:
        """Repeat spectra ← decay·spectra + gain·(the next fields' coefficients), in place."""
        threads = self.settings.threads
        if not self._draws_points:
            recursion = Recursion(self._amplitude, decay, gain, steps)
            self._addresses.autoregress(spectra, recursion, first, threads)
            return
        noise = np.empty_like(spectra)
        for step in range(steps):
            self.fill_draws(Draws(first.keys, first.indices + np.uint64(step)), noise, threads)
            spectra *= decay
            spectra += gain * noise
