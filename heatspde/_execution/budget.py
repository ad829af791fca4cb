"""What a run will need, and its refusal if that is not there."""

import math
import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

import grf
from grf._kernels.fft.long_lines import LONGEST_CACHED, folds_well
from heatspde._config import build
from heatspde._config.inputs.input_kinds import MediumInput, TableInput
from heatspde._config.schema.config import Config
from heatspde._errors import InputError
from heatspde._execution.compute import Compute
from heatspde._execution.step_memory import stepping_arrays
from heatspde._execution.task import block_size
from heatspde._files.disk.record_file import MAX_RECORDS
from heatspde._files.own import layout
from heatspde._numerics import member_cache
from heatspde._numerics.equation import Equation
from heatspde._numerics.executors.choice import compiles

_SIZE_UNITS = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
_FLOAT64_BYTES = 8
# What is kept for each point of an axis, each member and each time of the series, in bytes.
_BYTES_PER_COORDINATE = 24
_BYTES_PER_MEMBER = 12
_BYTES_PER_SAMPLE = 64
# A map itself, its table in the plan, and that table in the compiled layout.
_ARRAYS_PER_MAP = 3
# What the compiled step keeps for each point of a long line that it cannot fold.
_BYTES_PER_UNFOLDED_POINT = 1200
# A remedy is named if it leaves no more than this share of what is short.
_HELPFUL_SHARE = 0.8


def size_text(size: float) -> str:
    """Bytes as people read them.

    >>> size_text(5.8e6), size_text(12)
    ('5.8 MB', '12 B')
    """
    power = min(int(math.log10(max(size, 1)) // 3), len(_SIZE_UNITS) - 1)
    number = size / 1000**power
    digits = 4 if number >= 999.5 else 3  # three would print 1e+03
    return f"{number:.{digits}g} {_SIZE_UNITS[power]}"


@dataclass(frozen=True)
class Budget:
    """Bytes of memory, beyond Python's own, and of disk."""

    memory: float
    disk: float
    #: What is being stored, for the message.
    contents: str = ""

    def require(self, path: str | None, remedies: Iterable["Remedy"]) -> None:
        """Refuse a run that cannot fit, before it has allocated anything.

        The refusal names those `remedies` that help with what is short, the best first.
        """
        needs = f"this needs about {size_text(self.memory)} of memory"
        if self.disk:
            needs += f" and {size_text(self.disk)} of disk ({self.contents})"
        free_memory = grf.available_memory()
        if self.memory > free_memory:
            advice = _best_first({remedy.advice: remedy.memory for remedy in remedies})
            raise InputError(
                f"{needs}, but only {size_text(free_memory)} of memory is available: "
                f"{advice or 'free some'}"
            )
        free_disk = _free_disk(path)
        if self.disk > free_disk:
            advice = _best_first({remedy.advice: remedy.disk for remedy in remedies})
            raise InputError(
                f"{needs}, but only {size_text(free_disk)} of disk is free for {path}: "
                f"{advice or 'free some'}"
            )


class Remedy(NamedTuple):
    """A way to need less, and the shares of the memory and the disk that it would still need."""

    advice: str
    memory: float = 1.0
    disk: float = 1.0

    @classmethod
    def between(cls, advice: str, before: Budget, after: Budget) -> Self:
        """The remedy that takes a command from one need to another."""
        return cls(advice, after.memory / max(before.memory, 1), after.disk / max(before.disk, 1))


def _best_first(shares_left: Mapping[str, float]) -> str:
    """The advice that is worth following, as one clause."""
    helpful = [advice for advice, share in shares_left.items() if share <= _HELPFUL_SHARE]
    return "; or ".join(sorted(helpful, key=shares_left.__getitem__))


def _free_disk(path: str | None) -> float:
    """The bytes that are free for a file. There is no limit without a file, or its folder."""
    if not path:
        return math.inf
    folder = os.path.dirname(os.path.realpath(path))
    return shutil.disk_usage(folder).free if os.path.isdir(folder) else math.inf


def require_countable(records: int, key: str) -> None:
    """Refuse more records than a netCDF-3 file can count."""
    if records > MAX_RECORDS:
        raise InputError(f"{key}: this gives {records:,} records, and a file holds {MAX_RECORDS:,}")


def field_bytes(config: Config) -> int:
    """The size of one field of one member."""
    return math.prod(config.grid.shape) * np.dtype(config.dtype).itemsize


def block_count(config: Config) -> int:
    """The number of blocks of members."""
    return math.ceil((config.members or 1) / block_size(math.prod(config.grid.shape)))


def series_samples(config: Config) -> int:
    """The number of times at which the series are measured, if there are any."""
    return config.series_timeline.snapshots if config.output.series else 0


def _members_at_once(config: Config, compute: Compute, tasks: int) -> int:
    """The members of all the blocks that run side by side."""
    in_block = min(config.members or 1, block_size(math.prod(config.grid.shape)))
    return in_block * compute.slots(tasks)


def stepping_memory(config: Config, compute: Compute, tasks: int) -> float:
    """The peak memory of the stepper, with as many blocks as run at once."""
    shape = config.grid.shape
    equation = build.equation(config)
    per_member, shared = stepping_arrays(config, equation)
    count = shared + per_member * _members_at_once(config, compute, tasks)
    arrays = count * _FLOAT64_BYTES * math.prod(shape)
    coordinates = _BYTES_PER_COORDINATE * sum(shape)  # they matter on a long line
    bookkeeping = _BYTES_PER_MEMBER * (config.members or 1)
    inputs = _input_memory(config, equation, _members_at_once(config, compute, tasks))
    return float(arrays + coordinates + bookkeeping + inputs + _long_line_memory(equation))


def _long_line_memory(equation: Equation) -> int:
    """The compiled transforms' tables and scratch, for long lines that are not folded."""
    fine = equation.padded(equation.grid)
    if not compiles(equation) or (fine.ndim == 1 and folds_well(fine.size)):
        return 0
    return _BYTES_PER_UNFOLDED_POINT * sum(size for size in fine.shape if size > LONGEST_CACHED)


def _input_memory(config: Config, equation: Equation, members_at_once: int) -> float:
    """The memory of the maps and media, and of the plans of members that have their own."""
    points = equation.padded(equation.grid).size
    steady = [given for given in config.data_inputs.values() if not isinstance(given, TableInput)]
    memory = _ARRAYS_PER_MAP * _FLOAT64_BYTES * points * len(steady)
    if any(isinstance(given, MediumInput) and not given.shared for given in steady):
        values = points * len(equation.fields)
        plans = min(config.members or 1, max(members_at_once, member_cache.members_kept(values)))
        memory += plans * member_cache.bytes_per_member(values)
    return memory


def input_bytes(config: Config, members: int) -> int:
    """What the maps and media take in a file that has those of so many members."""
    fields = 0
    for given in config.data_inputs.values():
        if isinstance(given, MediumInput) and not given.shared:
            fields += members
        elif not isinstance(given, TableInput):
            fields += 1
    return fields * _FLOAT64_BYTES * math.prod(config.grid.shape)


def measuring_memory(config: Config, compute: Compute, tasks: int) -> float:
    """The memory of the times of the series, and of the fields that they are measured on."""
    if not config.output.series:
        return 0
    values = math.prod(config.grid.shape) * _members_at_once(config, compute, tasks)
    copies = 5 * len(config.field_names)
    return _BYTES_PER_SAMPLE * series_samples(config) + copies * _FLOAT64_BYTES * values


def trajectory_budget(config: Config, compute: Compute, snapshots: int) -> Budget:
    """The needs of a run that has `snapshots` still to write."""
    members = config.members or 1
    tasks = block_count(config)
    columns = 1 + members * len(config.output.series)  # the first holds the times
    series_bytes = _FLOAT64_BYTES * series_samples(config) * columns

    memory = stepping_memory(config, compute, tasks) + measuring_memory(config, compute, tasks)
    memory += 3 * series_bytes  # they are laid out in memory, whole, before they are written
    memory += 2 * input_bytes(config, members)  # and so are these
    if sums := len(config.summed_noises):  # each as it was and as it becomes, and one increment
        memory += (2 * sums + 1) * field_bytes(config) * _members_at_once(config, compute, tasks)

    stored_fields = members * len(layout.fields(config))
    record_bytes = stored_fields * field_bytes(config) + _FLOAT64_BYTES  # with its time
    disk = snapshots * record_bytes + series_bytes + input_bytes(config, members)
    return Budget(memory, disk, _trajectory_contents(config, snapshots))


def new_trajectory_budget(config: Config, compute: Compute) -> Budget:
    """The needs of a run from its start."""
    return trajectory_budget(config, compute, config.timeline.snapshots)


def _trajectory_contents(config: Config, snapshots: int) -> str:
    """What takes up the disk, in words."""
    shape = " × ".join(map(str, config.grid.shape))
    text = f"{snapshots:,} snapshots of {config.members or 1:,} × {shape} values"
    if len(config.field_names) > 1:
        text += f" for each of {len(config.field_names)} fields"
    if config.summed_noises:
        text += f", and as many of {' and '.join(config.summed_noises)}"
    if samples := series_samples(config):
        text += f", and {samples:,} samples of each series"
    return text
