"""Telling a file as it was written, or a faithful copy, from an edited one.

Each function gives the reason to think a file edited, or None.
"""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from heatspde._config.schema import Config
from heatspde._errors import InputError
from heatspde._files.disk.checksum import Checksum
from heatspde._files.disk.record_file import Variable
from heatspde._files.netcdf.classic_header import read_header
from heatspde._files.netcdf.opening import is_classic
from heatspde._files.own import layout
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

# This many values are read at a time. Beyond the last snapshot, others are checked up to as many.
_PIECE, _MOST_SNAPSHOTS = 2**21, 32
_LOSSY = ("quantiz", "significant", "scale_factor", "add_offset")
_CHANGED = "its values, times or config are not those that its checksum was taken of"


def refusal(path: str, reason: str) -> InputError:
    """The error for a file that is no checkpoint."""
    return InputError(
        f"{path} cannot be resumed, since {reason}. Resume the original, or start a new run from "
        "it with initial = { file = ... }"
    )


def has_checksum(dataset: "xr.Dataset") -> bool:
    """Whether the format of a trajectory or moments file has one."""
    return int(dataset.attrs["format_version"]) > 1


def _pieces(variable: "xr.Variable") -> Iterator[Array]:
    rows = max(1, _PIECE // math.prod(variable.shape[1:]))
    return (variable[first : first + rows].values for first in range(0, len(variable), rows))


def _layout(dataset: "xr.Dataset", config: Config, variables: Mapping[str, Variable]) -> str | None:
    spacing = dict(
        zip(layout.space(config.grid.build())[0], config.grid.build().spacing, strict=True)
    )
    for name, expected in variables.items():
        if name not in dataset.variables:
            return f"its variable {name} was dropped"
        found = dataset.variables[name]
        if found.dims != expected.dimensions:
            return f"the dimensions of its variable {name} were changed"
        if found.dims == (name,) and expected.values is not None:
            points = np.asarray(expected.values)
            slack = 1e-3 * spacing.get(name, 1) + 4 * np.spacing(np.abs(points).max())
            if found.shape != points.shape or found.dtype.kind not in "fiu":
                return f"points were cut from its {name}, or added"
            if not (np.abs(found.values - points) <= slack).all():
                return f"its {name} was shifted, scaled or reordered"
        elif expected.dtype != "i4" and found.dtype != expected.dtype:
            return f"its {name} was converted from {np.dtype(expected.dtype)} to {found.dtype}"
        elif found.dtype.kind not in "fiu" or not (found.ndim or np.isfinite(found.values)):
            return f"its {name} is no longer a number"
        elif not has_checksum(dataset) and any(
            word in str(key).lower() and value is not None
            for key, value in (found.attrs | found.encoding).items()
            for word in _LOSSY
        ):
            return f"its {name} was packed or rounded"
    return None


def snapshot_steps(dataset: "xr.Dataset", config: Config) -> list[int]:
    """The step of each snapshot of a sound trajectory."""
    return [round(time / config.time.dt) for time in dataset["t"].values.tolist()]


def _trajectory(dataset: "xr.Dataset", config: Config) -> str | None:
    variables = layout.trajectory(config)[1]
    if not has_checksum(dataset):
        del variables["checksum"]
    if reason := _layout(dataset, config, variables):
        return reason
    times, u = dataset["t"].values, dataset["u"].variable
    if not len(times):
        return "its snapshots were all cut"
    steps = np.append(times, dataset["end"].values) / config.time.dt
    with np.errstate(invalid="ignore"):
        on_steps = np.abs(steps - np.rint(steps)) <= np.minimum(1e-11 * steps, 0.1)
    if not (on_steps.all() and (np.diff(times) > 0).all() and steps[-2] < steps[-1] + 0.5):
        return "its times were shifted, scaled or reordered"
    if not has_checksum(dataset):
        return None
    count = min(len(times), _MOST_SNAPSHOTS, 1 + _PIECE // math.prod(u.shape[1:]))
    records = np.linspace(len(times) - 1, 0, count).round().astype(int).tolist()[::-1]
    names = ["t_series", *config.output.series] if config.output.series else []
    sampled = dataset["t_series"].values if names else np.empty(0)
    if not (np.diff(sampled, append=np.inf) > 0).all():
        return "the times of its series were changed or reordered"
    series, done = Checksum({}), 0
    for record in records:
        due = int(sampled.searchsorted(times[record] + config.time.dt / 2))
        for name in names:
            for piece in _pieces(dataset.variables[name][done:due]):
                series.add(name, piece)
        checksum, done = Checksum(dataset.attrs).add("t", times[record]).include(series), due
        for name in layout.fields(config):
            for piece in _pieces(dataset.variables[name][record]):
                checksum.add(name, piece, config.dtype)
        if checksum.value != dataset["checksum"].variable[record].values:
            return _CHANGED
    return None


def _moments(dataset: "xr.Dataset", config: Config) -> str | None:
    variables = layout.moments(config)[1]
    if not has_checksum(dataset):
        spare = {"checksum", *layout.STATISTICS} - set(dataset.variables)
        variables = {name: own for name, own in variables.items() if name not in spare}
    if reason := _layout(dataset, config, variables):
        return reason
    done, size = int(dataset["members_done"]), int(dataset["block_size"])
    if size < 1 or done == 1 or not 0 <= done <= int(dataset["members"]):
        return "its counts of members were changed"
    times = config.timeline.times_after() if done else np.empty(0)
    if dataset.sizes["t"] != len(times) or not np.allclose(dataset["t"], times, 1e-12, 0):
        return "its times were cut, shifted or reordered"
    if not has_checksum(dataset):
        return _contradiction(dataset, done, size) if done else None
    checksum = Checksum(dataset.attrs).add("members_done", done).add("block_size", size)
    series = layout.series_moments(config)[1]
    for name in ("initial", "t", *layout.STATISTICS, *layout.CHECKPOINT, *series):
        for piece in _pieces(dataset.variables[name]):
            checksum.add(name, piece)
    return None if checksum.value == dataset["checksum"].values else _CHANGED


def _contradiction(dataset: "xr.Dataset", done: int, size: int) -> str | None:
    """The statistics follow from the checkpoint and from each other, in whole or in part."""
    sums = np.stack([dataset[name].values for name in layout.CHECKPOINT])
    variance = dataset["variance"].values
    with np.errstate(all="ignore"):
        implied = {"mean_stderr": np.sqrt(variance / done)}
        if done % size == 0:
            implied = Moments(done, sums).statistics()
        # More members can only add to the sum of squares.
        sound = np.isfinite(sums).all() and (sums[1] <= variance * (done - 1) * (1 + 1e-9)).all()
    if sound and all(
        np.allclose(dataset[name], values, 1e-10, 0)
        for name, values in implied.items()
        if name in dataset
    ):
        return None
    return "its statistics and its checkpoint contradict each other"


def in_contents(dataset: "xr.Dataset", config: Config) -> str | None:
    """What the variables tell, however they are stored."""
    if (kind := dataset.attrs["kind"]) == "noise":
        return _layout(dataset, config, layout.noise(config)[1])
    return {"trajectory": _trajectory, "moments": _moments}[kind](dataset, config)


def in_storage(dataset: "xr.Dataset", path: str, config: Config) -> str | None:
    """Why a file with sound contents cannot be written to."""
    if not is_classic(path):
        return "it was saved again as netCDF-4"
    if dataset.attrs["kind"] == "moments":  # it is written anew
        return None
    with open(path, "rb") as file:
        slots = read_header(file).slots
    variables = layout.trajectory(config)[1]
    growing = {"t", *layout.fields(config), *["checksum"] * has_checksum(dataset)}
    if {name for name, slot in slots.items() if slot.per_record} != growing:
        return "variables were added to it, or its dimension t can no longer grow"
    for name in (*growing, "end", *(n for n, v in variables.items() if "t_series" in v.dimensions)):
        packed = {"scale_factor", "add_offset"} & set(dataset[name].encoding)
        if packed or slots[name].dtype.name != np.dtype(variables[name].dtype).name:
            return f"its {name} is stored in another form"
    return None
