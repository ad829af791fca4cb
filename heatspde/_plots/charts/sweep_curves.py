"""What there is to show of a sweep: for each result, one curve in time from each run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from heatspde._errors import InputError
from heatspde._files.own import sweep_points
from heatspde._files.own.units import product
from heatspde._files.snapshots.recorded_series import RecordedSeries, recorded_series
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._files.snapshots.stored_fields import StoredFields
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._plots.charts.series_chart import chosen_series
from heatspde._plots.drawing.lettering import Label
from heatspde._plots.field_pictures.frames import member_blocks
from heatspde._runs.sweep.dataset import stored_points
from heatspde._types import Array

#: A value that a sweep gives to a key. Those of one key are all numbers, or all text.
Setting = float | str
#: Which run of a sweep: the setting of each varied key.
Settings = dict[str, Setting]


class RunCurve(NamedTuple):
    """One result of one run over time: its mean over the members, and that mean's error."""

    settings: Settings
    label: Label
    time_label: Label
    times: Array
    mean: Array
    #: NaN if the run has a single member.
    stderr: Array

    @property
    def end(self) -> float:
        """The last time that the run has reached."""
        return float(self.times[-1])


def sweep_curves(
    sweep: str | xr.Dataset, source: str, series: object, variable: str | None
) -> list[list[RunCurve]]:
    """For each result, the curves of all runs in a sweep's folder or dataset.

    `series` and `variable` are the user's choice of results, as for `plot`.
    """
    if variable is not None:
        if series is not None and series is not False:
            raise InputError("variable chooses a field, which series leaves out; give one of them")
        series = False
    by_result: dict[str, list[RunCurve]] = {}
    for settings, run in _each_run(sweep, source):
        for curve in _curves_of_run(settings, run, source, series, variable):
            if len(curve.times):
                by_result.setdefault(curve.label.name, []).append(curve)
    if not by_result:
        raise InputError("these points of the sweep have no results; run the sweep to get them")
    return list(by_result.values())


def _each_run(sweep: str | xr.Dataset, source: str) -> Iterator[tuple[Settings, xr.Dataset]]:
    if isinstance(sweep, str):
        for point in stored_points(sweep):
            yield point.at, point.dataset
    else:
        for selection in sweep_points.each_point(sweep, source):
            yield sweep_points.position(selection), sweep_points.as_run(selection)


def _curves_of_run(
    settings: Settings, run: xr.Dataset, source: str, series: object, variable: str | None
) -> list[RunCurve]:
    """A run's series, or else two numbers from each snapshot of each field."""
    shown = _shown_series(run, source, series)
    if shown:
        return [_curve_of_series(settings, name, recorded) for name, recorded in shown.items()]
    stored = StoredFields(run, source)
    curves = []
    for name in stored.chosen_names(variable):
        if name in run and run[name].size:
            ending = f" of {name}" if len(stored.field_names) > 1 else ""
            curves += _curves_of_snapshots(settings, stored.snapshots(name), ending)
    return curves


def _shown_series(run: xr.Dataset, source: str, series: object) -> dict[str, RecordedSeries]:
    if series is False:
        return {}
    held = recorded_series(run, source)
    return held if series is None else chosen_series(held, series, source)


def _curve_of_series(settings: Settings, name: str, series: RecordedSeries) -> RunCurve:
    values = series.over_members()
    label = Label(name, series.units)
    time_label = Label("t", series.time_units)
    return RunCurve(settings, label, time_label, series.times, values.mean, values.stderr)


@np.errstate(over="ignore", invalid="ignore")  # the last snapshots of a run that blew up
def _curves_of_snapshots(settings: Settings, snapshots: Snapshots, ending: str) -> list[RunCurve]:
    """The mean square and the spatial variance, with an `ending` to their names."""
    shape = (len(snapshots.times), len(snapshots.members))
    mean_square = np.empty(shape)
    variance = np.empty(shape)
    for time in range(len(snapshots.times)):
        for members in member_blocks(snapshots):
            fields = snapshots.read(range(time, time + 1), members).reshape(len(members), -1)
            mean_square[time, members] = np.mean(fields**2, axis=1)
            variance[time, members] = np.var(fields, axis=1)

    units = product((snapshots.units, 2))
    time_label = Label("t", snapshots.coordinate_units["t"])
    curves = []
    for name, values in (("mean square", mean_square), ("spatial variance", variance)):
        label = Label(name + ending, units)
        mean = values.mean(axis=1)
        stderr = Moments.of(values.T).stderr
        curves.append(RunCurve(settings, label, time_label, snapshots.times, mean, stderr))
    return curves
