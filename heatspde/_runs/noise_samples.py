"""Streaming samples of the noise to netCDF or .npy."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

import grf
from heatspde._checks.review import warn_of_variance
from heatspde._config import build
from heatspde._config.reading import scalars
from heatspde._config.schema.config import Config
from heatspde._execution.budget import Budget, Remedy, field_bytes
from heatspde._execution.compute import Compute
from heatspde._execution.smaller_runs import smaller_runs
from heatspde._execution.task import blocks
from heatspde._execution.timing import RunSummary, load_kernel
from heatspde._files.disk.paths import suffix
from heatspde._files.disk.record_file import MAX_RECORDS, RecordFile
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._files.own import layout
from heatspde._files.writing.output import NETCDF, Claim, check_output, claim
from heatspde._types import AXES, Array

if TYPE_CHECKING:
    import xarray as xr

_VALUES_PER_BATCH = 2**20
# The memory of a sampler and one field, for each point of the grid.
_BYTES_PER_POINT = 32


def samples_budget(config: Config, count: int) -> Budget:
    """The needs of `count` samples. An open grid's padding is checked as it grows."""
    memory = _BYTES_PER_POINT * config.grid.build().size
    return Budget(memory, count * field_bytes(config), f"{count:,} samples")


def fewer_samples(count: int, in_memory: bool = False) -> Remedy:
    """What drawing one sample would save: disk, or memory if that is where they are kept."""
    share = 1 / count
    return Remedy(f"draw fewer than {count:,} samples", share if in_memory else 1.0, share)


def _remedies(config: Config, count: int, compute: Compute) -> Iterator[Remedy]:
    yield fewer_samples(count)
    yield from smaller_runs(lambda smaller, _: samples_budget(smaller, count), config, compute)


def write_samples(
    config: Config, output: str, samples: object, force: bool, compute: Compute
) -> RunSummary:
    """Write fields 0 to `samples` - 1 of stream 0. The file appears when it is whole."""
    count = scalars.named("samples", scalars.integer, samples, least=1, most=MAX_RECORDS)
    path = check_output(output, force, (*NETCDF, ".npy"))
    samples_budget(config, count).require(path, _remedies(config, count, compute))
    sampler = build.sampler(config, config.noise, "noise", compute.cores)
    warn_of_variance("noise", sampler)
    load_kernel(config, steps=False)
    tick = compute.ticker(count)
    start = time.perf_counter()

    def batches() -> Iterator[Array]:
        for batch in blocks(0, count, max(1, _VALUES_PER_BATCH // sampler.grid.size)):
            yield sampler.sample(len(batch))
            tick(len(batch))

    with claim(path, force) as held:
        if suffix(path) == ".npy":
            _write_npy(held, sampler, count, batches())
        else:
            _write_netcdf(held, config, batches())
        held.publish()
    seconds = time.perf_counter() - start
    return RunSummary(path, config, count, count * sampler.grid.size, seconds)


def as_dataset(path: str, config: Config) -> "xr.Dataset":
    """Written samples as a lazy dataset, also where they went to a .npy file."""
    if suffix(path) != ".npy":
        return open_netcdf(path)
    import xarray as xr

    axes = dict(zip(AXES, config.grid.build().coordinates, strict=False))
    field = (("sample", *axes), np.load(path, "r"), layout.field("random field", config.seed))
    return xr.Dataset({"field": field}, axes, layout.attributes("noise", config))


def _write_npy(held: Claim, sampler: grf.Sampler, count: int, batches: Iterator[Array]) -> None:
    header = {
        "descr": sampler.dtype.str,
        "fortran_order": False,
        "shape": (count, *sampler.grid.shape),
    }
    with open(held.temporary, "xb", opener=held.opener) as file:
        np.lib.format.write_array_header_1_0(file, header)
        for batch in batches:
            file.write(batch.data)


def _write_netcdf(held: Claim, config: Config, batches: Iterator[Array]) -> None:
    attributes = layout.attributes("noise", config)
    dimensions, variables = layout.noise(config)
    with RecordFile.create(held.temporary, dimensions, variables, attributes, held.opener) as file:
        for batch in batches:
            file.append({"sample": file.records + np.arange(len(batch)), "field": batch})
