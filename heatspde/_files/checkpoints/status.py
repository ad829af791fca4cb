"""What a file holds, how far its run has come, and how it can go on."""

from typing import TYPE_CHECKING, Any

from heatspde._config.schema import Config
from heatspde._errors import InputError
from heatspde._files.checkpoints import integrity as edits
from heatspde._files.disk.paths import as_argument
from heatspde._files.own.reader import config_of, opened

if TYPE_CHECKING:
    import xarray as xr


def progress(dataset: "xr.Dataset") -> dict[str, Any]:
    """How far a sound trajectory or moments file has come, and its `status`."""
    facts: dict[str, Any]
    if dataset.attrs["kind"] == "trajectory":
        facts = {"time": float(dataset["t"][-1]), "end": float(dataset["end"])}
        finished = facts["time"] >= facts["end"] * (1 - 1e-14)
    else:
        facts = {key: int(dataset[key]) for key in ("members", "members_done")}
        finished = facts["members_done"] >= facts["members"]
    stopped = "blown up" if dataset["blew_up"] else "interrupted"
    return facts | {"status": "finished" if finished else stopped}


def describe(dataset: "xr.Dataset", name: str) -> dict[str, Any]:
    """The part of `info` that the contents of the file `name` tell."""
    kind = dataset.attrs["kind"]
    facts: dict[str, Any] = {
        "kind": kind,
        "format_version": int(dataset.attrs["format_version"]),
        "version": str(dataset.attrs["heatspde_version"]),
        "sizes": {str(dimension): size for dimension, size in dataset.sizes.items()},
        "status": "finished",
    }
    if kind == "sweep":  # a snapshot that a point lacks may or may not be due
        held = [dataset["u"]] if "u" in dataset else list(dataset.values())
        whole = held and not any(variable.isnull().any() for variable in held)
        return facts | {"status": "finished" if whole else "unknown"}
    if kind in ("analysis", "convergence") and "config" not in dataset.attrs:
        return facts
    config = config_of(dataset, name)
    facts |= {"seed": config.seed, "config": config.to_dict()}
    if kind in ("analysis", "convergence"):
        return facts
    reason = edits.in_contents(dataset, config)
    if not reason and kind != "noise":
        facts |= progress(dataset)
        if facts["status"] == "interrupted":
            reason = edits.in_storage(dataset, name, config)
    if not reason and kind == "trajectory":
        steps, timeline = edits.snapshot_steps(dataset, config), config.timeline
        cut = sum(step % timeline.stride == 0 for step in steps) <= steps[-1] // timeline.stride
        # An extension moves logarithmic times, so which are due is known only without one.
        if timeline.chosen and facts["end"] == timeline.end:
            cut = not {step for step in timeline.snapshot_steps() if step < steps[-1]} <= set(steps)
        if cut:
            reason = "some of its snapshots were cut"
    return facts | ({"status": "edited", "reason": reason} if reason else {})


def resume_command(path: str, config: Config, **more: object) -> str:
    """What to type to resume a run. One made with Python functions takes a call."""
    if config.python_keys:
        given = more | dict.fromkeys(config.python_keys, "...")
        return f"heatspde.resume({path!r}, {', '.join(f'{k}={v}' for k, v in given.items())})"
    flags = "".join(f" --{key} {value}" for key, value in more.items())
    return f"heatspde resume {as_argument(path)}{flags}"


def is_start_of(old: Config, new: Config, kind: str) -> bool:
    """Whether `new` only adds members to the moments of `old`, or time to its trajectory."""
    if kind == "moments":
        return new.replace(members=old.members).to_dict() == old.to_dict()
    # Unless they are given, the spacings of snapshots and series follow the end.
    spacings = {"every": old.output.every, "series_every": old.output.series_every}
    cut = new.replace("time", end=old.time.end).replace("output", **spacings)
    return new.time.end > old.time.end and cut.to_dict() == old.to_dict()


def way_on(path: str, wanted: tuple[str, Config] | None) -> str | None:
    """How `resume` would save the work in a file that is in the way of the `wanted` run."""
    try:
        with opened(path, ("trajectory", "moments")) as (dataset, _, kind):
            config = config_of(dataset, path)
            if edits.in_contents(dataset, config) or edits.in_storage(dataset, path, config):
                return None
            facts = progress(dataset)
    except (InputError, OSError, RuntimeError):
        return None
    if wanted and wanted[0] == kind and facts["status"] != "blown up":
        new = wanted[1].replace(seed=config.seed)
        key, size = ("members", new.members or 0) if kind == "moments" else ("end", new.time.end)
        if size > facts[key] and is_start_of(config, new, kind):
            seed = "" if wanted[1].seed == config.seed else f", with the seed {config.seed}"
            command = resume_command(path, config, **{key: size})
            return f"holds a smaller run of this equation{seed}: extend it with `{command}`"
    if facts["status"] == "interrupted":
        return f"holds an interrupted run: continue it with `{resume_command(path, config)}`"
    return None
