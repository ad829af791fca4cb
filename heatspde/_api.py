"""The Python functions behind the commands that simulate."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from grf._progress.progress_bar import Progress
from heatspde._checks.commands import load_for
from heatspde._config.documents.document import Document, Source
from heatspde._config.load import load
from heatspde._config.reading import scalars
from heatspde._config.schema.config import Config
from heatspde._config.schema.function_names import function_name
from heatspde._errors import BlowUpError, RunError
from heatspde._execution import budget
from heatspde._execution.compute import Compute, reporting
from heatspde._execution.smaller_runs import NeedOf, smaller_runs
from heatspde._execution.timing import RunSummary
from heatspde._files.checkpoints.checkpoint import CHECKPOINTS
from heatspde._files.disk.paths import PathLike, as_text, suffix
from heatspde._files.disk.syncing import scratch_folder
from heatspde._files.netcdf.opening import open_netcdf
from heatspde._files.writing.output import NETCDF, check_output, write_dataset
from heatspde._runs.moments.ensemble_moments import write_moments
from heatspde._runs.noise_samples import fewer_samples, samples_budget, write_samples
from heatspde._runs.resuming.resumption import ResumeRequest, resume_file
from heatspde._runs.sweep.run import run_sweep
from heatspde._runs.trajectory import write_trajectory

if TYPE_CHECKING:
    import xarray as xr

Overrides = Mapping[str, object] | None
#: Makes a run into the file with this name.
_Writer = Callable[[str], RunSummary]


def _holds_run(dataset: xr.Dataset, name: str, config: Config) -> bool:
    """Whether a file that has just been written is still that of the run of `config`."""
    if dataset.attrs.get("config") == config.to_json():
        return True
    # After a resume the text may differ, by being another version's or by the end, which the
    # user may have moved either way.
    checkpoint_class = CHECKPOINTS.get(str(dataset.attrs.get("kind")))
    if checkpoint_class is None:
        return False
    return checkpoint_class(dataset, name).differences(config).keys() <= {"time.end"}


def _lazy_result(write: _Writer, output: PathLike) -> xr.Dataset:
    name = as_text(output)
    real_path = os.path.realpath(name)  # the working folder may change
    summary = write(name)
    dataset = open_netcdf(real_path)
    if not _holds_run(dataset, name, summary.config):
        dataset.close()
        raise RunError(f"{name} was replaced by another run as soon as it was written")
    return dataset


def _loaded(path: str) -> xr.Dataset:
    with open_netcdf(path) as dataset:
        dataset.encoding.pop("source", None)
        return dataset.load()


def _result_in_memory(write: _Writer) -> xr.Dataset:
    with scratch_folder() as folder:
        path = os.path.join(folder, "run.nc")
        try:
            write(path)
        except BaseException as error:
            error.__notes__ = []  # they point to a file that is about to go
            if isinstance(error, BlowUpError) and os.path.exists(path):
                error.dataset = _loaded(path)
            raise
        return _loaded(path)


def _through_file(write: _Writer, output: PathLike | None) -> xr.Dataset:
    """The dataset of the file that `write` makes: lazy at `output`, or else loaded and removed."""
    return _result_in_memory(write) if output is None else _lazy_result(write, output)


def _require_room_to_load(
    need_of: NeedOf, config: Config, compute: Compute, *other_remedies: budget.Remedy
) -> None:
    """Refuse a result that would not fit into memory. Loading a file takes twice its size."""

    def with_loading(streamed: budget.Budget) -> budget.Budget:
        return replace(streamed, memory=max(streamed.memory, 2 * streamed.disk))

    def need_to_load(config: Config, compute: Compute) -> budget.Budget:
        return with_loading(need_of(config, compute))

    streamed = need_of(config, compute)
    need = with_loading(streamed)
    to_file = budget.Remedy.between("give an output file", need, streamed)
    remedies = chain([to_file], other_remedies, smaller_runs(need_to_load, config, compute))
    need.require(None, remedies)


def run(
    config: Source = None,
    output: PathLike | None = None,
    *,
    overrides: Overrides = None,
    force: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: bool | Progress | None = None,
) -> xr.Dataset:
    """Simulate du = (κ Δu − α u + L u + f) dt + g dW, and return snapshots of u.

    Args:
        config: The path of a TOML file, a dict of the same shape, or None for the defaults. In a
            dict, "reaction", "amplitude" and "initial" may be functions, and "noise" and "initial"
            may be `grf` models.
        output: The netCDF file to stream to, which the result then reads lazily. Without one, the
            result is held in memory.
        overrides: Values that replace the config's, by dotted key, such as `{"time.dt": 1e-4}`.
        force: Replace `output` if it exists.
        threads: The most threads to use; None for `grf.available_threads()`.
        client: A `distributed.Client`, whose workers then advance the members.
        progress: True for a bar, or a function to call now and then with the share done, 0 to 1.

    Returns:
        An `xarray.Dataset` with `u(t, member, x, y, z)`, and any series that the config records. It
        has the dimension `member` only if the config sets `members`, and only the grid's own axes.
        Values are in the config's units.

    Raises:
        InputError: The config or an argument cannot be used, or the run would not fit.
        BlowUpError: The solution stopped being finite.

    >>> trajectory = run({"seed": 1, "grid": {"shape": [64, 32]}, "noise": {"length_scale": 0.1}})
    >>> dict(trajectory.u.sizes)
    {'t': 11, 'x': 64, 'y': 32}
    """
    resolved = load(config, overrides)
    with reporting(progress) as report:
        compute = Compute(threads, client, progress=report)
        if output is None:
            _require_room_to_load(budget.new_trajectory_budget, resolved, compute)
        return _through_file(lambda path: write_trajectory(resolved, path, force, compute), output)


def estimate(
    config: Source = None, *, overrides: Overrides = None, threads: int | None = None
) -> dict[str, Any]:
    """What a run would take, without running it.

    It reads the config alone. To get a run's checks and warnings too, make a `Simulation`.

    Args:
        config: The path of a TOML file, a dict of the same shape, or None for the defaults.
        overrides: Values that replace the config's, by dotted key, such as `{"time.dt": 1e-4}`.
        threads: The most threads to use; None for `grf.available_threads()`.

    Returns:
        A dict with the "config" and all its defaults, the numbers of "steps" and "snapshots", and
        the bytes of "memory" and "disk".

    >>> estimate({"time": {"end": 2}})["steps"]
    2000
    """
    resolved = load(config, overrides)
    timeline = resolved.timeline
    need = budget.new_trajectory_budget(resolved, Compute(threads))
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
    functions: Mapping[str, object] | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: bool | Progress | None = None,
) -> xr.Dataset:
    """Finish or extend a trajectory or moments file, with the bits of an uninterrupted run.

    Args:
        path: The file, which is changed in place.
        end: A later end time for a trajectory, in the config's unit of time.
        members: A larger ensemble for a moments file.
        reaction: If the run had a Python function for it, the same one again.
        amplitude: Likewise.
        noise: Likewise, the model, if it held a Python function.
        initial: Accepted beside these, but not needed: the file holds the state.
        functions: Any other such functions and models, by their dotted keys, such as
            `{"fields.a.reaction": f}`.
        threads: The most threads to use; None for `grf.available_threads()`.
        client: A `distributed.Client`, whose workers then advance the members.
        progress: True for a bar, or a function to call now and then with the share done, 0 to 1.

    Returns:
        The file as an `xarray.Dataset`, which reads it lazily.
    """
    given = {"reaction": reaction, "amplitude": amplitude, "noise": noise}
    given |= {function_name(key): value for key, value in (functions or {}).items()}
    at_hand = {name: value for name, value in given.items() if value is not None}
    with reporting(progress) as report:
        compute = Compute(threads, client, progress=report)
        request = ResumeRequest(end, members, at_hand)
        return _through_file(lambda name: resume_file(name, request, compute), path)


def moments(
    config: Source = None,
    output: PathLike | None = None,
    *,
    overrides: Overrides = None,
    force: bool = False,
    threads: int | None = None,
    client: Any = None,
    progress: bool | Progress | None = None,
) -> xr.Dataset:
    """An ensemble's mean and variance at each point and time, without storing its members.

    The config's `members` is 100 unless it is set. Memory and disk do not grow with it.

    Args:
        config: The path of a TOML file, a dict of the same shape, or None for the defaults.
        output: The netCDF file to write, which the result then reads lazily. Without one, the
            result is held in memory.
        overrides: Values that replace the config's, by dotted key, such as `{"time.dt": 1e-4}`.
        force: Replace `output` if it exists.
        threads: The most threads to use; None for `grf.available_threads()`.
        client: A `distributed.Client`, whose workers then advance the members.
        progress: True for a bar, or a function to call now and then with the share done, 0 to 1.

    Returns:
        An `xarray.Dataset` with `mean` and `variance` along (t, x, y, z), in the unit of u and its
        square, and their standard errors `mean_stderr` and `variance_stderr`.

    >>> result = moments({"seed": 1, "members": 50, "grid": {"shape": 64}})
    >>> result["variance"].dims
    ('t', 'x')
    """
    resolved = load(config, overrides)
    with reporting(progress) as report:
        compute = Compute(threads, client, progress=report)
        return _through_file(lambda path: write_moments(resolved, path, force, compute), output)


def noise(
    config: Source = None,
    output: PathLike | None = None,
    samples: int = 1,
    *,
    overrides: Overrides = None,
    force: bool = False,
    threads: int | None = None,
    progress: bool | Progress | None = None,
) -> Any:
    """Samples of the config's noise model on its grid. No equation is solved.

    They have the model's own covariance C. An increment of W over a step has dt·C.

    Args:
        config: The path of a TOML file, a dict of the same shape, or None for the defaults.
        output: A netCDF or .npy file to stream to. Without one, the result is held in memory.
        samples: How many fields to draw.
        overrides: Values that replace the config's, by dotted key, such as `{"time.dt": 1e-4}`.
        force: Replace `output` if it exists.
        threads: The most threads to use; None for `grf.available_threads()`.
        progress: True for a bar, or a function to call now and then with the share done, 0 to 1.

    Returns:
        An `xarray.Dataset` with `field(sample, x, y, z)`. If `output` ends in .npy, it is that file
        as a memory-mapped array instead.

    >>> noise({"seed": 1, "grid": {"shape": 128}}, samples=3).field.shape
    (3, 128)
    """
    resolved = load_for("noise", config, overrides)
    with reporting(progress) as report:
        compute = Compute(threads, progress=report)
        if output is None:
            count = scalars.named("samples", scalars.integer, samples, least=1)
            _require_room_to_load(
                lambda config, _: samples_budget(config, count),
                resolved,
                compute,
                fewer_samples(count, in_memory=True),
            )
        elif suffix(as_text(output)) == ".npy":
            real_path = os.path.realpath(as_text(output))  # the working folder may change
            write_samples(resolved, as_text(output), samples, force, compute)
            return np.load(real_path, mmap_mode="r")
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
    progress: bool | Progress | None = None,
) -> xr.Dataset:
    """Measure the error of a run's time step or grid, by refining it with the same noise.

    The finest run stands in for the true solution, and all are compared at the end time. The
    config's `members` is 32 unless it is set.

    Args:
        config: The path of a TOML file, a dict of the same shape, or None for the defaults.
        output: A netCDF file to write the result to.
        refine: "time" halves the step at each level, and "space" halves the spacing.
        levels: How many finer runs to make, from 2 to 16. By default 4 in time and 3 in space.
        overrides: Values that replace the config's, by dotted key, such as `{"time.dt": 1e-4}`.
        force: Replace `output` if it exists.
        threads: The most threads to use; None for `grf.available_threads()`.
        progress: True for a bar, or a function to call now and then with the share done, 0 to 1.

    Returns:
        An `xarray.Dataset` along `level`, with the coordinates `dt` and `dx`. Level 0 is the
        config's own run. `strong_error` is the root mean square distance to the finest run, in the
        unit of u. `weak_error` is the error of the expected mean square, in that unit squared.
        `order` is the power of the step or spacing at which the distance between neighbouring
        levels, `level_difference`, falls. Each series has the same results for its last value,
        as `NAME_strong_error` and so on. Its weak error is that of its expected value.

    >>> config = {"seed": 1, "grid": {"shape": 64}, "time": {"dt": 0.02}}
    >>> round(float(converge(config, refine="time").order))
    1
    """
    from heatspde._runs.convergence import study  # late, since it imports xarray

    resolved = load_for("converge", config, overrides)
    path = None if output is None else check_output(output, force, NETCDF)
    with reporting(progress) as report:
        result = study(resolved, refine, levels, Compute(threads, progress=report))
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
    progress: bool | Progress | None = None,
) -> list[dict[str, Any]]:
    """Run a config with every combination of some values, each into a file of its own.

    Each combination is a point of the sweep, and all share a seed unless it is varied. Finished
    files are skipped, unfinished ones resumed, and all extended if `time.end` has grown.
    `open_sweep` opens the trajectories.

    Args:
        config: The path of a TOML file, a dict of the same shape, or None for the defaults.
        output: The folder for the files.
        vary: The values to try, by dotted key, such as `{"noise.nu": [1.5, 2.5]}`.
        overrides: Values that replace the config's, by dotted key, such as `{"time.dt": 1e-4}`.
        dry_run: Make the checks, and write nothing.
        threads: The most threads to use; None for `grf.available_threads()`.
        client: A `distributed.Client`, whose workers then advance the runs.
        progress: True for a bar, or a function to call now and then with the share done, 0 to 1.

    Returns:
        A dict for each point, with its "values", "path", "seed", "message" and "status", which is
        "finished", "resumed", "skipped" or "blown up". After a dry run it is "to run", "to resume"
        or "to skip", beside the "steps" that are left and their bytes of "memory" and "disk".
    """
    with reporting(progress) as report:
        compute = Compute(threads, client, progress=report)
        return run_sweep(Document.read(config).override(overrides), vary, output, compute, dry_run)
