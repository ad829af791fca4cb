"""The second pass over a window: the histogram, the spectrum and the statistics of two points.

Each is a weighted mean over all snapshots. Its sum is kept apart for each group of `Replicates`,
whose scatter gives the standard error.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

import grf
from grf._kernels.threads import Pool
from grf._space.bases import is_open
from heatspde._analysis.estimators.directions import is_torus
from heatspde._analysis.estimators.mode_power import SpatialEstimator
from heatspde._analysis.estimators.point_pairs import (
    Energies,
    covariances_in_table,
    energies,
    structure_functions,
)
from heatspde._analysis.estimators.replicates import Replicates, SnapshotBlock
from heatspde._analysis.estimators.valid_pairs import ValidPairs, about_spatial_mean
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.results.quantities import (
    BIN_CENTRE,
    HISTOGRAM,
    MODES,
    SPECTRUM,
    WAVENUMBER,
    Quantity,
)
from heatspde._analysis.results.statistic import Results, Statistic
from heatspde._kernels.analysis_loops import add_power, weighted_histogram
from heatspde._types import Array

_BINS = 50


class Spectra(NamedTuple):
    """The modes of some fields, as complex (..., modes), and each field's sum of squares."""

    coefficients: Array
    sums_of_squares: Array

    def at(self, times: int | slice) -> "Spectra":
        """Of spectra that run along (times, members): those at some times, along one axis."""
        mode_count = self.coefficients.shape[-1]
        coefficients = self.coefficients[times].reshape(-1, mode_count)
        return Spectra(coefficients, self.sums_of_squares[times].ravel())


#: Is shown the positions of a block's times, and its spectra along (times, members).
SpectraObserver = Callable[[range, Spectra], None]


def for_each_mode(values: Array | float, grid: grf.Grid, dtype: type) -> Array:
    """Values that broadcast over a grid's modes, as the flat array that a compiled loop takes."""
    return np.array(np.broadcast_to(values, grid.spectral_shape), dtype, order="C").ravel()


class HistogramBins(NamedTuple):
    """Even bins that hold every value, and which of the window's snapshots are counted in them."""

    edges: Array
    is_counted: Array

    @classmethod
    def spanning(cls, times: Array, minimum: Array, maximum: Array) -> "HistogramBins":
        """The bins for snapshots with these extremes."""
        is_counted = ~np.isnan(minimum)
        # A constant initial state would be a spike that says nothing about the run.
        if is_counted[1:].any() and times[0] <= 0 and minimum[0] == maximum[0]:
            is_counted[0] = False
        low = minimum[is_counted].min()
        high = maximum[is_counted].max()
        narrowest = 1e-13 * max(high, -low)  # the edges must be told apart
        if high - low > narrowest:
            margin = 0.0
        elif high > low:
            margin = narrowest
        else:
            margin = max(1.0, abs(high)) / 2
        return cls(np.linspace(low - margin, high + margin, _BINS + 1), is_counted)


class _LoadedBlock(NamedTuple):
    """A block that has been read, with the work on it that another thread can do ahead."""

    #: With the shape (times, members, *shape).
    fields: Array
    #: Each field's weight, along the flattened (times, members).
    weights: Array
    #: The weighted counts in the bins, and the weight of the fields that were counted.
    bin_counts: Array
    counted_weight: float
    #: The fields' modes, if their power is summed.
    coefficients: Array | None


class SecondPass:
    """Sums a window's statistics. Without a `spatial` estimator, that is the histogram alone."""

    def __init__(
        self,
        window: TimeWindow,
        replicates: Replicates,
        bins: HistogramBins,
        spatial: SpatialEstimator | None,
        has_gaps: bool,
    ) -> None:
        self._window = window
        self._replicates = replicates
        self._bins = bins
        self._spatial = spatial
        self._grid = window.snapshots.grid
        self._has_gaps = has_gaps
        has_own_modes = not (has_gaps or is_open(self._grid))
        self._has_modes = spatial is not None and has_own_modes
        self._pairs = None
        if spatial and not has_own_modes and not window.snapshots.is_noise:
            self._pairs = ValidPairs(self._grid, spatial.directions, replicates)

        # All of these have a row for each group.
        self._sums: dict[Quantity, Array] = {}
        self._field_weights = np.zeros(replicates.group_count)
        self._counted_weights = np.zeros(replicates.group_count)
        self._energy_sums = np.zeros((replicates.group_count, len(Energies._fields)))

        if self._has_modes:
            self._multiplicity = for_each_mode(self._grid.multiplicity, self._grid, float)
            # The weighted power of the group that is being read.
            self._power = np.zeros(self._grid.spectral_shape)

    def run(self, pool: Pool, observer: SpectraObserver | None = None) -> None:
        """Read the window. The pool reads and transforms one block ahead."""
        blocks = [block for path in self._replicates.paths() for block in path]
        last_of_group = {block.group: block for block in blocks}
        bin_width = self._bins.edges[1] - self._bins.edges[0]
        for block, loaded in zip(blocks, self._load_ahead(blocks, pool), strict=True):
            self._field_weights[block.group] += loaded.weights.sum()
            self._counted_weights[block.group] += loaded.counted_weight
            density = loaded.bin_counts / (self._replicates.point_count * bin_width)
            self._add(block.group, {HISTOGRAM: density})
            if self._spatial is None:
                continue
            if self._pairs:
                self._add_valid_pairs(block, loaded, self._pairs)
                continue
            self._add_point_pairs(block, loaded, self._spatial)
            if loaded.coefficients is None:
                continue
            spectra = self._add_power(loaded.coefficients, loaded.weights)
            if observer:
                observer(block.times, spectra)
            if block is last_of_group[block.group]:
                self._add(block.group, self._spatial.of_power(self._power))
                self._power[...] = 0

    def results(self) -> Results:
        """The means over the window, with their standard errors from scatter."""
        edges = self._bins.edges
        results = {BIN_CENTRE: Statistic((edges[1:] + edges[:-1]) / 2)}
        for quantity, sums in self._sums.items():
            weights = self._counted_weights if quantity == HISTOGRAM else self._field_weights
            mean = sums.sum(axis=0) / weights.sum()
            results[quantity] = Statistic(mean, self._replicates.stderr(sums, weights))
        if self._spatial is None:
            return results
        shells = self._spatial.shells
        results[WAVENUMBER] = Statistic(shells.frequency)
        results[MODES] = Statistic(shells.modes)
        if self._has_gaps:
            unknown = np.full(len(shells.modes), np.nan)
            results[SPECTRUM] = Statistic(unknown, unknown.copy())
        if self._pairs:
            return results | self._pairs.results()
        for direction in self._spatial.directions:
            covariance = direction.quantities.covariance
            error = partial(self._stderr_of_combinations, covariance)
            results |= direction.results_of(results[covariance], error)
        return results

    def mean_energies(self) -> Energies:
        """The mean energies of the window. They are taken of noise on an open grid only."""
        return Energies(*(self._energy_sums.sum(axis=0) / self._field_weights.sum()))

    def _load_ahead(self, blocks: list[SnapshotBlock], pool: Pool) -> Iterator[_LoadedBlock]:
        loading = pool.submit(self._load, blocks[0])
        for following in blocks[1:]:
            loaded = loading.result()
            loading = pool.submit(self._load, following)
            yield loaded
        yield loading.result()

    def _load(self, block: SnapshotBlock) -> _LoadedBlock:
        fields = self._window.read(block.times, block.members)
        member_count = len(block.members)
        weights = np.repeat(self._window.weights[block.time_slice], member_count)
        counted = weights * np.repeat(self._bins.is_counted[block.time_slice], member_count)
        # Any other kind of array would have the loop compiled once more.
        rows = np.require(fields.reshape(len(weights), -1), requirements=["C", "W"])
        if self._has_gaps:
            bin_counts = _histogram_of_valid(rows, counted, self._bins.edges)
            counted *= np.mean(~np.isnan(rows), axis=1)
        else:
            bin_counts = weighted_histogram(rows, counted, self._bins.edges)
        coefficients = self._grid.forward(fields) if self._has_modes else None
        return _LoadedBlock(fields, weights, bin_counts, counted.sum(), coefficients)

    def _add_power(self, coefficients: Array, weights: Array) -> Spectra:
        """Add to the power of the group, and return the spectra along (times, members)."""
        times_and_members = coefficients.shape[:2]
        rows = coefficients.astype(complex, copy=False).reshape(len(weights), -1)
        sums_of_squares = add_power(rows, weights, self._multiplicity, self._power.ravel())
        return Spectra(
            rows.reshape(*times_and_members, -1), sums_of_squares.reshape(times_and_members)
        )

    def _add_valid_pairs(
        self, block: SnapshotBlock, loaded: _LoadedBlock, pairs: ValidPairs
    ) -> None:
        """Add the statistics of measured fields that have gaps or open sides."""
        grid = self._grid
        deviations = about_spatial_mean(loaded.fields, grid)
        pairs.add(block.group, deviations.reshape(-1, *grid.shape), loaded.weights)
        if self._has_gaps:
            return
        # The taper would spread a mean into the first shells.
        for fields, weight_of_each in _equally_weighted(loaded._replace(fields=deviations)):
            weight = weight_of_each * fields.size / grid.size
            self._add(block.group, {SPECTRUM: weight * grf.power_spectrum(fields, grid).power})

    def _add_point_pairs(
        self, block: SnapshotBlock, loaded: _LoadedBlock, spatial: SpatialEstimator
    ) -> None:
        """Add the statistics that the power of the modes does not give."""
        grid = self._grid
        if is_torus(grid):
            return
        for fields, weight_of_each in _equally_weighted(loaded):
            weight = weight_of_each * fields.size / grid.size
            means = structure_functions(fields, grid, spatial.directions)
            if is_open(grid):  # a window on a larger field, whose covariance is taken about 0
                means[SPECTRUM] = grf.power_spectrum(fields, grid).power
                table = grf.empirical_covariance(fields, grid)
                means |= covariances_in_table(table, spatial.directions)
                mean_energies = energies(fields.reshape(-1, *grid.shape))
                self._energy_sums[block.group] += weight * np.array(mean_energies)
            self._add(block.group, {quantity: weight * mean for quantity, mean in means.items()})

    def _add(self, group: int, sums: Mapping[Quantity, Array]) -> None:
        for quantity, values in sums.items():
            if quantity not in self._sums:
                self._sums[quantity] = np.zeros((self._replicates.group_count, *values.shape))
            self._sums[quantity][group] += values

    def _stderr_of_combinations(self, quantity: Quantity, rows: Array) -> Array:
        """For each row of weights, the standard error of Σ weights·quantity."""
        return self._replicates.stderr(self._sums[quantity] @ rows.T, self._field_weights)


def _histogram_of_valid(rows: Array, weights: Array, edges: Array) -> Array:
    """The weighted counts of the values that are not missing."""
    counts = np.zeros(_BINS)
    for row, weight in zip(rows, weights, strict=True):
        counts += weighted_histogram(row[~np.isnan(row)][np.newaxis], np.array([weight]), edges)
    return counts


def _equally_weighted(loaded: _LoadedBlock) -> Iterator[tuple[Array, float]]:
    """A block's fields with their weight: all at once if that is the same, or else time by time."""
    weights = loaded.weights
    if np.ptp(weights) == 0:
        yield loaded.fields, weights[0]
    else:
        member_count = loaded.fields.shape[1]
        yield from zip(loaded.fields, weights[::member_count], strict=True)
