"""What one of our files holds and how far its run has come, as `info` tells it."""

from typing import TYPE_CHECKING

from heatspde._files.checkpoints import integrity
from heatspde._files.checkpoints.checkpoint import CHECKPOINTS, Checkpoint, TrajectoryCheckpoint
from heatspde._files.own.reader import config_of
from heatspde._types import AXES

if TYPE_CHECKING:
    import xarray as xr


def _edited(reason: str | None) -> dict[str, object]:
    return {"status": "edited", "reason": reason} if reason else {}


def _sweep_status(dataset: "xr.Dataset") -> str:
    """A saved sweep has NaN where a point lacks a snapshot, which may or may not be due."""
    variables = list(dataset.values())
    fields = [variable for variable in variables if set(variable.dims) & set(AXES)]
    held = fields or variables
    if held and not any(variable.isnull().any() for variable in held):
        return "finished"
    return "unknown"


def _checkpoint_facts(checkpoint: Checkpoint) -> dict[str, object]:
    if reason := checkpoint.sign_of_edit():
        return _edited(reason)
    facts: dict[str, object] = {**checkpoint.progress(), "status": checkpoint.status}
    if checkpoint.status == "interrupted" and (reason := checkpoint.storage_obstacle()):
        return facts | _edited(reason)
    if isinstance(checkpoint, TrajectoryCheckpoint) and checkpoint.lacks_snapshots():
        return facts | _edited("some of its snapshots were cut")
    return facts


def describe_contents(dataset: "xr.Dataset", name: str) -> dict[str, object]:
    """What one of our datasets is, and which config made it."""
    kind = dataset.attrs["kind"]
    facts: dict[str, object] = {
        "kind": kind,
        "format_version": int(dataset.attrs["format_version"]),
        "version": str(dataset.attrs["heatspde_version"]),
        "sizes": {str(dimension): size for dimension, size in dataset.sizes.items()},
    }
    may_lack_config = kind in ("analysis", "convergence")
    # A fit's config has made nothing, and may have no seed.
    if kind in ("sweep", "fit") or (may_lack_config and "config" not in dataset.attrs):
        return facts
    config = config_of(dataset, name)
    return facts | {"seed": config.seed, "config": config.to_dict()}


def describe(dataset: "xr.Dataset", name: str) -> dict[str, object]:
    """The part of `info` that the contents of the file `name` tell."""
    kind = dataset.attrs["kind"]
    facts = describe_contents(dataset, name) | {"status": "finished"}
    if kind == "sweep":
        return facts | {"status": _sweep_status(dataset)}
    if kind in CHECKPOINTS:
        return facts | _checkpoint_facts(CHECKPOINTS[kind](dataset, name))
    if kind == "noise":
        return facts | _edited(integrity.noise_edit(dataset, config_of(dataset, name)))
    return facts
