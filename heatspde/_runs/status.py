"""What a file holds, and how far its run has come."""

import os
from typing import TYPE_CHECKING, Any

from heatspde._files.lock import is_locked
from heatspde._files.output import PathLike, as_text
from heatspde._files.reader import config_of, opened

if TYPE_CHECKING:
    import xarray as xr


def info(path: PathLike) -> dict[str, Any]:
    """Describe a heatspde file without reading its fields.

    The result has `kind`, `status` ("finished", "running", "interrupted" or "blown up"),
    `sizes`, `bytes`, `format_version` and `version`. Where they apply it also has `seed`,
    `config`, `time` (of the last snapshot), `end`, `members` and `members_done`.
    """
    # Asked first: a run that ends in between is then seen as finished, never as interrupted.
    running = is_locked(as_text(path))
    with opened(path) as (dataset, name, _):
        facts = describe(dataset, name)
    if running and facts["status"] != "finished":
        facts["status"] = "running"
    return {"path": name, "bytes": os.path.getsize(name), **facts}


def describe(dataset: "xr.Dataset", name: str) -> dict[str, Any]:
    """The part of `info` that the contents alone tell."""
    facts: dict[str, Any] = {
        "kind": dataset.attrs["kind"],
        "format_version": int(dataset.attrs["format_version"]),
        "version": str(dataset.attrs["heatspde_version"]),
        "sizes": {str(dimension): size for dimension, size in dataset.sizes.items()},
    }
    if "config" in dataset.attrs:
        config = config_of(dataset, name)
        facts |= {"seed": config.seed, "config": config.to_dict()}

    def scalar(variable: str, default: float) -> float:
        return float(dataset[variable].values.max()) if variable in dataset else default

    finished = True
    if facts["kind"] == "trajectory":
        facts["time"] = float(dataset["t"].values.max(initial=0))
        facts["end"] = scalar("end", facts.get("config", {}).get("time", {}).get("end", 0))
        finished = facts["time"] >= facts["end"] * (1 - 1e-14)
    elif facts["kind"] == "moments":
        facts |= {key: int(scalar(key, 0)) for key in ("members", "members_done")}
        finished = facts["members_done"] >= facts["members"]
    stopped = "blown up" if scalar("blew_up", 0) else "interrupted"
    return facts | {"status": "finished" if finished else stopped}
