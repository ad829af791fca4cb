"""The Python functions behind the commands that simulate."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from heatspde._checks.commands import load_for
from heatspde._config import values
from heatspde._config.document import Document, Source
from heatspde._config.load import load
from heatspde._config.schema import Config
from heatspde._errors import BlowUpError, RunError
from heatspde._execution import budget
from heatspde._execution.compute import Compute, Progress
from heatspde._execution.timing import Summary
from heatspde._files.output import NETCDF, PathLike, as_text, check_output, suffix, write_dataset
from heatspde._files.reader import config_of, open_netcdf
from heatspde._runs.ensemble import write_moments
from heatspde._runs.resumption import resume_file
from heatspde._runs.samples import samples_budget, write_samples
from heatspde._runs.sweep.run import run_sweep
from heatspde._runs.trajectory import write_trajectory

if TYPE_CHECKING:
    import xarray as xr

Overrides = Mapping[str, object] | None


def _is_of(dataset: "xr.Dataset", name: str, config: Config) -> bool:
    if dataset.attrs.get("config") == config.to_json():
        return True
    # After a resume the text may differ, by a later end or by being another version's.
    own = config_of(dataset, name).to_dict()
    if config.python_keys:
        return bool(own["seed"] == config.seed)
    return own == config.replace("time", end=own["time"]["end"]).to_dict()


def _through_file(write: Callable[[str], Summary], output: PathLike | None) -> "xr.Dataset":
    """The dataset of the file that `write` makes: lazy at `output`, or else loaded and removed."""
    if output is not None:
        place = os.path.realpath(name := as_text(output))  # the working folder may change
        made = write(name).config
        dataset = open_netcdf(place)
        if not _is_of(dataset, name, made):
            dataset.close()
            raise RunError(f"{name} was replaced by another run as soon as it was written")
        return dataset
    with tempfile.TemporaryDirectory(prefix="heatspde-") as folder:
        path = os.path.join(folder, "run.nc")

        def loaded() -> "xr.Dataset":
            with open_netcdf(path) as dataset:
                dataset.encoding.pop("source", None)
                return dataset.load()

        try:
            write(path)
        except BaseException as error:
            error.__notes__ = []  # they point to a file that is about to go
            if isinstance(error, BlowUpError) and os.path.exists(path):
                error.dataset = loaded()
            raise
        return loaded()


def _require_room_to_load(need: budget.Budget) -> None:
    replace(need, memory=max(need.memory, 2 * need.disk)).require(None)


def run(
    config: Source = None,
    output: PathLike | None = None,
    *,
    overrides: Overrides = None,
    force: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """Simulate du = (κΔu - αu + f) dt + g dW, and return `u(t, [member,] x, y, z)`.

    - `config`: the path of a TOML file, or a dict of the same shape. In a dict, `reaction`,
      `amplitude` and `initial` may be functions, and `noise` and `initial` grf models.
    - `output`: the netCDF file to stream to; the result then reads it lazily. Without one, the
      result is held in memory.
    - `overrides`: values by dotted key, such as {"time.dt": 1e-4}.
    - `force`: replace an existing `output`.
    - `threads`: by default, all the cores that the process may use.
    - `client`: a `distributed.Client` whose workers advance the members.
    - `progress`: called several times a second with the share that is done.

    >>> trajectory = run({"seed": 1, "grid": {"shape": [64, 32]}, "noise": {"length_scale": 0.1}})
    >>> dict(trajectory.u.sizes)
    {'t': 11, 'x': 64, 'y': 32}
    """
    resolved, compute = load(config, overrides), Compute(threads, client, progress=progress)
    if output is None:
        snapshots = resolved.timeline.snapshots
        _require_room_to_load(budget.trajectory_budget(resolved, compute, snapshots))
    return _through_file(lambda path: write_trajectory(resolved, path, force, compute), output)


def estimate(
    config: Source = None, *, overrides: Overrides = None, threads: int | None = None
) -> dict[str, Any]:
    """A run's resolved `config`, `steps` and `snapshots`, and its bytes of `memory` and `disk`.

    >>> estimate({"time": {"end": 2}})["steps"]
    2000
    """
    resolved = load(config, overrides)
    timeline = resolved.timeline
    need = budget.trajectory_budget(resolved, Compute(threads), timeline.snapshots)
    return {
        "config": resolved.to_dict(),
        "steps": timeline.steps,
        "snapshots": timeline.snapshots,
        "memory": round(need.memory),
        "disk": round(need.disk),
    }


def resume(
    path: PathLike,
    end: float | None = None,
    *,
    members: int | None = None,
    reaction: Callable[..., Any] | None = None,
    amplitude: Callable[..., Any] | None = None,
    noise: object = None,
    initial: object = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """Finish an interrupted trajectory or moments file, with the bits of an uninterrupted one.

    `end` extends a trajectory, and `members` grows the ensemble of a moments file. If the run had
    Python functions for its `reaction`, `amplitude` or `noise`, pass the same ones again.
    `initial` may be passed with them, but is not needed: the file holds the state. The other
    arguments are as for `run`.
    """
    given = {"reaction": reaction, "amplitude": amplitude, "noise": noise}
    functions = {name: value for name, value in given.items() if value is not None}
    compute = Compute(threads, client, progress=progress)
    return _through_file(lambda name: resume_file(name, end, members, functions, compute), path)


def moments(
    config: Source = None,
    output: PathLike | None = None,
    *,
    overrides: Overrides = None,
    force: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """The ensemble's `mean` and `variance` over time, each with a `_stderr`, in bounded memory.

    The config's `members` is 100 unless it is set. The arguments are as for `run`.

    >>> result = moments({"seed": 1, "members": 50, "grid": {"shape": 64}})
    >>> result["variance"].dims
    ('t', 'x')
    """
    resolved, compute = load(config, overrides), Compute(threads, client, progress=progress)
    return _through_file(lambda path: write_moments(resolved, path, force, compute), output)


def noise(
    config: Source = None,
    output: PathLike | None = None,
    samples: int = 1,
    *,
    overrides: Overrides = None,
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Samples of the config's noise on its grid, as a dataset with `field(sample, x, y, z)`.

    If `output` ends in .npy, the result is that file as a memory-mapped array instead. The other
    arguments are as for `run`.

    >>> noise({"seed": 1, "grid": {"shape": 128}}, samples=3).field.shape
    (3, 128)
    """
    resolved, compute = load_for("noise", config, overrides), Compute(threads, progress=progress)
    if output is None:
        count = values.named("samples", values.integer, samples, least=1)
        _require_room_to_load(samples_budget(resolved, count))
    elif suffix(as_text(output)) == ".npy":
        place = os.path.realpath(as_text(output))
        write_samples(resolved, as_text(output), samples, force, compute)
        return np.load(place, "r")
    return _through_file(
        lambda path: write_samples(resolved, path, samples, force, compute), output
    )


def converge(
    config: Source = None,
    output: PathLike | None = None,
    *,
    refine: str = "time",
    levels: int | None = None,
    overrides: Overrides = None,
    force: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """The `strong_error`, `weak_error` and strong `order` of a run, from refining the same paths.

    `refine` is "time" or "space". Each of the `levels` finer runs (4 in time and 3 in space,
    unless given) halves the step or the spacing, and the finest is the reference. The config's
    `members` is 32 unless it is set. The other arguments are as for `run`.

    >>> config = {"seed": 1, "grid": {"shape": 64}, "time": {"dt": 0.02}}
    >>> round(float(converge(config, refine="time").order))
    1
    """
    from heatspde._runs.convergence import study

    resolved = load_for("converge", config, overrides)
    path = None if output is None else check_output(output, force, NETCDF)
    result = study(resolved, refine, levels, Compute(threads, progress=progress))
    if path:
        write_dataset(path, result, force)
    return result


def sweep(
    config: Source,
    output: PathLike,
    vary: Mapping[str, Sequence[object]],
    *,
    overrides: Overrides = None,
    dry_run: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Run every combination of `vary`, such as {"noise.nu": [1.5, 2.5]}, into the folder `output`.

    All points share a seed. Finished files are skipped, unfinished ones resumed, and all extended
    if `time.end` has grown. The result has each point's `values`, `path`, `seed`, `status`
    ("finished", "resumed", "skipped" or "blown up") and `message`; `open_sweep` opens the
    trajectories.

    `dry_run` makes the checks and writes nothing. The status is then "to run", "to resume" or
    "to skip", beside the `steps` that are left and their bytes of `memory` and `disk`. The other
    arguments are as for `run`.
    """
    compute = Compute(threads, client, progress=progress)
    return run_sweep(Document.read(config).override(overrides), vary, output, compute, dry_run)
