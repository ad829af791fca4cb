"""An analysis as netCDF, CSV or JSON."""

import csv
import io
import json
import math
from collections.abc import Hashable

import numpy as np
import xarray as xr

from heatspde._analysis.results.from_dataset import AnalysisReader, FileAnalysisReader
from heatspde._files.disk.paths import suffix
from heatspde._files.writing.output import write_bytes, write_dataset

SUFFIXES = (".nc", ".csv", ".json")
# A spreadsheet would run a cell that starts with one of these.
_FORMULA_STARTS = "=+-@"


def export(result: xr.Dataset, path: str, force: bool) -> None:
    """Write the format that the name's ending asks for."""
    if suffix(path) == ".nc":
        write_dataset(path, result, force)
    else:
        text = _to_csv(result) if suffix(path) == ".csv" else to_json(result)
        write_bytes(path, text.encode(errors="backslashreplace"), force)


def _numbers(variable: xr.Variable) -> list[float | None]:
    """A variable's values as a flat list, with None for each that is not finite."""
    return [value if math.isfinite(value) else None for value in variable.values.ravel().tolist()]


def to_json(result: xr.Dataset) -> str:
    """An object with every result and answer; a list of them for several files. NaN is null."""
    reader = AnalysisReader(result)
    objects = [_json_object(file) for file in reader.each_file()]
    return json.dumps(objects if reader.is_side_by_side else objects[0], allow_nan=False)


def _json_object(file: FileAnalysisReader) -> dict[str, object]:
    entries: dict[str, object] = {
        "file": file.source,
        "members": file.member_count,
        "agrees": file.agrees,
        "stationary": file.stationary,
        "verdict": "\n".join(file.sentences),
    }
    for name, variable in file.dataset.variables.items():
        numbers = _numbers(variable)
        entries[str(name)] = np.array(numbers, object).reshape(variable.shape).tolist()
    return entries


def _to_csv(result: xr.Dataset) -> str:
    """One table: a row for each time, wavenumber, distance, lag and bin, then one of scalars."""
    reader = AnalysisReader(result)
    rows = []
    for file in reader.each_file():
        label: dict[str, object] = {}
        if reader.is_side_by_side:
            looks_like_formula = file.source[0] in _FORMULA_STARTS
            label["file"] = f"./{file.source}" if looks_like_formula else file.source
        for dimensions in _shapes_in(file.dataset):
            rows += [label | row for row in _rows_along(file.dataset, dimensions)]

    header = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.DictWriter(text, header)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _shapes_in(dataset: xr.Dataset) -> list[tuple[Hashable, ...]]:
    """The dimensions that results run along, in their order, and last none for the scalars."""
    shapes = dict.fromkeys(variable.dims for variable in dataset.data_vars.values())
    return sorted(shapes, key=lambda dimensions: not dimensions)


def _rows_along(dataset: xr.Dataset, dimensions: tuple[Hashable, ...]) -> list[dict[str, object]]:
    """The results that have just these dimensions, with their coordinates first."""
    sizes = {dimension: dataset.sizes[dimension] for dimension in dimensions}
    names = [*dimensions, *(name for name in dataset if dataset[name].dims == dimensions)]
    columns = [_numbers(dataset.variables[name].set_dims(sizes)) for name in names]
    return [dict(zip(map(str, names), row, strict=True)) for row in zip(*columns, strict=True)]
