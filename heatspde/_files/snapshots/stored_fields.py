"""Which variables of a trajectory, a moments file or a file of noise hold which field."""

from typing import TYPE_CHECKING, NamedTuple

from heatspde._errors import InputError
from heatspde._files.own import layout
from heatspde._files.own.reader import config_of
from heatspde._files.snapshots.snapshot_reader import Provenance, Snapshots

if TYPE_CHECKING:
    import xarray as xr


class StoredMoments(NamedTuple):
    """All that a moments file holds of one field."""

    member_count: int
    mean: Snapshots
    mean_stderr: Snapshots
    variance: Snapshots
    variance_stderr: Snapshots


class StoredFields:
    """The fields of one of our datasets, by name, on the grid of its config.

    `source` names the dataset in messages. `is_whole_file` says that it has just been opened, with
    nothing selected or changed, so that its values may be read straight from the disk.
    """

    def __init__(self, dataset: "xr.Dataset", source: str, is_whole_file: bool = False) -> None:
        self.source = source
        self.config = config_of(dataset, source)
        self.is_noise: bool = dataset.attrs["kind"] == "noise"
        #: Whether it holds the moments of an ensemble, in place of each member's fields.
        self.holds_moments: bool = dataset.attrs["kind"] == "moments"
        self._dataset = dataset
        self._path = dataset.encoding.get("source") if is_whole_file else None

    @property
    def field_names(self) -> tuple[str, ...]:
        """The fields that it holds, in the order in which they are shown."""
        return ("noise",) if self.is_noise else self.config.field_names

    def chosen_names(self, variable: str | None) -> tuple[str, ...]:
        """The one field that the user has named, or else all."""
        if variable is None or (self.is_noise and variable == "field"):
            return self.field_names
        if variable not in self.field_names:
            raise InputError(
                f"{self.source} has no field {variable}. Set --variable (variable=) to one of "
                f"{', '.join(self.field_names)}"
            )
        return (variable,)

    def snapshots(self, field_name: str) -> Snapshots:
        """A field's values. Of a moments file, that is its ensemble mean."""
        if self.holds_moments:
            return self.moment(field_name, "mean")
        return self._read(field_name, variable="field" if self.is_noise else field_name)

    def moment(self, field_name: str, statistic: str) -> Snapshots:
        """One statistic of a field in a moments file, such as its "variance"."""
        return self._read(
            field_name, variable=layout.result_name(self.config, field_name, statistic)
        )

    def moments(self, field_name: str) -> StoredMoments:
        """All statistics of a field in a moments file, which must still have their errors."""
        needed = {"members_done"}
        for statistic in ("mean_stderr", "variance_stderr"):
            needed.add(layout.result_name(self.config, field_name, statistic))
        if lost := needed - set(self._dataset.variables):
            raise InputError(
                f"{self.source} has lost its variable {min(lost)}; analyse the whole dataset"
            )
        count = int(self._dataset["members_done"])
        if count < 2:
            raise InputError(f"{self.source} holds no moments yet; `heatspde resume` continues it")
        return StoredMoments(
            member_count=count,
            mean=self.moment(field_name, "mean"),
            mean_stderr=self.moment(field_name, "mean_stderr"),
            variance=self.moment(field_name, "variance"),
            variance_stderr=self.moment(field_name, "variance_stderr"),
        )

    def _read(self, field_name: str, variable: str) -> Snapshots:
        provenance = Provenance(self.source, field_name, self.config, self.is_noise)
        grid = self.config.grid.build() if self.is_noise else self.config.grid_of(field_name)
        snapshots = Snapshots(self._dataset[variable], grid, provenance)
        if self._path:
            snapshots.read_directly_from(self._path)
        return snapshots
