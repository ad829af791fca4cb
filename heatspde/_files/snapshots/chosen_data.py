"""Opening anyone's data or our own, and finding in them what the user has chosen.

`read_data_choice` checks the user's arguments, and `open_data` applies them. The `ChosenData` that
it gives has the snapshots of each chosen field, and the series.
"""

import contextlib
import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from heatspde._errors import InputError
from heatspde._files.foreign.data_choice import DataChoice
from heatspde._files.foreign.field_picking import selected
from heatspde._files.own import layout
from heatspde._files.own.reader import ANY_KIND, FOREIGN, AnyData, as_one_of, opened
from heatspde._files.snapshots.foreign_snapshots import foreign_snapshots
from heatspde._files.snapshots.recorded_series import RecordedSeries, recorded_series
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._files.snapshots.stored_fields import StoredFields

if TYPE_CHECKING:
    import xarray as xr

#: The kinds of our own datasets that hold fields.
WITH_FIELDS = ("trajectory", "moments", "noise")


@dataclass(frozen=True)
class ChosenData:
    """An open dataset, and the user's choice of what to read in it."""

    dataset: "xr.Dataset"
    #: The name that messages call it by.
    source: str
    #: One of `layout.KINDS`, or `FOREIGN`.
    kind: str
    choice: DataChoice
    #: Whether it is a file just as it was opened.
    is_whole_file: bool

    @cached_property
    def stored(self) -> StoredFields:
        """The fields of a dataset of ours."""
        return StoredFields(self.dataset, self.source, self.is_whole_file)

    def snapshots(self) -> list[Snapshots]:
        """The snapshots of the chosen field, or else of each of ours. Moments give their mean."""
        if self.kind == FOREIGN:
            return [foreign_snapshots(self.dataset, self.source, self.choice)]
        return list(map(self.stored.snapshots, self.stored.chosen_names(self.choice.variable)))

    def series(self) -> dict[str, RecordedSeries]:
        """The series that were recorded with the fields."""
        return {} if self.kind == FOREIGN else recorded_series(self.dataset, self.source)


@contextlib.contextmanager
def open_data(
    data: AnyData, choice: DataChoice, kinds: Collection[str] = WITH_FIELDS
) -> Iterator[ChosenData]:
    """A path, Dataset or DataArray: anyone's, or ours and of one of these `kinds`.

    Ours counts as anyone's if the choice describes its box, or names a variable that is no field.
    A file is closed again afterwards.
    """
    with opened(data, ANY_KIND) as (dataset, source, kind):
        is_whole_file = isinstance(data, str | os.PathLike) and not choice.select
        if kind == FOREIGN or _overrides_config(dataset, kind, choice):
            yield ChosenData(dataset, source, FOREIGN, choice, is_whole_file)
            return
        if choice.select:
            try:
                dataset = selected(dataset, choice.select)
            except InputError as error:
                raise InputError(f"{source}: {error}") from None
        dataset, source, kind = as_one_of(kinds, dataset, source)
        yield ChosenData(dataset, source, kind, choice, is_whole_file)


def _overrides_config(dataset: "xr.Dataset", kind: str, choice: DataChoice) -> bool:
    """Whether the choice asks to read a dataset of ours as if it were anyone's."""
    if kind not in WITH_FIELDS:
        return False
    fields = ("field",) if kind == "noise" else layout.field_names_of(dataset)
    is_other_variable = choice.variable in dataset.data_vars and choice.variable not in fields
    return choice.describes_box or is_other_variable
