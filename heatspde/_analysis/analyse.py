"""`analyse`: the statistics of one or several files, as a dataset."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence

import numpy as np
import xarray as xr

from heatspde._analysis.estimators.window import TimeLimits, TimeWindow
from heatspde._analysis.of_moments import analyse_moments
from heatspde._analysis.of_series import average_series
from heatspde._analysis.of_snapshots import analyse_snapshots
from heatspde._analysis.results.export import SUFFIXES, export
from heatspde._analysis.results.quantities import MEAN_SQUARE, RESOLUTION
from heatspde._analysis.results.statistic import FieldAnalysis, Statistic
from heatspde._analysis.results.to_dataset import SourceAnalysis, as_datasets, side_by_side
from heatspde._config.reading import scalars
from heatspde._files.disk.paths import PathLike
from heatspde._files.own.reader import Data, opened
from heatspde._files.snapshots.recorded_series import recorded_series
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._files.snapshots.stored_fields import StoredFields
from heatspde._files.writing.output import check_output
from heatspde._runs.sweep.folder import sources

_KINDS = ("trajectory", "moments", "noise")


def analyse(
    data: Data | Sequence[Data],
    output: PathLike | None = None,
    *,
    start: float | None = None,
    stop: float | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Statistics of a trajectory, moments or noise, with standard errors, theory and a verdict.

    It is also spelt `analyze`.

    Args:
        data: A path or a dataset. A list of them, or a sweep's folder, gives a result with the
            dimension `file`.
        output: A .nc, .csv or .json file to write the result to.
        start: Leave out the times before this one, as when the run had not yet settled.
        stop: Leave out the times after this one.
        force: Replace `output` if it exists.

    Returns:
        An `xarray.Dataset` of statistics, such as `mean_square`, `spectrum` and `covariance`, and
        each recorded series averaged over the chosen times. Its `verdict` says in words whether the
        data agree with theory and are stationary; `agrees` and `stationary` are "yes", "no" or
        "unknown". The manual's page on analysis defines every result.

    >>> import heatspde
    >>> result = analyse(heatspde.run({"seed": 1, "grid": {"shape": 64}}), start=0.5)
    >>> result.agrees, result.mean_square.dims, float(result.t[0])
    ('yes', ('t',), 0.5)
    """
    path = None if output is None else check_output(output, force, SUFFIXES)
    limits = _time_limits(start, stop)
    all_sources, is_list = sources(data)
    for source in all_sources[1:]:  # a bad name should not wait for the files before it
        with opened(source, _KINDS):
            pass
    results = as_datasets([_analyse_source(source, limits) for source in all_sources])
    result = side_by_side(results) if is_list else results[0]
    if path:
        export(result, path, force)
    return result


analyze = analyse


def _time_limits(start: float | None, stop: float | None) -> TimeLimits:
    first = -math.inf
    if start is not None:
        first = scalars.named("the window's start", scalars.number, start)
    last = math.inf
    if stop is not None:
        last = scalars.named("the window's end", scalars.number, stop)
    return TimeLimits(first, last)


def _analyse_source(source: Data, limits: TimeLimits) -> SourceAnalysis:
    """The analysis of one file or dataset: of its field, and of the series recorded with it."""
    with opened(source, _KINDS) as (dataset, name, _):
        stored = StoredFields(dataset, name, is_whole_file=isinstance(source, str | os.PathLike))
        (field_name,) = stored.field_names
        analysis, snapshots = _analyse_field(stored, field_name, limits)
        averages = average_series(recorded_series(dataset, name), limits, analysis.verdict)
    return SourceAnalysis(analysis, averages, snapshots)


def _analyse_field(
    stored: StoredFields, field_name: str, limits: TimeLimits
) -> tuple[FieldAnalysis, Snapshots]:
    """The analysis of one field, and the snapshots that give it its units."""
    if stored.holds_moments:
        moments = stored.moments(field_name)
        snapshots = moments.mean
        analysis = analyse_moments(moments, TimeWindow.within(limits, snapshots))
    else:
        snapshots = stored.snapshots(field_name)
        analysis = analyse_snapshots(TimeWindow.within(limits, snapshots))
    size = math.sqrt(analysis.results[MEAN_SQUARE].value.max())
    analysis.results[RESOLUTION] = Statistic(np.array(snapshots.resolution(size)))
    return analysis, snapshots
