"""Analyses and convergence studies as text for the terminal."""

import itertools
import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import xarray as xr

from heatspde._analysis.results import quantities
from heatspde._analysis.results.from_dataset import (
    AnalysisReader,
    FileAnalysisReader,
    read_statistic,
    studied_series,
)
from heatspde._analysis.results.quantities import Quantity
from heatspde._analysis.results.statistic import Part, Statistic
from heatspde._cli.text_layout import MISSING, NumberFormat, bullets, table
from heatspde._files.own import layout
from heatspde._files.own.units import UNKNOWN_UNITS

_MOST_ROWS = 12
# An axis with fewer distances is too short for a correlation length of its own.
_FEWEST_DISTANCES = 5


class _Column(NamedTuple):
    """A column of an analysis's table: a quantity as it was measured, or as theory expects it."""

    quantity: Quantity
    part: Part = "value"
    digits: int = 5


_MEAN_SQUARES = (
    _Column(quantities.MEAN_SQUARE),
    _Column(quantities.MEAN_SQUARE, "scheme"),
    _Column(quantities.MEAN_SQUARE, "exact"),
    _Column(quantities.SPATIAL_VARIANCE),
    _Column(quantities.ENSEMBLE_VARIANCE),
)
_CORRELATION_LENGTH = _Column(quantities.OVER_ALL_AXES.correlation_length)
_CORRELATION_TIME = _Column(quantities.CORRELATION_TIME)
_OVER_TIME = (
    _Column(quantities.TIME),
    _Column(quantities.MEAN, digits=3),
    *_MEAN_SQUARES,
    _Column(quantities.MINIMUM, digits=3),
    _Column(quantities.MAXIMUM, digits=3),
)
_SIDE_BY_SIDE = (_Column(quantities.TIME), *_MEAN_SQUARES, _CORRELATION_LENGTH)


def convergence(result: xr.Dataset) -> str:
    """The errors of each level and the order: of each field, and then of each series."""
    paragraphs = []
    for name in layout.field_names_of(result):
        prefix = layout.result_name(result, name, "")
        heading = f"{name}\n" if prefix else ""
        paragraphs.append(heading + _errors_by_level(result, prefix))
    for name in studied_series(result):
        formula = result[f"{name}_strong_error"].attrs["formula"]
        errors = _errors_by_level(result, prefix=f"{name}_")
        paragraphs.append(f"{name} = {formula}, at the end\n{errors}")
    return "\n\n".join(paragraphs)


def _errors_by_level(result: xr.Dataset, prefix: str) -> str:
    """The table of the errors whose variables start with `prefix`, and their order."""
    step = "dt" if result.attrs["refine"] == "time" else "dx"
    names = [step, f"{prefix}strong_error", f"{prefix}weak_error"]
    columns = [read_statistic(result, name) for name in names]
    rows = [[step, "strong error", "weak error"]]
    for level in range(result.sizes["level"]):
        rows.append([_text(column.map(itemgetter(level)), NumberFormat(4)) for column in columns])
    order = _text(read_statistic(result, f"{prefix}order"), NumberFormat(3))
    return f"{table(rows)}\nstrong order {order}"


def analysis(result: xr.Dataset) -> str:
    """One file over time, or several side by side at their last times; then the verdicts."""
    reader = AnalysisReader(result)
    files = reader.each_file()
    paragraphs = _one_file(files[0]) if len(files) == 1 else _several_files(reader, files)
    return "\n\n".join(paragraphs)


def _one_file(file: FileAnalysisReader) -> list[str]:
    noun = "member" if file.time_count else "sample"
    if file.member_count > 1:
        noun += "s"
    paragraphs = [f"{file.source}: {file.member_count:,} {noun}"]
    fields = {name: file.of_field(name) for name in file.field_names}
    paragraphs += [_under_field(name, _table_over_time(field)) for name, field in fields.items()]
    if averages := file.series_averages():
        rows = [["series", "mean over the window", "", ""]]
        for name, (statistic, formula, units) in averages.items():
            rows.append([name, _average(statistic, file), _units_cell(units), formula])
        paragraphs.append(table(rows))
    scales = [
        f"{name}: {line}" if name else line
        for name, field in fields.items()
        for line in _correlation_scales(field)
    ]
    if scales:
        paragraphs.append("\n".join(scales))
    return [*paragraphs, bullets(file.sentences)]


def _under_field(field_name: str, text: str) -> str:
    return f"field {field_name}\n{text}" if field_name else text


def _correlation_scales(field: AnalysisReader) -> list[str]:
    """A line for the correlation length, and one for the correlation time if that is known."""
    lines = []
    has_distances = quantities.OVER_ALL_AXES.distance.name in field.dataset.dims
    if has_distances and field.has(_CORRELATION_LENGTH.quantity):
        lines.append(_correlation_lengths(field))
    if field.has(_CORRELATION_TIME.quantity):
        time = _cell(field, _CORRELATION_TIME, NumberFormat(4))
        if time != MISSING:
            lines.append(f"{_heading(field, _CORRELATION_TIME)} {time}")
    return lines


def _table_over_time(file: AnalysisReader) -> str:
    columns = [column for column in _OVER_TIME if file.has(column.quantity, column.part)]
    formats = [
        NumberFormat(column.digits, _spread(file, column), _resolution(file)) for column in columns
    ]
    last = max(file.time_count - 1, 0)
    rows = [[_heading(file, column) for column in columns]]
    for position in np.unique(np.linspace(0, last, _MOST_ROWS).round().astype(int)):
        moment = file.at_time(position)
        rows.append([_cell(moment, *pair) for pair in zip(columns, formats, strict=True)])
    return table(rows)


def _spread(file: AnalysisReader, column: _Column) -> float:
    """The range of a column's values. The minimum and the maximum share that of the field."""
    if column.quantity in (quantities.MINIMUM, quantities.MAXIMUM):
        lows = file.values(quantities.MINIMUM)
        highs = file.values(quantities.MAXIMUM)
    else:
        lows = highs = file.statistic(column.quantity).parts()[column.part]
    # These two pass over NaN, without a warning if there is nothing else.
    return float(np.fmax.reduce(highs, axis=None)) - float(np.fmin.reduce(lows, axis=None))


def _several_files(joined: AnalysisReader, files: Sequence[FileAnalysisReader]) -> list[str]:
    paragraphs = []
    for name in joined.field_names:
        holders = [file.of_field(name) for file in files if name in file.field_names]
        paragraphs.append(_under_field(name, _table_of_files(joined.of_field(name), holders)))
    if joined.series_averages():
        paragraphs.append(_averages_of_files(joined, files))
    return paragraphs + [f"{file.source}\n{bullets(file.sentences)}" for file in files]


def _table_of_files(joined: AnalysisReader, files: Sequence[FileAnalysisReader]) -> str:
    columns = [column for column in _SIDE_BY_SIDE if joined.has(column.quantity, column.part)]
    rows = [["file", *(_heading(joined, column) for column in columns), "agrees"]]
    for file in files:
        last = file.at_time(-1)
        number_format = NumberFormat(4, resolution=_resolution(file))
        cells = [_cell(last, column, number_format) for column in columns]
        rows.append([file.source, *cells, file.agrees])
    return table(rows)


def _averages_of_files(joined: AnalysisReader, files: Sequence[FileAnalysisReader]) -> str:
    series = joined.series_averages()
    headings = [_with_units(name, average.units) for name, average in series.items()]
    rows = [["mean over the window", *headings]]
    for file in files:
        own = file.series_averages()
        cells = [_average(own[name].statistic, file) if name in own else MISSING for name in series]
        rows.append([file.source, *cells])
    return table(rows)


def _correlation_lengths(file: AnalysisReader) -> str:
    """The correlation length, and that along each axis if they differ by more than chance."""
    number_format = NumberFormat(4, resolution=_resolution(file))
    overall = _cell(file, _CORRELATION_LENGTH, number_format)
    text = f"{_heading(file, _CORRELATION_LENGTH)} {overall}"
    by_axis = {
        axis: file.statistic(along.correlation_length)
        for axis, along in quantities.ALONG_AXIS.items()
        if file.dataset.sizes.get(along.distance.name, 0) >= _FEWEST_DISTANCES
    }
    if not any(_is_longer(*pair) for pair in itertools.permutations(by_axis.values(), 2)):
        return text
    each = [f"{_text(length, number_format)} along {axis}" for axis, length in by_axis.items()]
    return f"{text}: {', '.join(each)}"


def _is_longer(length: Statistic, other: Statistic) -> bool:
    """Whether a length exceeds another by three errors and a tenth, or alone is beyond measure."""
    if np.isnan(length.value):
        return not np.isnan(other.value)
    by_chance = 3 * np.hypot(length.stderr_or_nan, other.stderr_or_nan)
    return bool(length.value - other.value > np.fmax(by_chance, 0.1 * other.value))


def _heading(reader: AnalysisReader, column: _Column) -> str:
    if column.part != "value":
        return column.part
    return _with_units(column.quantity.name.replace("_", " "), reader.units(column.quantity))


def _units_cell(units: str) -> str:
    if units == UNKNOWN_UNITS:
        return "unit unknown"
    return "" if units == "1" else units


def _with_units(name: str, units: str) -> str:
    return name if units in ("1", UNKNOWN_UNITS) else f"{name} ({units})"


def _cell(moment: AnalysisReader, column: _Column, number_format: NumberFormat) -> str:
    """A column's entry for the results at one time."""
    if not moment.has(column.quantity, column.part):
        return MISSING
    statistic = moment.statistic(column.quantity)
    value = float(statistic.parts()[column.part])
    stderr = float(statistic.stderr_or_nan)
    if column.part != "value":
        return number_format.expected(value, stderr)
    if column.quantity == quantities.MEAN and abs(value) < number_format.resolution:
        value = 0.0
    return number_format.measured(value, stderr)


def _average(statistic: Statistic, file: AnalysisReader) -> str:
    """A series' mean over the window. If its error could not be estimated, that is said."""
    text = _text(statistic, NumberFormat(6, resolution=_resolution(file)))
    if math.isfinite(statistic.value) and math.isnan(statistic.stderr_or_nan):
        return f"{text} ± unknown"
    return text


def _text(statistic: Statistic, number_format: NumberFormat) -> str:
    return number_format.measured(float(statistic.value), float(statistic.stderr_or_nan))


def _resolution(file: AnalysisReader) -> float:
    """The rounding of one value of the data, or 0 if that is not known."""
    return float(file.values(quantities.RESOLUTION)) if file.has(quantities.RESOLUTION) else 0.0
