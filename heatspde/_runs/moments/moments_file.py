"""An ensemble's totals in its file. Every save writes a whole new file, and puts it in place."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from heatspde._config.schema.config import Config
from heatspde._execution.task import block_size, blocks
from heatspde._files.checkpoints.checkpoint import MomentsCheckpoint
from heatspde._files.disk.checksum import Checksum
from heatspde._files.disk.record_file import RecordFile
from heatspde._files.initial_state import InitialState
from heatspde._files.own import layout
from heatspde._files.own.stored_inputs import write_inputs
from heatspde._files.writing.output import Claim
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._runs.moments.totals import SUM_COUNT, MergedBlocks, Totals
from heatspde._types import Array

#: A variance needs this many members. Until it has them, a file holds no snapshots.
LEAST_MEMBERS = 2


@dataclass(frozen=True)
class MomentsFile:
    """A claimed moments file, with all that stays the same from one save to the next."""

    held: Claim
    config: Config
    attributes: Mapping[str, str]
    initial: InitialState
    #: How many members are merged at a time. The bits of the sums depend on it.
    block_size: int

    def save(self, merged: MergedBlocks, blew_up: bool, patient: bool) -> None:
        """Replace the file. If a reader holds it, a `patient` save waits for a while."""
        if merged.count < LEAST_MEMBERS:
            merged = MergedBlocks()
        checksummed: dict[str, ArrayLike] = {
            "members_done": merged.count,
            "block_size": self.block_size,
        }
        for field, start in self.initial.by_field.items():
            on_grid = np.broadcast_to(start.values, self.initial.grid.shape)
            checksummed[layout.result_name(self.config, field, "initial")] = on_grid
        if self.config.output.series:
            checksummed |= self._series_variables(merged)
        held = self.held
        dimensions, variables = layout.moments(self.config)
        checksum = Checksum(self.attributes)
        with RecordFile.create(
            held.temporary, dimensions, variables, self.attributes, held.opener
        ) as file:
            write_inputs(file, self.config)
            file.write("members", self.config.members or 0)
            file.write("blew_up", int(blew_up))
            for name, values in checksummed.items():
                file.write(name, values)
                checksum.add(name, values)
            for records in self._records(merged):
                file.append(records)
                for name, values in records.items():
                    checksum.add(name, values)
            file.write("checksum", checksum.value)
        held.publish(patient)

    def _records(self, merged: MergedBlocks) -> Iterator[dict[str, Array]]:
        """The variables that lie along t, a few snapshots at a time."""
        if merged.total is None:
            return
        times = self.config.timeline.times_after()
        for batch in blocks(0, len(times), block_size(self.initial.grid.size)):
            snapshots = slice(batch.start, batch.stop)
            records = {"t": times[snapshots]}
            for field, moments in merged.total.fields.items():
                total = Moments(moments.count, moments.sums[:, snapshots])
                if merged.whole:
                    whole_sums = merged.whole.fields[field].sums[:, snapshots]
                else:
                    whole_sums = np.zeros_like(total.sums)
                results = total.statistics() | dict(zip(layout.CHECKPOINT, whole_sums, strict=True))
                for name, values in results.items():
                    records[layout.result_name(self.config, field, name)] = values
            yield records

    @np.errstate(all="ignore")
    def _series_variables(self, merged: MergedBlocks) -> dict[str, Array]:
        """The values that the series add to the file. They are NaN until there are members."""
        names = self.config.output.series
        times = self.config.series_timeline.times_after()
        shape = (SUM_COUNT, len(names), len(times))
        if merged.total:
            statistics = merged.total.series.statistics()
        else:
            statistics = dict.fromkeys(layout.STATISTICS, np.full(shape[1:], np.nan))
        variables = {"t_series": times}
        for row, name in enumerate(names):
            for ending, statistic in layout.OF_SERIES.items():
                variables[name + ending] = statistics[statistic][row]
        whole = merged.whole
        variables["checkpoint_series"] = whole.series.sums if whole else np.zeros(shape)
        return {name: _with_plain_nan(values) for name, values in variables.items()}


def _with_plain_nan(values: Array) -> Array:
    """The values with one kind of NaN, since its sign would not survive a copy of the file."""
    return np.where(np.isnan(values), np.nan, values)


def stored_blocks(checkpoint: MomentsCheckpoint) -> MergedBlocks:
    """The whole blocks that a file holds."""
    count = checkpoint.members_kept
    if not count:
        return MergedBlocks()
    dataset = checkpoint.dataset
    fields = {}
    for field in checkpoint.config.field_names:
        sums = [
            dataset[layout.result_name(dataset, field, name)].values for name in layout.CHECKPOINT
        ]
        fields[field] = Moments(count, np.stack(sums))
    if checkpoint.config.output.series:
        series_sums = dataset["checkpoint_series"].values
    else:
        series_sums = np.empty((SUM_COUNT, 0, 1))  # no series, at the one sample of t = 0
    totals = Totals(fields, Moments(count, series_sums))
    return MergedBlocks(whole=totals, total=totals)
