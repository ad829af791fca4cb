"""The record: the snapshots that a fit takes, held in memory, with their grid and rounding."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import grf
from grf._space.bases import Periodic, bases_of, is_open, open_axes
from heatspde._analysis.estimators.window import TimeWindow
from heatspde._config.schema.config import Config
from heatspde._errors import InputError
from heatspde._files.foreign.data_choice import DataChoice
from heatspde._files.own.reader import config_of
from heatspde._files.snapshots.chosen_data import ChosenData
from heatspde._files.snapshots.foreign_snapshots import foreign_snapshots
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._numerics.space.modes import along
from heatspde._types import Array

_MOST_VALUES = 2**24
_LARGEST = 10**70
# A snapshot may lie this share of a step from an even time, as the middles of months do.
_TIME_TOLERANCE = 0.1
# Within this share it lies on one. The snapshots of our own runs must.
_ON_TIME = 1e-3
# A gap below this many times the shortest has no missing snapshot in it.
_SINGLE_GAP = 1.5
# Even times may number this many for each snapshot that is there.
_MOST_TIMES_PER_SNAPSHOT = 10
# Gaps that agree to so many digits are the same.
_GAP_DIGITS = 9
# So many values are searched for a step of rounding, which must part so many pairs of them.
_SEARCHED_VALUES = 10**5
_LEAST_STEPS_SEEN = 10
# Distances between values are one step below this many times the least. That must be more than so
# many roundings of floating point.
_SINGLE_STEP = 1.3
_ROUNDINGS_IN_A_STEP = 4
# The taper rises over this share of an open axis, and over so many cells beside land.
_TAPERED_SHARE = 0.25
_TAPERED_CELLS = 4


class RecordUnits(NamedTuple):
    """The units of a record. They are "1" where the data name none."""

    field: str
    length: str
    time: str


@dataclass(frozen=True)
class Record:
    """Snapshots of one field at rising times."""

    #: Of the shape (times, members, *grid.shape). A missing value is NaN in all members.
    values: Array
    times: Array
    grid: grf.Grid
    #: The name of the file or dataset, for messages.
    source: str
    units: RecordUnits
    #: The rounding of a typical value in floating point.
    rounding: float
    #: The config of the run whose steps the times count, if the record is ours.
    run: Config | None = None
    #: What was assumed in reading it, as sentences for the user.
    notes: tuple[str, ...] = ()

    @property
    def member_count(self) -> int:
        """The number of members, which are independent records with the same times and gaps."""
        return int(self.values.shape[1])

    @cached_property
    def is_valid(self) -> Array:
        """Which values are there, in the shape (times, *grid.shape)."""
        return ~np.isnan(self.values[:, 0])

    @property
    def has_modes(self) -> bool:
        """Whether the box is closed and complete, so that its modes are independent."""
        return not is_open(self.grid) and bool(self.is_valid.all())

    @cached_property
    def gaps(self) -> list[float]:
        """The time from each snapshot to the next. Those that differ by rounding are equal."""
        if self.run:
            dt = self.run.time.dt
            return list(map(float, np.diff(np.rint(self.times / dt)) * dt))
        return [float(f"{gap:.{_GAP_DIGITS}e}") for gap in np.diff(self.times)]

    @property
    def typical_gap(self) -> float:
        """The middle one of the gaps."""
        return sorted(self.gaps)[(len(self.gaps) - 1) // 2]

    def torus(self, factor: int = 1) -> grf.Grid:
        """The box, with each open axis made periodic and so many times as long."""
        grid = self.grid
        factors = [factor if basis.is_open else 1 for basis in bases_of(grid)]
        return grf.Grid(
            [size * times for size, times in zip(grid.shape, factors, strict=True)],
            [side * times for side, times in zip(grid.length, factors, strict=True)],
            grid.origin,
            [Periodic.name if basis.is_open else basis.name for basis in bases_of(grid)],
        )

    @cached_property
    def taper(self) -> Array:
        """A weight for each point, which falls smoothly to zero at open edges and at land.

        Without it, the jump there would leak the power of long waves into the short ones.
        """
        taper = np.ones(self.grid.shape)
        for axis in open_axes(self.grid):
            size = self.grid.shape[axis]
            centres = np.arange(size) + 0.5
            to_edge = np.minimum(centres, size - centres)
            taper *= along(_rise(to_edge / (_TAPERED_SHARE * size)), axis, self.grid.ndim)
        is_ever_valid = self.is_valid.any(axis=0)
        if not is_ever_valid.all():
            taper *= _rise(ndimage.distance_transform_edt(is_ever_valid) / _TAPERED_CELLS)
        return taper

    @cached_property
    def value_step(self) -> float:
        """The step to which the values were rounded or packed, or 0 if they show none."""
        stride = max(1, self.values.size // _SEARCHED_VALUES)
        searched = self.values.ravel()[::stride]
        distances = np.diff(np.unique(searched[~np.isnan(searched)]))
        if not distances.size:
            return 0.0
        shortest = distances[distances < _SINGLE_STEP * distances.min()]
        is_common = len(shortest) >= _LEAST_STEPS_SEEN or len(shortest) == len(distances)
        step = float(shortest.mean())
        return step if is_common and step > _ROUNDINGS_IN_A_STEP * self.rounding else 0.0

    @property
    def step_variance(self) -> float:
        """The variance of the error of rounding to `value_step`."""
        return self.value_step**2 / 12

    def on_even_times(self) -> "Record":
        """The record at evenly spaced times, with NaN for the snapshots that are missing."""
        gaps = np.array(self.gaps)
        usual = gaps[gaps < _SINGLE_GAP * gaps.min()].mean()
        places = np.concatenate([[0], np.cumsum(np.rint(gaps / usual))])
        step = (self.times[-1] - self.times[0]) / places[-1]
        shift = np.abs(self.times - self.times[0] - step * places).max() / step
        is_sparse = places[-1] > _MOST_TIMES_PER_SNAPSHOT * len(places)
        if is_sparse or shift > (_ON_TIME if self.run else _TIME_TOLERANCE):
            raise InputError(
                f"{self.source}: on an open box, or with missing values, the times must be evenly "
                f"spaced, though some may be left out. Here the gaps are {gaps.min():g} to "
                f"{gaps.max():g}: select an even part, or give the box a --boundary (boundary=) if "
                "it has one"
            )
        count = int(places[-1]) + 1
        _require_room(count * self.values[0].size, self.source)
        values = np.full((count, *self.values.shape[1:]), np.nan)
        values[places.astype(int)] = self.values
        notes = self.notes
        if shift > _ON_TIME:
            notes = (*notes, f"The times are taken as evenly spaced, {step:.6g} apart.")
        # Counted from zero, the times have gaps that are equal to the last digits.
        return replace(self, values=values, times=step * np.arange(count), notes=notes)


def _rise(share: Array) -> Array:
    """From 0 to 1 as the share goes from 0 to 1, with no slope at either end."""
    return np.asarray(np.sin(np.pi / 2 * np.minimum(share, 1)) ** 2)


def own_config(chosen: ChosenData) -> Config | None:
    """The config that made the data, if they are a trajectory of ours."""
    attributes = chosen.dataset.attrs
    is_ours = "heatspde_version" in attributes and attributes.get("kind") == "trajectory"
    return config_of(chosen.dataset, chosen.source) if is_ours else None


def snapshots_to_fit(chosen: ChosenData) -> Snapshots:
    """The chosen field on the grid of its own coordinates. Where ours is cut, its box is open."""
    snapshots, *others = chosen.snapshots()
    if others:
        raise InputError(
            f"{chosen.source} has several fields, and fit takes one. Choose it with --variable "
            "(variable=), and give a config with one [equation] for it"
        )
    if snapshots.covers_grid:
        return snapshots
    choice = DataChoice(snapshots.field_name, chosen.choice.select)
    cut = foreign_snapshots(chosen.dataset, chosen.source, choice).grid
    # An axis that is still whole keeps its boundary.
    boundary = list(cut.boundary)
    if cut.ndim == snapshots.grid.ndim:
        for axis, side in enumerate(snapshots.grid.length):
            if math.isclose(cut.length[axis], side, rel_tol=1e-6):
                boundary[axis] = snapshots.grid.boundary[axis]
    choice = choice._replace(boundary=tuple(boundary))
    return foreign_snapshots(chosen.dataset, chosen.source, choice)


def read_record(window: TimeWindow, made_by: Config | None) -> Record:
    """The snapshots of a window, without those that are missing altogether."""
    snapshots = window.snapshots
    source = snapshots.source
    _require_room(len(window) * window.member_count * snapshots.point_count, source)
    values = snapshots.read(window.span, range(window.member_count))
    is_missing = np.isnan(values).any(axis=1, keepdims=True)
    values = np.where(is_missing, np.nan, values)
    is_there = ~is_missing.reshape(len(values), -1).all(axis=1)
    if is_there.sum() < 2:
        raise InputError(
            f"{source}: an equation needs at least two snapshots with values, and there "
            f"{'is one' if is_there.any() else 'are none'}. grf.fit fits a covariance to one field"
        )
    values = values[is_there]
    if np.nanmax(np.abs(values)) > _LARGEST:
        raise InputError(
            f"{source} has values that are infinite or beyond {_LARGEST:.0e}: set them to NaN"
        )
    if not (np.fmax.reduce(values) > np.fmin.reduce(values)).any():
        raise InputError(f"{source}: no value changes with time, so there is nothing to fit")

    times = window.times[is_there]
    notes = list(snapshots.assumptions)
    if not snapshots.has_one_length_unit:
        units = ", ".join(
            f"{axis} in {snapshots.coordinate_units[axis]}" for axis in snapshots.axes
        )
        notes.append(f"The axes differ in their units ({units}), and are taken as if they did not.")
    return Record(
        values=values,
        times=times,
        grid=snapshots.grid,
        source=source,
        units=RecordUnits(snapshots.units, snapshots.length_units, snapshots.coordinate_units["t"]),
        rounding=snapshots.relative_rounding * math.sqrt(np.nanmean(values**2)),
        run=made_by if made_by and _counts_steps(times, made_by.time.dt) else None,
        notes=tuple(notes),
    )


def _counts_steps(times: Array, dt: float) -> bool:
    """Whether all times are whole numbers of steps."""
    return np.allclose(np.rint(times / dt) * dt, times, rtol=1e-6, atol=0)


def _require_room(value_count: int, source: str) -> None:
    if value_count > _MOST_VALUES:
        raise InputError(
            f"{source} has {value_count:,} values, and fit takes up to {_MOST_VALUES:,}. Take "
            "fewer snapshots with --from and --to (start=, stop=), fewer members, or a smaller box"
        )
