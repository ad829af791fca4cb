"""`analyse`: the statistics of one or several files, as a dataset."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from heatspde._analysis.dimensions import units_of
from heatspde._analysis.ensemble import ensemble_statistics
from heatspde._analysis.results.export import SUFFIXES, export
from heatspde._analysis.statistics import statistics
from heatspde._analysis.time_average import time_average
from heatspde._config.reading import scalars
from heatspde._errors import InputError
from heatspde._files.disk.paths import PathLike
from heatspde._files.own import layout
from heatspde._files.own.reader import Data, opened
from heatspde._files.snapshots.recorded_series import RecordedSeries, recorded_series
from heatspde._files.snapshots.stored_fields import StoredFields
from heatspde._files.writing.output import check_output
from heatspde._runs.sweep.folder import sources
from heatspde._types import Array

#: Each result's dimension, if it has one, and its meaning.
_RESULTS = {
    "t": ("t", "time"),
    "mean": ("t", "spatial mean"),
    "mean_square": ("t", "spatial mean of the square"),
    "spatial_variance": ("t", "variance about each snapshot's own mean"),
    "ensemble_variance": ("t", "spatial mean of the variance between members"),
    "minimum": ("t", "least value of any member"),
    "maximum": ("t", "greatest value of any member"),
    "wavenumber": ("wavenumber", "wavenumber in cycles per length"),
    "modes": ("wavenumber", "number of modes in the shell"),
    "spectrum": ("wavenumber", "radial power spectrum"),
    **{
        name + ending: (dimension and dimension + ending, f"{meaning} along {axes}")
        for ending, axes in [("", "the axes"), ("_x", "x"), ("_y", "y"), ("_z", "z")]
        for name, dimension, meaning in [
            ("distance", "distance", "distance"),
            ("covariance", "distance", "spatial covariance"),
            ("structure_function", "distance", "mean squared difference"),
            ("correlation_length", "", "distance at which the covariance has fallen to 1/e"),
        ]
    },
    "lag": ("lag", "time lag"),
    "autocorrelation": ("lag", "temporal autocorrelation about the spatial mean"),
    "value": ("value", "centre of the bin"),
    "histogram": ("value", "probability density"),
    "resolution": ("", "rounding of one value"),
    "p_value": ("", "chance of a worse disagreement with the theory"),
    "power_ratio": ("", "measured noise power over the expected"),
    "time_step_bias": ("", "relative bias of the last mean square"),
    "bias_wavenumber": ("", "first wavenumber at which the spectrum's bias passes 5%"),
}
_COLUMNS = {
    "": "{}",
    "_stderr": "standard error of the {}",
    "_scheme": "{} expected of the scheme",
    "_exact": "{} expected in continuous time",
}
_KINDS = ("trajectory", "moments", "noise")
ANSWERS = ("agrees", "stationary", "verdict")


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
    low = -math.inf if start is None else scalars.named("the window's start", scalars.number, start)
    high = math.inf if stop is None else scalars.named("the window's end", scalars.number, stop)
    runs, several = sources(data)
    for source in runs[1:]:  # a bad name should not wait for the files before it
        with opened(source, _KINDS):
            pass
    results = [_analyse_one(source, low, high) for source in runs]
    result = _side_by_side(results) if several else results[0]
    if path:
        export(result, path, force)
    return result


analyze = analyse


def _window(times: Array, low: float, high: float) -> range:
    slack = 1e-12 * np.abs(times)
    inside = np.flatnonzero((times + slack >= low) & (times - slack <= high))
    return range(inside[0], inside[-1] + 1) if inside.size else range(0)


def _time_averages(
    held: dict[str, RecordedSeries], low: float, high: float, sentences: list[str]
) -> dict[str, Any]:
    """The variables for the series. They are known by their attribute `formula`."""
    taken = {key + column for key in _RESULTS for column in _COLUMNS}
    taken |= {"file", "members", *ANSWERS}
    variables, unknown = {}, []
    for name, series in held.items():
        mean, error = time_average(series, _window(series.times, low, high))
        key = name
        while key in taken or (key != name and key in held):
            key = f"series_{key}"
        about = {"long_name": f"mean of {series.formula} over the window", "units": series.units}
        variables[key] = ((), mean, about | {"formula": series.formula})
        about = about | {"long_name": f"standard error of the {about['long_name']}"}
        variables[f"{key}_stderr"] = ((), error, about)
        unknown += [name] * (math.isfinite(mean) and math.isnan(error))
    if unknown:
        sentences.append(
            f"The standard error of {', '.join(unknown)} is unknown: the window holds too few "
            "independent values. Start it after the transient, run for longer, or set members."
        )
    return variables


def _analyse_one(source: Data, low: float, high: float) -> xr.Dataset:
    with opened(source, _KINDS) as (dataset, name, kind):
        stored = StoredFields(dataset, name, is_whole_file=not hasattr(source, "data_vars"))
        count = stored.averaged_members() if kind == "moments" else None
        series = stored.snapshots(stored.field_names[0])
        times = series.times
        if not (window := range(1) if series.is_noise else _window(times, low, high)):
            around = [*times[times < low][-1:], *times[times > high][:1]]
            widen = ". Widen it to t = {:g} or {:g}".format(*around) if len(around) > 1 else ""
            raise InputError(
                f"{name}: no snapshot lies in the window; they go from t = {times[0]:g} "
                f"to {times[-1]:g}{widen * (low <= high)}"
            )
        results, verdict = (
            ensemble_statistics(stored, series, window) if count else statistics(series, window)
        )
        size = math.sqrt(results["mean_square"].max())
        results["resolution"] = np.array(series.resolution(size))
        averages = _time_averages(recorded_series(dataset, name), low, high, verdict.sentences)
    variables = {
        key + column: (
            (dimension,) if dimension else (),
            results[key + column],
            {"long_name": text.format(meaning), "units": units_of(key, series)},
        )
        for key, (dimension, meaning) in _RESULTS.items()
        for column, text in _COLUMNS.items()
        if key + column in results
    }
    attributes = layout.attributes("analysis", series.config) | {
        "source": name,
        "members": str(count or len(series.members)),
        "agrees": verdict.agrees,
        "stationary": verdict.stationary,
        "verdict": "\n".join(verdict.sentences),
    }
    result = xr.Dataset(variables | averages, attrs=attributes)
    return result.isel(t=0, drop=True).drop_dims("lag") if series.is_noise else result


def _side_by_side(results: Sequence[xr.Dataset]) -> xr.Dataset:
    """Where one file lacks a time, a wavenumber or a result of another, it is NaN."""
    if len({"t" in result.dims for result in results}) > 1:
        raise InputError("analyse trajectories and noise separately: noise has no time")
    names = [result.attrs["source"] for result in results]
    names = [n if names.count(n) == 1 else f"{n} ({i})" for i, n in enumerate(names, 1)]
    # A file that lacks a whole dimension gets it empty, so that it can be joined with the others.
    empty = {d: one[d][:0].variable for one in results for d in one.dims}
    results = [
        one.assign_coords({d: empty[d] for d in empty if d not in one.dims}) for one in results
    ]
    described: dict[Any, Any] = {}
    for one in results:
        for key, variable in one.variables.items():
            about = described.setdefault(key, dict(variable.attrs))
            if about.get("units") != variable.attrs.get("units"):
                about.pop("units", None)  # no one unit holds for all files
    joined = xr.concat(
        results, "file", data_vars="all", coords="minimal", compat="override", join="outer"
    )
    for key, about in described.items():
        joined.variables[key].attrs = about
    joined = joined.assign_coords(file=("file", names, {"long_name": "analysed file"}))
    for key in ("members", *ANSWERS):
        joined[key] = ("file", [result.attrs[key] for result in results], {"long_name": key})
    joined.attrs = layout.attributes("analysis", None)
    return joined
