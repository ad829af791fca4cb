"""Telling a file as it was written, or a faithful copy, from an edited one.

Users cut, round and convert their results with other programs, and the attributes survive that.
To resume such a copy would give wrong numbers in silence. So a file is held against the layout
that its config gives, and then against its checksum. Format 1 has no checksum, and is searched
for other signs of an edit instead.

Each check returns its reason, which completes "it cannot be resumed, since ...", or else None.
"""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from heatspde._config.schema.config import Config
from heatspde._errors import InputError
from heatspde._files.disk.checksum import Checksum
from heatspde._files.disk.record_file import Variable
from heatspde._files.netcdf.classic_header import read_header
from heatspde._files.netcdf.opening import is_classic
from heatspde._files.own import layout
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._types import AXES, Array

if TYPE_CHECKING:
    import xarray as xr

# This many values are read at a time. Besides the last snapshot, as many values again are checked.
_VALUES_PER_READ = 2**21
_MOST_SNAPSHOTS_CHECKED = 32
# How far a coordinate may be off, as a share of the grid's spacing.
_COORDINATE_SLACK = 1e-3
# Parts of the names of attributes by which netCDF tools declare that they have rounded values.
_SIGNS_OF_ROUNDING = ("quantiz", "significant", "scale_factor", "add_offset")
_NUMBER_KINDS = "fiu"
_WRONG_CHECKSUM = "its values, times or config are not those that its checksum was taken of"


def refusal(path: str, reason: str) -> InputError:
    """The error for a file that is no checkpoint."""
    return InputError(
        f"{path} cannot be resumed, since {reason}. Resume the original, or start a new run from "
        "it with initial = { file = ... }"
    )


def has_checksum(dataset: "xr.Dataset") -> bool:
    """Whether the format of a trajectory or moments file has a checksum."""
    return int(dataset.attrs["format_version"]) > 1


def _pieces(variable: "xr.Variable") -> Iterator[Array]:
    """A variable's values, some rows at a time."""
    rows = max(1, _VALUES_PER_READ // math.prod(variable.shape[1:]))
    for first in range(0, len(variable), rows):
        yield variable[first : first + rows].values


def _coordinate_edit(name: str, found: "xr.Variable", points: Array, spacing: float) -> str | None:
    if found.shape != points.shape or found.dtype.kind not in _NUMBER_KINDS:
        return f"points were cut from its {name}, or added"
    slack = _COORDINATE_SLACK * spacing + 4 * np.spacing(np.abs(points).max())
    if not (np.abs(found.values - points) <= slack).all():
        return f"its {name} was shifted, scaled or reordered"
    return None


def _type_edit(name: str, found: "xr.Variable", dtype: str) -> str | None:
    is_counter = dtype == "i4"  # any type of number holds these exactly
    if not is_counter and found.dtype != dtype:
        return f"its {name} was converted from {np.dtype(dtype)} to {found.dtype}"
    if found.dtype.kind not in _NUMBER_KINDS or (found.ndim == 0 and not np.isfinite(found.values)):
        return f"its {name} is no longer a number"
    return None


def _declared_rounding(name: str, found: "xr.Variable") -> str | None:
    for key, value in (found.attrs | found.encoding).items():
        if value is not None and any(sign in str(key).lower() for sign in _SIGNS_OF_ROUNDING):
            return f"its {name} was packed or rounded"
    return None


def _layout_edit(
    dataset: "xr.Dataset", config: Config, variables: Mapping[str, Variable]
) -> str | None:
    """Check that a file has these variables, with their dimensions, types and coordinates."""
    spacings = dict(zip(AXES, config.grid.build().spacing, strict=False))
    for name, expected in variables.items():
        if name not in dataset.variables:
            return f"its variable {name} was dropped"
        found = dataset.variables[name]
        if found.dims != expected.dimensions:
            return f"the dimensions of its variable {name} were changed"
        if found.dims == (name,) and expected.values is not None:
            points = np.asarray(expected.values)
            reason = _coordinate_edit(name, found, points, spacings.get(name, 1))
        else:
            reason = _type_edit(name, found, expected.dtype)
            if not reason and not has_checksum(dataset):
                reason = _declared_rounding(name, found)
        if reason:
            return reason
    return None


def noise_edit(dataset: "xr.Dataset", config: Config) -> str | None:
    """The reason to think that samples of noise were edited. They have no checksum."""
    variables = layout.noise(config).variables
    return _layout_edit(dataset, config, variables)


def sign_of_trajectory_edit(dataset: "xr.Dataset", config: Config) -> str | None:
    """The reason to think that a trajectory was edited. To cut whole snapshots is no edit here."""
    variables = layout.trajectory(config).variables
    if not has_checksum(dataset):
        del variables["checksum"]
    if reason := _layout_edit(dataset, config, variables) or _times_edit(dataset, config.time.dt):
        return reason
    return _snapshots_edit(dataset, config) if has_checksum(dataset) else None


def _times_edit(dataset: "xr.Dataset", dt: float) -> str | None:
    """Check that the snapshots rise towards the end, and that all of these lie on steps."""
    times = dataset["t"].values
    if not len(times):
        return "its snapshots were all cut"
    steps = np.append(times, dataset["end"].values) / dt
    with np.errstate(invalid="ignore"):
        are_whole = np.abs(steps - np.rint(steps)) <= np.minimum(1e-11 * steps, 0.1)
    last_step, end_step = steps[-2:]
    if are_whole.all() and (np.diff(times) > 0).all() and last_step < end_step + 0.5:
        return None
    return "its times were shifted, scaled or reordered"


def _snapshots_to_check(dataset: "xr.Dataset", config: Config) -> list[int]:
    """The indices of the last snapshot and of some evenly spread others, in rising order."""
    values_each = (config.members or 1) * math.prod(config.grid.shape)
    stored = dataset.sizes["t"]
    count = min(stored, _MOST_SNAPSHOTS_CHECKED, 1 + _VALUES_PER_READ // values_each)
    return sorted(np.linspace(stored - 1, 0, count).round().astype(int).tolist())


def _snapshots_edit(dataset: "xr.Dataset", config: Config) -> str | None:
    """Check some snapshots' checksums. Each covers its time, its fields and the series so far."""
    series_names: list[str] = []
    sample_times = np.empty(0)
    if config.output.series:
        series_names = ["t_series", *config.output.series]
        sample_times = dataset["t_series"].values
    if not (np.diff(sample_times, append=np.inf) > 0).all():
        return "the times of its series were changed or reordered"

    times = dataset["t"].values
    series_checksum = Checksum({})
    samples_done = 0
    for snapshot in _snapshots_to_check(dataset, config):
        samples_due = int(sample_times.searchsorted(times[snapshot] + config.time.dt / 2))
        for name in series_names:
            for piece in _pieces(dataset.variables[name][samples_done:samples_due]):
                series_checksum.add(name, piece)
        samples_done = samples_due
        checksum = Checksum(dataset.attrs).add("t", times[snapshot]).include(series_checksum)
        for name in layout.fields(config):
            for piece in _pieces(dataset.variables[name][snapshot]):
                checksum.add(name, piece, config.dtype)
        if checksum.value != dataset.variables["checksum"][snapshot].values:
            return _WRONG_CHECKSUM
    return None


def sign_of_moments_edit(dataset: "xr.Dataset", config: Config) -> str | None:
    """The reason to think that a moments file was edited."""
    variables = layout.moments(config).variables
    if not has_checksum(dataset):  # format 1 goes on without these
        for name in {"checksum", *layout.STATISTICS} - set(dataset.variables):
            del variables[name]
    if reason := _layout_edit(dataset, config, variables):
        return reason

    done = int(dataset["members_done"])
    block_size = int(dataset["block_size"])
    if block_size < 1 or done == 1 or not 0 <= done <= int(dataset["members"]):
        return "its counts of members were changed"
    times = config.timeline.times_after() if done else np.empty(0)
    if dataset.sizes["t"] != len(times) or not np.allclose(dataset["t"], times, rtol=1e-12, atol=0):
        return "its times were cut, shifted or reordered"
    if not has_checksum(dataset):
        if done and not _statistics_fit_sums(dataset, done, block_size):
            return "its statistics and its checkpoint contradict each other"
        return None

    checksum = Checksum(dataset.attrs).add("members_done", done).add("block_size", block_size)
    # All arrays count, but for the grid's own coordinates, and the inputs, which have their own.
    left_out = {*AXES, *layout.inputs(config, with_members=False).variables}
    for name, variable in variables.items():
        if variable.dimensions and name not in left_out:
            for piece in _pieces(dataset.variables[name]):
                checksum.add(name, piece)
    return None if checksum.value == dataset["checksum"].values else _WRONG_CHECKSUM


@np.errstate(all="ignore")
def _statistics_fit_sums(dataset: "xr.Dataset", done: int, block_size: int) -> bool:
    """Whether the statistics of a format 1 file follow from its sums, and from each other."""
    sums = np.stack([dataset[name].values for name in layout.CHECKPOINT])
    variance = dataset["variance"].values
    # The sums leave out the members of an unfinished block, which can only add to the squares.
    sum_of_squares = sums[1]
    if not (
        np.isfinite(sums).all() and (sum_of_squares <= variance * (done - 1) * (1 + 1e-9)).all()
    ):
        return False
    if done % block_size == 0:
        implied = Moments(done, sums).statistics()
    else:
        implied = {"mean_stderr": np.sqrt(variance / done)}
    return all(
        np.allclose(dataset[name], values, rtol=1e-10, atol=0)
        for name, values in implied.items()
        if name in dataset
    )


def format_obstacle(path: str) -> str | None:
    """Why a file is not in the one format that we write."""
    return None if is_classic(path) else "it was saved again as netCDF-4"


def appending_obstacle(dataset: "xr.Dataset", path: str, config: Config) -> str | None:
    """Why snapshots cannot be added to a netCDF-3 trajectory whose contents are sound."""
    with open(path, "rb") as file:
        slots = read_header(file).slots
    variables = layout.trajectory(config).variables
    growing = [name for name, variable in variables.items() if "t" in variable.dimensions]
    if not has_checksum(dataset):
        growing.remove("checksum")
    if {name for name, slot in slots.items() if slot.per_record} != set(growing):
        return "variables were added to it, or its dimension t can no longer grow"
    series = [name for name, variable in variables.items() if "t_series" in variable.dimensions]
    for name in (*growing, "end", *series):
        is_packed = {"scale_factor", "add_offset"} & set(dataset[name].encoding)
        if is_packed or slots[name].dtype.name != np.dtype(variables[name].dtype).name:
            return f"its {name} is stored in another form"
    return None
