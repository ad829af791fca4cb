"""What an ensemble accumulates: the moments of its fields, and those of its series."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from heatspde._config.schema import Config
from heatspde._files.own import layout
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Totals:
    """Over the same members: `fields` by snapshot and point, and `series` by name and sample."""

    fields: Moments
    series: Moments

    @classmethod
    def stored(cls, dataset: "xr.Dataset", count: int) -> "Totals":
        """The checkpoint of a moments file."""
        fields = np.stack([dataset[name].values for name in layout.CHECKPOINT])
        series = dataset.variables.get("checkpoint_series")
        sums = np.empty((4, 0, 1)) if series is None else series.values
        return cls(Moments(count, fields), Moments(count, sums))

    @property
    def count(self) -> int:
        """The number of members."""
        return self.fields.count

    def merge(self, other: "Totals") -> "Totals":
        """Those of both sets of members together."""
        with np.errstate(all="ignore"):  # a series may be infinite where the field is not
            series = self.series.merge(other.series)
        return Totals(self.fields.merge(other.fields), series)


@np.errstate(all="ignore")
def series_variables(
    config: Config, checkpoint: Totals | None, total: Totals | None
) -> dict[str, Array]:
    """The values that the series add to a moments file. They are NaN until there are members."""
    names, times = list(config.output.series), config.series_timeline.times_after()
    zeros = np.zeros((4, len(names), len(times)))
    statistics = (total.series if total else Moments(2, zeros + np.nan)).statistics()
    result = {
        name + ending: statistics[statistic][row]
        for row, name in enumerate(names)
        for ending, statistic in layout.OF_SERIES.items()
    }
    result["checkpoint_series"] = checkpoint.series.sums if checkpoint else zeros
    # The sign of a NaN would not survive a copy of the file.
    return {"t_series": times} | {k: np.where(np.isnan(v), np.nan, v) for k, v in result.items()}
