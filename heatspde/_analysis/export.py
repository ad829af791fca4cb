"""An analysis as netCDF, CSV or JSON."""

import csv
import io
import json
import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from heatspde._files.disk.paths import suffix
from heatspde._files.writing.output import write_bytes, write_dataset

SUFFIXES = (".nc", ".csv", ".json")
_ROWS = ("t", "wavenumber", "distance", "distance_x", "distance_y", "distance_z", "lag", "value")


def each_file(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """An analysis of several files as the analyses of each. One of a single file stays as it is."""
    if "file" not in result.coords:
        yield result
        return
    result = result if "file" in result.dims else result.expand_dims("file")
    for position, name in enumerate(result["file"].values):
        one = result.isel(file=position, drop=True)
        texts = {str(k): v.item() for k, v in one.data_vars.items() if v.dtype.kind in "UO"}
        one = one.drop_vars(list(texts)).assign_attrs(texts, source=str(name))
        for dimension in list(one.dims):
            one = one.dropna(dimension, how="all")
        absent = [
            k
            for k, v in one.items()
            if (v.dims == ("t",) and not str(k).endswith("_stderr"))
            or str(k).endswith(("_scheme", "_exact"))
            if v.isnull().all()
        ]
        yield one.drop_vars(absent).drop_dims([d for d, size in one.sizes.items() if not size])


def series_names(result: xr.Dataset) -> list[str]:
    """The results that are a recorded series' mean over the window."""
    return [str(name) for name, variable in result.items() if "formula" in variable.attrs]


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(result: xr.Dataset) -> str:
    """An object with every result and answer; a list of them for several files. NaN is null."""
    files = [
        {"file": one.attrs["source"], "members": int(one.attrs["members"])}
        | {key: one.attrs[key] for key in ("agrees", "stationary", "verdict")}
        | {str(name): _plain(variable.values.tolist()) for name, variable in one.variables.items()}
        for one in each_file(result)
    ]
    return json.dumps(files if "file" in result.dims else files[0], allow_nan=False)


def _to_csv(result: xr.Dataset) -> str:
    """One table, with a row for each time and then for each wavenumber, distance, lag and bin."""
    rows = []
    for one in each_file(result):
        name = one.attrs["source"]
        # A spreadsheet would run a name that starts like a formula.
        label = (
            {"file": f"./{name}" if name[0] in "=+-@" else name} if "file" in result.dims else {}
        )
        for dimension in (*_ROWS, None):
            wanted = (dimension,) if dimension else ()
            columns = {
                k: _plain(v.values.reshape(-1).tolist())
                for k, v in one.variables.items()
                if v.dims == wanted
            }
            columns = dict(sorted(columns.items(), key=lambda column: column[0] != dimension))
            rows += [
                label | dict(zip(columns, row, strict=True))
                for row in zip(*columns.values(), strict=True)
            ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def export(result: xr.Dataset, path: str, force: bool) -> None:
    """Write the format that the name's ending asks for."""
    if suffix(path) == ".nc":
        write_dataset(path, result, force)
    else:
        text = _to_csv(result) if suffix(path) == ".csv" else to_json(result)
        write_bytes(path, text.encode(errors="backslashreplace"), force)
