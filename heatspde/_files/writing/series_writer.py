"""Writing a trajectory's series.

netCDF-3 lets one dimension grow, and that is t. So the series have their full length from the
start, as NaN, and a run that is given another end is copied into a file with other lengths.

    t_series   0     0.1   0.2   0.3   0.4   0.5   0.6
    a series   1.0   0.9   0.7   0.6   NaN   NaN   NaN
    snapshots  ●                 ●                 ○
                                 └ the last that is saved

Samples are written before the snapshot that follows them, whose checksum covers them. So those up
to the last saved snapshot are always whole, and any beyond it are written again on resuming.
"""

import numpy as np

from heatspde._config.schema.config import Config
from heatspde._files.checkpoints.integrity import refusal
from heatspde._files.disk.checksum import Checksum
from heatspde._files.disk.record_file import RecordFile
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._files.own import layout
from heatspde._files.own.stored_inputs import write_inputs
from heatspde._files.writing.output import Claim
from heatspde._types import Array


class SeriesWriter:
    """Fills in the series of an open file, after those up to `step`, or else from the start."""

    def __init__(self, file: RecordFile, config: Config, step: int = -1) -> None:
        self._file = file
        self._names = list(config.output.series)
        #: The times of all samples.
        self.times: Array = np.empty(0)
        if self._names:
            self.times = file.read("t_series", file.header.slots["t_series"].shape)
        self._steps = np.rint(self.times / config.time.dt).astype(np.int64)
        #: The number of samples so far.
        self.done = 0
        #: The checksum of those samples and their times.
        self.checksum = Checksum({})
        if recorded := len(self.due(step)):
            for name in self._names:
                self.checksum.add(name, self.read(name, recorded))
            self._advance(recorded)

    def read(self, name: str, count: int) -> Array:
        """The first `count` samples of a series."""
        sample_shape = self._file.header.slots[name].shape[1:]
        return self._file.read(name, (count, *sample_shape))

    def due(self, step: int) -> Array:
        """The steps that are still to be sampled, up to this one."""
        return self._steps[self.done : self._steps.searchsorted(step, "right")]

    def write(self, values: Array) -> None:
        """Add samples with the shape (series, times, members)."""
        if not values.size:
            return
        for name, samples in zip(self._names, values, strict=True):
            self._file.write(name, samples, row=self.done)
            self.checksum.add(name, samples)
        self._advance(values.shape[1])

    def _advance(self, count: int) -> None:
        """Note that `count` more samples are done."""
        self.checksum.add("t_series", self.times[self.done : self.done + count])
        self.done += count


def make_room(path: str, config: Config) -> None:
    """Fit the series of a claimed file to the end of `config`. Those recorded so far are kept."""
    if not config.output.series:
        return
    timeline = config.series_timeline
    held = Claim.of(path)
    with RecordFile(held.target) as old:
        last_time = old.read("t", (1,)).item()
        step = round(last_time / timeline.dt)
        series = SeriesWriter(old, config, step)
        times = np.append(series.times[: series.done], timeline.times_after(step))
        if np.array_equal(times, series.times):
            return
        dimensions, variables = layout.trajectory(config, times)
        if added := old.header.slots.keys() - variables.keys():
            raise refusal(path, f"the variable {min(added)} was added to it")
        with open_netcdf(held.target) as dataset:
            attributes = {str(name): value for name, value in dataset.attrs.items()}
        with RecordFile.create(
            held.temporary, dimensions, variables, attributes, held.opener
        ) as new:
            for name in config.output.series:
                new.write(name, series.read(name, series.done))
            write_inputs(new, config)
            new.copy_records(old)
    held.publish()
