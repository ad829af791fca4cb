"""`analyse`: the statistics of one or several files, as a dataset."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from heatspde._analysis.estimators.window import AskedTimes, TimeWindow
from heatspde._analysis.of_moments import analyse_moments
from heatspde._analysis.of_series import average_series
from heatspde._analysis.of_snapshots import analyse_snapshots
from heatspde._analysis.results.export import SUFFIXES, export
from heatspde._analysis.results.quantities import MEAN_SQUARE, RESOLUTION
from heatspde._analysis.results.statistic import Statistic, Verdict
from heatspde._analysis.results.to_dataset import (
    AnalysedField,
    SourceAnalysis,
    as_datasets,
    side_by_side,
)
from heatspde._config.reading import scalars
from heatspde._errors import InputError
from heatspde._files.disk.paths import PathLike
from heatspde._files.foreign.data_choice import DataChoice, read_data_choice
from heatspde._files.own.reader import AnyData
from heatspde._files.snapshots.chosen_data import ChosenData, open_data
from heatspde._files.writing.output import check_output
from heatspde._runs.sweep.folder import sources


class _AnalysisRequest(NamedTuple):
    """The checked arguments of `analyse` that hold for every file. A text is a date."""

    choice: DataChoice
    times: AskedTimes
    with_spectra: bool


def analyse(
    data: AnyData | Sequence[AnyData],
    output: PathLike | None = None,
    *,
    start: float | str | None = None,
    stop: float | str | None = None,
    spectra: bool = False,
    variable: str | None = None,
    select: Mapping[str, float | str] | None = None,
    dims: str | Sequence[str] | Mapping[str, str] | None = None,
    boundary: str | Sequence[str] | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Statistics of a run, of noise or of anyone's data, with errors, theory and a verdict.

    It is also spelt `analyze`.

    Args:
        data: The path of a netCDF file, a Dataset or a DataArray. A list of them, or a sweep's
            folder, gives a result with the dimension `file`.
        output: A .nc, .csv or .json file to write the result to.
        start: Leave out the times before this one, as when the run had not yet settled.
        stop: Leave out the times after this one. If the data have dates, both may be dates.
        spectra: Add the spectrum at each time, `spectrum_in_time`, and that in frequency,
            `spectrum_in_frequency`.
        variable: The one field to analyse. By default a run's fields are all analysed, and if it
            has several, their results are named as their moments are: `a_mean`, `a_spectrum`.
        select: A label for each dimension to leave out, such as `{"depth": 5}`.
        dims: The dimensions that are x, y and z, if the data do not say. The list may also hold
            "t=NAME" and "member=NAME".
        boundary: That of anyone's data: one name, or one per axis. By default the box is "open".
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
    request = _AnalysisRequest(
        read_data_choice(variable, select, dims, boundary),
        AskedTimes.read(start, stop),
        scalars.named("spectra", scalars.flag, spectra),
    )
    all_sources, is_list = sources(data)
    for source in all_sources[1:]:  # a bad name should not wait for the files before it
        with open_data(source, request.choice):
            pass
    results = as_datasets([_analyse_source(source, request) for source in all_sources])
    result = side_by_side(results) if is_list else results[0]
    if path:
        export(result, path, force)
    return result


analyze = analyse


def _analyse_source(source: AnyData, request: _AnalysisRequest) -> SourceAnalysis:
    """The analysis of one file or dataset: of its fields, and of the series recorded with them."""
    with open_data(source, request.choice) as chosen:
        all_snapshots = chosen.snapshots()
        limits = request.times.limits_for(all_snapshots[0])
        fields = [
            _analyse_field(chosen, TimeWindow.within(limits, snapshots), request.with_spectra)
            for snapshots in all_snapshots
        ]
        verdict = Verdict.of_all({one.snapshots.field_name: one.analysis.verdict for one in fields})
        averages = average_series(chosen.series(), limits, verdict)
    return SourceAnalysis(fields, averages, verdict)


def _analyse_field(chosen: ChosenData, window: TimeWindow, with_spectra: bool) -> AnalysedField:
    snapshots = window.snapshots
    if with_spectra and (chosen.kind == "moments" or not snapshots.has_time):
        raise InputError(
            f"{chosen.source} has no members' snapshots in time, which --spectra (spectra=) "
            "needs; leave that out"
        )
    if chosen.kind == "moments":
        analysis = analyse_moments(chosen.stored.moments(snapshots.field_name), window)
    else:
        analysis = analyse_snapshots(window, with_spectra)
    size = math.sqrt(np.fmax.reduce(analysis.results[MEAN_SQUARE].value))
    analysis.results[RESOLUTION] = Statistic(np.array(snapshots.resolution(size)))
    return AnalysedField(analysis, snapshots)
