"""What a run will need, and its refusal if that is not there."""

import math
import os
import shutil
from dataclasses import dataclass

import numpy as np

import grf
from heatspde._config import build
from heatspde._config.schema import Config
from heatspde._errors import InputError
from heatspde._execution.compute import Compute
from heatspde._execution.task import block_size
from heatspde._files.disk.record_file import MAX_RECORDS
from heatspde._numerics.executors.choice import compiles
from heatspde._numerics.space import modes


def size_text(size: float) -> str:
    """Bytes as people read them.

    >>> size_text(5.8e6), size_text(12)
    ('5.8 MB', '12 B')
    """
    power = min(int(math.log10(max(size, 1)) // 3), 6)
    unit = ["B", "kB", "MB", "GB", "TB", "PB", "EB"][power]
    return f"{size / 1000**power:.{4 if size >= 999.5 * 1000**power else 3}g} {unit}"


@dataclass(frozen=True)
class Budget:
    """Bytes of memory, beyond Python's own, and of disk."""

    memory: float
    disk: float
    #: What is being stored, for the message.
    contents: str = ""

    def require(self, path: str | None) -> None:
        """Refuse a run that cannot fit, before it has allocated anything."""
        needs = f"this needs about {size_text(self.memory)} of memory"
        needs += f" and {size_text(self.disk)} of disk ({self.contents})" if self.disk else ""
        if self.memory > (room := grf.available_memory()):
            raise InputError(
                f"{needs}, but only {size_text(room)} of memory is available: reduce grid.shape, "
                "the snapshots held in memory or --threads, or use dtype = 'float32'"
            )
        folder = os.path.dirname(os.path.realpath(path)) if path else ""
        if os.path.isdir(folder) and self.disk > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"{needs}, but only {size_text(free)} of disk is free for {path}: raise "
                "output.every, reduce grid.shape or the members, or keep only their statistics "
                "with `heatspde moments`"
            )


def field_bytes(config: Config) -> int:
    """The size of one member's state."""
    return math.prod(config.grid.shape) * np.dtype(config.dtype).itemsize


def block_count(config: Config) -> int:
    """The number of blocks of members."""
    return -(-(config.members or 1) // block_size(math.prod(config.grid.shape)))


def stepping_memory(config: Config, compute: Compute, tasks: int) -> float:
    """The peak memory of the stepper, with as many blocks as run at once."""
    equation, grid = build.equation(config), config.grid.build()
    points = grid.size
    finer = modes.padded(grid, equation.padding).size / points
    noises = grid.ndim if equation.conserved else 1
    # The fields that go to the points and back, and the symbols that come with them.
    inputs = 1 + len(equation.inner) + noises * (not equation.uniform_amplitude)
    outputs = len(equation.drift) + noises * (not equation.uniform_amplitude)
    per_block, symbols = 4.5 + 2 * equation.conserved, 2.5 + noises - 1
    if compiles(equation, grid):
        # A single line keeps its modes at the padded length, and needs indices to fold them.
        kept, tables = (finer, inputs + outputs + 6) if grid.ndim == 1 else (1, inputs + outputs)
        per_block = 1.5 + 2 * kept + finer * max(inputs, outputs)
        symbols += kept * tables * (0.75 if "periodic" in grid.boundary else 2)
    elif not equation.diagonal:
        per_block = 3 + 2 * outputs + finer * (max(inputs, outputs) + 1 + 8 * equation.calls_python)
        symbols += 1 + 2 * outputs
    symbols *= 2 if any(any(monomial.odd) for monomial, _ in equation.operator.terms) else 1
    per_block += 3 * (config.noise.options.method == "two-fft")
    block = field_bytes(config) * min(config.members or 1, block_size(points))
    # Setting up is in float64, and so are the coordinates, which matter on a long line.
    sources = 2 * finer * bool(equation.drift or equation.walls)
    if equation.walls:  # measured: their profiles, their forcing, and their part in derivatives
        sources += 5 + 6 * (grid.ndim == 1) + 6 * equation.moving_walls
        sources += 3 * finer * equation.has_operators
    shared = 8 * points * (symbols + sources) + 24 * sum(config.grid.shape)
    return float(shared + 12 * (config.members or 1) + per_block * block * compute.slots(tasks))


def series_samples(config: Config) -> int:
    """The number of times at which the series are measured, if there are any."""
    return config.series_timeline.snapshots if config.output.series else 0


def measuring_memory(config: Config, compute: Compute, tasks: int) -> float:
    """The memory of the times of the series, and of the fields that they are measured on."""
    points = math.prod(config.grid.shape)
    block = 8 * points * min(config.members or 1, block_size(points))
    return 64 * series_samples(config) + 5 * block * compute.slots(tasks) * bool(
        config.output.series
    )


def trajectory_budget(config: Config, compute: Compute, snapshots: int) -> Budget:
    """The needs of a run that has `snapshots` still to write."""
    members, shape = config.members or 1, " × ".join(map(str, config.grid.shape))
    tasks, output, samples = block_count(config), config.output, series_samples(config)
    # The series are laid out in memory, whole, before they are written.
    series = 8 * samples * (1 + members * len(output.series))
    block = field_bytes(config) * min(members, block_size(math.prod(config.grid.shape)))
    recording = 3 * series + 3 * block * compute.slots(tasks) * output.noise
    return Budget(
        stepping_memory(config, compute, tasks)
        + measuring_memory(config, compute, tasks)
        + recording,
        snapshots * (members * field_bytes(config) * (1 + output.noise) + 8) + series,
        f"{snapshots:,} snapshots of {members:,} × {shape} values"
        + ", and as many of W" * output.noise
        + f", and {samples:,} samples of each series, by output.series_every" * bool(samples),
    )


def require_countable(records: int, key: str) -> None:
    """Refuse more records than a netCDF-3 file can count."""
    if records > MAX_RECORDS:
        raise InputError(f"{key}: this gives {records:,} records, and a file holds {MAX_RECORDS:,}")
