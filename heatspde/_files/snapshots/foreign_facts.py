"""What `info` says of anyone's data: their variables, and how one of them would be read."""

from typing import TYPE_CHECKING

from heatspde._errors import InputError
from heatspde._files.foreign.data_choice import DataChoice
from heatspde._files.own.reader import FOREIGN
from heatspde._files.snapshots.foreign_snapshots import foreign_snapshots, variables_on_offer
from heatspde._files.snapshots.snapshot_reader import Snapshots

if TYPE_CHECKING:
    import xarray as xr


def describe_foreign(dataset: "xr.Dataset", source: str, choice: DataChoice) -> dict[str, object]:
    """The facts of a dataset. Only a choice that cannot be followed is refused."""
    variables = {
        str(name): {
            "dims": list(map(str, dataset[name].dims)),
            "units": str(dataset[name].attrs.get("units", "1")),
        }
        for name in variables_on_offer(dataset)
    }
    facts: dict[str, object] = {
        "kind": FOREIGN,
        "status": "unknown",
        "sizes": {str(dimension): size for dimension, size in dataset.sizes.items()},
        "variables": variables,
    }
    try:
        return facts | {"field": _field_facts(foreign_snapshots(dataset, source, choice))}
    except InputError as error:
        if choice != DataChoice():
            raise
        return facts | {"reason": str(error)}


def _field_facts(snapshots: Snapshots) -> dict[str, object]:
    grid = snapshots.grid
    facts: dict[str, object] = {
        "variable": snapshots.field_name,
        "dims": [snapshots.axis_names[axis] for axis in snapshots.axes],
        "shape": list(grid.shape),
        "spacing": list(grid.spacing),
        "length": list(grid.length),
        "origin": list(grid.origin),
        "boundary": list(grid.boundary),
        "length_units": [snapshots.coordinate_units[axis] for axis in snapshots.axes],
        "members": len(snapshots.members),
        "snapshots": len(snapshots.times),
        "assumptions": list(snapshots.assumptions),
    }
    if snapshots.has_time:
        ends = snapshots.times[[0, -1]]
        facts["times"] = ends.tolist()
        facts["time_units"] = snapshots.coordinate_units["t"]
        if snapshots.dates and snapshots.dates.date(ends[0]):  # a count of months has no date
            facts["dates"] = [snapshots.dates.date(end) for end in ends]
    return facts
