"""An analysis as netCDF, CSV or JSON."""

import csv
import io
import json
import math

import xarray as xr

from heatspde._analysis.results.from_dataset import AnalysisReader, FileAnalysisReader
from heatspde._analysis.results.quantities import QUANTITIES
from heatspde._files.disk.paths import suffix
from heatspde._files.writing.output import write_bytes, write_dataset

SUFFIXES = (".nc", ".csv", ".json")
_DIMENSIONS = [quantity.name for quantity in QUANTITIES if quantity.name == quantity.dimension]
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
        entries[str(name)] = numbers if variable.ndim else numbers[0]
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
        for dimension in (*_DIMENSIONS, None):
            rows += [label | row for row in _rows_along(file.dataset, dimension)]

    header = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.DictWriter(text, header)
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _rows_along(dataset: xr.Dataset, dimension: str | None) -> list[dict[str, object]]:
    """The results that run along a dimension, with its coordinate first. None gives the scalars."""
    dimensions = (dimension,) if dimension else ()
    names = [
        str(name) for name, variable in dataset.variables.items() if variable.dims == dimensions
    ]
    names.sort(key=lambda name: name != dimension)
    columns = [_numbers(dataset.variables[name]) for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
