"""Writing a trajectory's series.

netCDF-3 lets one dimension grow, and that is t. So the series have their full length from the
start, as NaN, and a run that is given another end is copied into a file with other lengths.
"""

import numpy as np

from heatspde._config.schema import Config
from heatspde._files.checkpoints import integrity as edits
from heatspde._files.disk.checksum import Checksum
from heatspde._files.disk.record_file import RecordFile
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._files.own import layout
from heatspde._files.writing.output import Claim
from heatspde._types import Array


class SeriesWriter:
    """Goes on after `step`, or from the start. Write samples before the snapshot after them."""

    def __init__(self, file: RecordFile, config: Config, step: int = -1) -> None:
        self._file, self._names = file, list(config.output.series)
        #: The times of all samples.
        self.times: Array = np.empty(0)
        if self._names:
            self.times = file.read_last("t_series", file.header.slots["t_series"].shape)
        self._steps = np.rint(self.times / config.time.dt).astype(np.int64)
        #: The number of samples so far, and their checksum.
        self.done, self.checksum = 0, Checksum({})
        if count := len(self.due(step)):
            for name in self._names:
                self.checksum.add(name, self.read(name, count))
            self._count(count)

    def read(self, name: str, count: int) -> Array:
        """The first samples of a series."""
        return self._file.read_last(name, (count, *self._file.header.slots[name].shape[1:]))

    def due(self, step: int) -> Array:
        """The steps that are still to be sampled, up to this one."""
        return self._steps[self.done : self._steps.searchsorted(step, "right")]

    def write(self, values: Array) -> None:
        """Add samples with the shape (series, times, members)."""
        if values.size:
            for name, rows in zip(self._names, values, strict=True):
                self._file.write(name, rows, self.done)
                self.checksum.add(name, rows)
            self._count(values.shape[1])

    def _count(self, more: int) -> None:
        self.checksum.add("t_series", self.times[self.done : self.done + more])
        self.done += more


def make_room(path: str, config: Config) -> None:
    """Fit the series of a claimed file to the end of `config`. Those recorded so far are kept."""
    if not config.output.series:
        return
    timeline, held = config.series_timeline, Claim.of(path)
    with RecordFile(held.target) as old:
        step = round(float(old.read_last("t", (1,))[0]) / timeline.dt)
        series = SeriesWriter(old, config, step)
        times = np.append(series.times[: series.done], timeline.times_after(step))
        if np.array_equal(times, series.times):
            return
        dimensions, variables = layout.trajectory(config, times)
        if added := old.header.slots.keys() - variables.keys():
            raise edits.refusal(path, f"the variable {min(added)} was added to it")
        with open_netcdf(held.target) as dataset:
            attributes = {str(name): value for name, value in dataset.attrs.items()}
        with RecordFile.create(
            held.temporary, dimensions, variables, attributes, held.opener
        ) as new:
            for name in config.output.series:
                new.write(name, series.read(name, series.done))
            new.copy_records(old)
    held.publish()
