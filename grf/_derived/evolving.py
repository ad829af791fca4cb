"""Fields that change in time, each mode as a stationary AR(1) process."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from grf._derived.widening import widened
from grf._inputs.labelled import real_array
from grf._inputs.values import Array, number
from grf._models.model import norm
from grf._sampling.base_sampler import BaseSampler
from grf._sampling.diagnosis import VarianceWarning
from grf._sampling.source import FieldSource, SpectralSource
from grf._sampling.stationary import StationarySource
from grf._space.bases import is_open
from grf._space.grid import Grid

#: One time for all modes, or a function of an array of their frequency radii.
CorrelationTime = float | Callable[[Array], ArrayLike]

# After this many correlation times, the past is less than rounding.
_MEMORY = 40


class _ProcessState(NamedTuple):
    """The coefficients of the field of some number. They are never changed in place."""

    number: int
    spectrum: Array


class _EvolvingSource(SpectralSource):
    """Field i is decay·(field i − 1) + gain·(fresh field i), mode by mode.

    `rates` is dt/τ, for each mode or for all. Where it is 0, a mode is frozen.
    """

    is_sequential = True

    def __init__(self, fresh: SpectralSource, rates: Array) -> None:
        super().__init__(fresh.settings, fresh.torus)
        self.components = fresh.components
        self.count = fresh.count
        self._fresh = fresh
        self._is_frozen = rates == 0
        # The state is in float64, since float32 would bias a decay that is close to 1.
        self._decay = np.exp(-rates)
        self._gain = np.sqrt(-np.expm1(-2 * rates))
        self._remembered_steps = _MEMORY / float(rates.min(where=rates > 0, initial=math.inf))
        self._latest: _ProcessState | None = None

    def deviation_at(self, cells: Array | None) -> Array:
        return self._fresh.deviation_at(cells)

    def fill_spectra(self, indices: Array, spectra: Array, threads: int) -> None:
        state = self._latest  # threads may share it, since each goes on from there by itself
        for index, out in zip(indices.tolist(), spectra, strict=True):
            earliest = index - math.ceil(min(self._remembered_steps, index))
            if state is None or not earliest - 1 <= state.number <= index:
                state = self._restarted(earliest, threads)
            while state.number < index:
                state = self._advanced(state, threads)
            out[...] = state.spectrum
        self._latest = state

    def _restarted(self, index: int, threads: int) -> _ProcessState:
        """A state without a past, but for the frozen modes, which are those of field 0."""
        first = self._fresh_spectrum(0, threads)
        spectrum = np.where(self._is_frozen, first, self._fresh_spectrum(index, threads))
        return _ProcessState(index, spectrum.astype(np.result_type(spectrum, float)))

    def _advanced(self, state: _ProcessState, threads: int) -> _ProcessState:
        """The state one step later."""
        spectrum = self._decay * state.spectrum
        spectrum += self._gain * self._fresh_spectrum(state.number + 1, threads)
        return _ProcessState(state.number + 1, spectrum)

    def _fresh_spectrum(self, index: int, threads: int) -> Array:
        return np.asarray(self._fresh.spectra(np.array([index], np.uint64), threads)[0])


def evolving_source(
    scalar: StationarySource,
    correlation_time: CorrelationTime,
    dt: float,
    to_vectors: Callable[[StationarySource], SpectralSource] | None = None,
) -> FieldSource:
    """The process whose fresh fields are the scalar ones, or what `to_vectors` makes of them."""
    dt = number("dt", dt, above=0)

    def rates_on(torus: Grid) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(dt / np.abs(_correlation_times(torus, correlation_time)))

    if callable(correlation_time) and is_open(scalar.grid):
        # The covariance across time is then a filtered one. Try lags of up to four long times.
        rates = rates_on(scalar.torus)
        slowest = rates.min(where=rates > 1e-100, initial=1)
        lags_in_steps = np.geomspace(1, 4 / slowest, 8)

        def decays_on(torus: Grid) -> Iterator[Array]:
            rates = rates_on(torus)
            return (np.exp(-steps * rates) for steps in lags_in_steps)

        scalar, warning = widened(scalar, decays_on)
        if warning:
            warnings.warn(warning, VarianceWarning, stacklevel=3)
    fresh = scalar if to_vectors is None else to_vectors(scalar)
    return _EvolvingSource(fresh, rates_on(scalar.torus))


def _correlation_times(grid: Grid, given: CorrelationTime) -> Array:
    """The correlation time of each mode, or one for all."""
    if not callable(given):
        if isinstance(given, float | np.floating) and given == math.inf:
            return np.array(given)
        return np.array(number("correlation_time, unless it is a function,", given, least=0))
    radii = norm(np.ix_(*grid.frequencies)).ravel()
    try:
        with np.errstate(all="ignore"):
            result = given(radii.copy())
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"correlation_time failed on an array of radii ({error}): write it with NumPy's "
            "functions, such as np.where for an if"
        ) from error
    times = real_array("correlation_time", result).astype(float)
    if times.shape not in {(), radii.shape}:
        raise ValueError(
            f"correlation_time must return one number per radius: for {radii.size} it gave the "
            f"shape {times.shape}"
        )
    times = np.broadcast_to(times, radii.shape)
    is_valid = times >= 0
    if not is_valid.all():
        mode = is_valid.argmin()
        raise ValueError(
            f"correlation_time is {times[mode]:g} at the radius {radii[mode]:g} "
            "(cycles per length): it must be 0 or more, or infinite"
        )
    return times.reshape(grid.spectral_shape)


class EvolvingSampler(BaseSampler):
    """The fields of a process in time, as `Sampler.evolve` makes them. Field i is at time i·dt.

    It is an endless iterator over `sample()`. Going forward costs a draw per step, and going
    back or far ahead costs the draws of at most 40 of the longest finite correlation times.

    Attributes:
        dt: The time between fields.
    """

    def __init__(self, source: FieldSource, dt: float) -> None:
        self.dt = float(dt)
        super().__init__(source)

    def __repr__(self) -> str:
        return f"<EvolvingSampler on {self.grid!r}, dt={self.dt:g}, seed={self.seed}>"

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Array:
        return self.sample()
