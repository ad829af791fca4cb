"""The spectrum at each time, S(k, t), and in frequency, S(k, f).

The second is Welch's estimate. The evenly spaced snapshots are cut into segments that overlap by
half. Each mode's path through a segment is tapered and transformed, and the power is averaged.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

import grf
from grf._estimators.tapers import hann, taper_of
from grf._space.bases import is_open
from heatspde._analysis.estimators.replicates import Replicates
from heatspde._analysis.estimators.valid_pairs import about_spatial_mean
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._analysis.results.statistic import Statistic
from heatspde._errors import InputError
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._types import Array

#: With fewer evenly spaced snapshots, the taper would blur all frequencies into one.
SHORTEST_SEGMENT = 8
_LONGEST_SEGMENT = 256
# A record is cut into this many segments, whose scatter gives one member its errors. But for that
# it is not cut into pieces shorter than the next number.
_SEGMENTS_WANTED = 8
_SHORTEST_FOR_ERRORS = 16
# The most values in a segment of one member, or in the sums of all groups.
_MOST_VALUES = 2**23
_LARGEST_RESULT = 2**25


def require_room_for_spectra(window: TimeWindow, shells: grf.Shells) -> None:
    """Refuse a window whose spectra at all times would be too large to hold."""
    if len(window) * len(shells.modes) > _LARGEST_RESULT:
        raise InputError(
            f"{window.snapshots.source}: the spectra of {len(window):,} snapshots, in "
            f"{len(shells.modes):,} shells each, are too many to hold. Narrow the window with "
            "--from and --to (start=, stop=)"
        )


def _read_modes(window: TimeWindow, times: range, members: range) -> Array:
    """The coefficients whose power is the spectrum, as (times, members, *modes)."""
    grid = window.snapshots.grid
    fields = window.read(times, members)
    if is_open(grid):
        fields = about_spatial_mean(fields, grid) * taper_of(grid)
    return grid.forward(fields)


def spectrum_in_time(window: TimeWindow, shells: grf.Shells) -> Statistic:
    """The members' mean spectrum as (times, shells), with the error from their scatter."""
    grid = window.snapshots.grid
    total: Moments | None = None
    for path in Replicates(len(window), window.member_count, grid.size).paths():
        powers = (np.abs(_read_modes(window, block.times, block.members)) ** 2 for block in path)
        spectra = np.concatenate([shells.average(power) for power in powers]) * grid.cell_volume
        of_path = Moments.of(spectra.swapaxes(0, 1))
        total = total.merge(of_path) if total else of_path
    assert total is not None
    return Statistic(total.sums[0], total.stderr)


@dataclass(frozen=True)
class Segments:
    """Equally long parts of a window's even stretch, and the transform along each."""

    window: TimeWindow
    shells: grf.Shells

    @cached_property
    def length(self) -> int:
        """The number of snapshots in each segment."""
        available = len(self.window.even_stretch.positions)
        grid = self.window.snapshots.grid
        groups = Replicates(available, self.window.member_count, grid.size).group_count
        # Each snapshot of a segment takes a field, and adds half a frequency to each group's sums.
        values_per_snapshot = max(grid.size, groups * len(self.shells.modes) // 2)
        affordable = max(SHORTEST_SEGMENT, _MOST_VALUES // values_per_snapshot)
        # n segments that overlap by half are n + 1 halves long.
        wanted = max(_SHORTEST_FOR_ERRORS, 2 * (available // (_SEGMENTS_WANTED + 1)))
        return min(available, wanted, affordable, _LONGEST_SEGMENT)

    @cached_property
    def positions(self) -> list[range]:
        """Where each segment lies in the window. The last ends where the stretch does."""
        stretch = self.window.even_stretch.positions
        starts = range(stretch.stop - self.length, stretch.start - 1, -(self.length // 2))
        return [range(start, start + self.length) for start in reversed(starts)]

    @property
    def frequencies(self) -> Array:
        """In cycles per time, from 0 to half the rate of the snapshots."""
        return np.fft.rfftfreq(self.length, self.window.even_stretch.step)

    @cached_property
    def taper(self) -> Array:
        """Each snapshot's weight, scaled so that the power of the transform is a density."""
        volume = self.window.even_stretch.step * self.window.snapshots.grid.cell_volume
        return np.asarray(hann(self.length) * np.sqrt(volume / self.length))

    def density(self, modes: Array) -> Array:
        """From one segment's (times, ..., *modes) to its (frequencies, ..., shells)."""
        taper = self.taper.reshape(-1, *[1] * (modes.ndim - 1))
        power = self.shells.average(np.abs(scipy.fft.fft(modes * taper, axis=0)) ** 2)
        # A shell has -k for each k, and what the one has at f, the other has at -f.
        places = np.arange(len(self.frequencies))
        return np.asarray((power[places] + power[-places]) / 2)


def spectrum_in_frequency(segments: Segments) -> Statistic:
    """The mean density as (frequencies, shells), with the error from members or from segments."""
    window = segments.window
    values_in_segment = segments.length * window.snapshots.point_count
    replicates = Replicates(len(segments.positions), window.member_count, values_in_segment)
    sums = np.zeros((replicates.group_count, len(segments.frequencies), len(segments.shells.modes)))
    counts = np.zeros(replicates.group_count)
    for path in replicates.paths():
        for block in path:
            for times in segments.positions[block.time_slice]:
                modes = _read_modes(window, times, block.members)
                sums[block.group] += segments.density(modes).sum(axis=1)
                counts[block.group] += len(block.members)
    return Statistic(sums.sum(axis=0) / counts.sum(), replicates.stderr(sums, counts))
