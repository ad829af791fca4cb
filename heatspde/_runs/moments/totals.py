"""What an ensemble accumulates: the moments of its fields, and those of its series."""

from dataclasses import dataclass

import numpy as np

from heatspde._errors import BlowUpError
from heatspde._execution.portable_problem import PortableProblem
from heatspde._files.initial_state import InitialState
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._runs.interval import SnapshotInterval, advance_and_measure
from heatspde._types import Array, Tick

#: The mean, and the central sums of the powers 2, 3 and 4.
SUM_COUNT = 4
# A larger value counts as a blow-up, since the merged sums of fourth powers must stay finite.
_LARGEST_VALUE = 1e70


@dataclass(frozen=True)
class Totals:
    """The moments of some members of an ensemble."""

    #: By the field's name, with sums of the shape (4, snapshots, *grid.shape).
    fields: dict[str, Moments]
    #: With sums of the shape (4, series, samples).
    series: Moments

    @property
    def count(self) -> int:
        """The number of members."""
        return self.series.count

    def merge(self, other: "Totals") -> "Totals":
        """The moments of both sets of members together."""
        fields = {name: own.merge(other.fields[name]) for name, own in self.fields.items()}
        with np.errstate(all="ignore"):  # a series may be infinite where the field is not
            series = self.series.merge(other.series)
        return Totals(fields, series)


@dataclass(frozen=True)
class MergedBlocks:
    """The totals of an ensemble so far. Each is None until it has a member."""

    #: Of the whole blocks alone. A resumed run goes on from these.
    whole: Totals | None = None
    #: With a last, smaller block too. The statistics are of these.
    total: Totals | None = None

    @property
    def count(self) -> int:
        """The number of members in all blocks."""
        return self.total.count if self.total else 0

    def add(self, block: Totals, block_size: int) -> "MergedBlocks":
        """The totals with the next block. Only the last may have fewer than `block_size`."""
        total = self.whole.merge(block) if self.whole else block
        whole = total if block.count == block_size else self.whole
        return MergedBlocks(whole, total)


def _require_moderate(values: Array, members: range, time: float) -> None:
    if not float(np.abs(values).max()) < _LARGEST_VALUE:
        worst = np.abs(values).reshape(len(members), -1).max(axis=1).argmax()
        raise BlowUpError(time, members[worst])


def block_totals(
    portable: PortableProblem,
    initial: InitialState,
    snapshot_steps: list[int],
    sample_steps: Array,
    members: range,
    tick: Tick,
) -> Totals:
    """The task of an ensemble: take a block from start to end, and keep only its moments."""
    state = initial.fields(members)
    shape = (SUM_COUNT, len(snapshot_steps), *initial.grid.shape)
    field_sums = {name: np.empty(shape) for name in state}
    series_sums = []
    samples_done = sample_steps.searchsorted(snapshot_steps, "right")
    for snapshot, step in enumerate(snapshot_steps):
        if snapshot == 0:
            series = portable.meter.of_fields(0, state, members)
        else:
            due = sample_steps[samples_done[snapshot - 1] : samples_done[snapshot]]
            interval = SnapshotInterval(range(snapshot_steps[snapshot - 1], step), due)
            state, series = advance_and_measure(portable, state, members, interval, tick)
        with np.errstate(all="ignore"):
            series_sums.append(Moments.of(np.moveaxis(series, -1, 0)).sums)
            for name, values in state.items():
                _require_moderate(values, members, step * portable.problem.dt)
                field_sums[name][:, snapshot] = Moments.of(values).sums
    fields = {name: Moments(len(members), sums) for name, sums in field_sums.items()}
    return Totals(fields, Moments(len(members), np.concatenate(series_sums, axis=-1)))
