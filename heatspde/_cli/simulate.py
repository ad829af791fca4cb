"""The commands that simulate. Their docstrings are their help.

Each imports the library within its session, so that Ctrl-C is clean even while that loads.
"""

from typing import TYPE_CHECKING, Annotated

import typer

import heatspde
from heatspde._cli import options
from heatspde._cli.output_names import output_name, picture_beside, picture_of_new
from heatspde._cli.overrides import overrides, varied_values
from heatspde._cli.session import session
from heatspde._cli.terminal import Terminal

if TYPE_CHECKING:
    import xarray as xr


def _draw(terminal: Terminal, data: "str | xr.Dataset", picture: str | None, force: bool) -> None:
    """Draw what a command has made, if a picture was asked for."""
    if picture:
        heatspde.plot(data, picture, force=force)
        terminal.result(f"drew {picture}")


def run(
    config: options.ConfigFile = None,
    output: options.Output = None,
    assignments: options.Set = None,
    shape: options.Shape = None,
    dt: options.Dt = None,
    end: options.End = None,
    seed: options.Seed = None,
    members: options.Members = None,
    plot: options.Plot = False,
    force: options.Force = False,
    quiet: options.Quiet = False,
    dry_run: options.DryRun = False,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Simulate a trajectory, and stream it to netCDF.

    \b
    Example:
      heatspde run --shape 128x128 --set equation.reaction="u - u^3" -o run.nc --plot
    """
    with session(quiet) as terminal:
        from heatspde._cli import reports
        from heatspde._config.load import load
        from heatspde._execution.compute import Compute
        from heatspde._runs.trajectory import check_trajectory, write_trajectory

        changes = overrides(assignments, shape=shape, dt=dt, end=end, seed=seed, members=members)
        resolved = load(config, changes)
        path = output_name(output, config, "run")
        compute = Compute(threads, None, workers, scheduler, terminal.progress)
        if dry_run:
            need, _ = check_trajectory(resolved, path, compute)
            print(reports.estimates(resolved, need))
            return
        picture = picture_of_new(path, force, run=("trajectory", resolved)) if plot else None
        terminal.result(reports.summary(write_trajectory(resolved, path, force, compute)))
        _draw(terminal, path, picture, force)


def init(
    file: Annotated[
        str | None,
        typer.Argument(metavar="[FILE]", help="Where to write; by default it is printed."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Write a commented config with every default.

    \b
    Example:
      heatspde init experiment.toml
    """
    with session():
        text = heatspde.init(file, force=force)
        if file is None:
            print(text, end="")
        else:
            print(f"wrote {file}")


def resume(
    file: options.File,
    end: Annotated[
        str | None, typer.Option(metavar="T", help="Extend a trajectory to this time.")
    ] = None,
    members: Annotated[
        str | None, typer.Option(metavar="N", help="Grow the ensemble of a moments file.")
    ] = None,
    plot: options.Plot = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing picture.")] = False,
    quiet: options.Quiet = False,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Finish or extend a run, from its file alone.

    \b
    Example:
      heatspde resume run.nc --end 2
    """
    with session(quiet) as terminal:
        from heatspde._cli import reports
        from heatspde._execution.compute import Compute
        from heatspde._files.disk.paths import as_text
        from heatspde._runs.resuming.resumption import ResumeRequest, resume_file

        compute = Compute(threads, None, workers, scheduler, terminal.progress)
        picture = picture_beside(file, force) if plot else None
        done = resume_file(as_text(file), ResumeRequest(end, members, functions={}), compute)
        terminal.result(reports.summary(done) if done.work else f"{file} is already finished")
        _draw(terminal, file, picture, force)


def noise(
    config: options.ConfigFile = None,
    output: options.Output = None,
    samples: Annotated[str, typer.Option(metavar="N", help="How many fields to draw.")] = "1",
    assignments: options.Set = None,
    shape: options.Shape = None,
    seed: options.Seed = None,
    plot: options.Plot = False,
    force: options.Force = False,
    quiet: options.Quiet = False,
    threads: options.Threads = None,
) -> None:
    """Write samples of the noise to .nc or .npy.

    \b
    Example:
      heatspde noise --samples 100 --set grid.boundary=open -o fields.nc --plot
    """
    with session(quiet) as terminal:
        from heatspde._checks.commands import load_for
        from heatspde._cli import reports
        from heatspde._execution.compute import Compute
        from heatspde._runs.noise_samples import as_dataset, write_samples

        resolved = load_for("noise", config, overrides(assignments, shape=shape, seed=seed))
        path = output_name(output, config, "noise")
        picture = picture_of_new(path, force) if plot else None
        compute = Compute(threads, progress=terminal.progress)
        done = write_samples(resolved, path, samples, force, compute)
        terminal.result(reports.samples(done))
        if picture:
            with as_dataset(done.path, resolved) as dataset:
                _draw(terminal, dataset, picture, force)


def converge(
    config: options.ConfigFile = None,
    output: options.Output = None,
    refine: Annotated[str, typer.Option(metavar="time|space", help="What to halve.")] = "time",
    levels: Annotated[
        int | None, typer.Option(metavar="N", help="Finer runs: 4 in time, 3 in space.")
    ] = None,
    assignments: options.Set = None,
    shape: options.Shape = None,
    dt: options.Dt = None,
    end: options.End = None,
    seed: options.Seed = None,
    members: options.Members = None,
    plot: Annotated[bool, typer.Option(help="Draw a log-log PNG beside the output.")] = True,
    force: options.Force = False,
    quiet: options.Quiet = False,
    threads: options.Threads = None,
) -> None:
    """Measure a run's error by refining the same paths.

    There are 32 paths unless the config sets members.

    \b
    Example:
      heatspde converge --shape 64 --dt 0.01 --set equation.reaction="u - u^3" -o errors.nc
    """
    with session(quiet) as terminal:
        from heatspde._cli import result_reports

        changes = overrides(assignments, shape=shape, dt=dt, end=end, seed=seed, members=members)
        path = output_name(output, config, "converge")
        picture = picture_of_new(path, force) if plot else None
        result = heatspde.converge(
            config,
            path,
            refine=refine,
            levels=levels,
            overrides=changes,
            force=force,
            threads=threads,
            progress=terminal.progress,
        )
        terminal.result(result_reports.convergence(result))
        terminal.result(f"wrote {path} with seed {result.attrs['seed']}")
        _draw(terminal, result, picture, force)


def moments(
    config: options.ConfigFile = None,
    output: options.Output = None,
    assignments: options.Set = None,
    shape: options.Shape = None,
    dt: options.Dt = None,
    end: options.End = None,
    seed: options.Seed = None,
    members: options.Members = None,
    plot: options.Plot = False,
    force: options.Force = False,
    quiet: options.Quiet = False,
    dry_run: options.DryRun = False,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Accumulate an ensemble's mean and variance.

    No trajectory is stored. There are 100 members unless the config sets them.

    \b
    Example:
      heatspde moments --shape 256 --members 2000 -o moments.nc --plot
    """
    with session(quiet) as terminal:
        from heatspde._cli import reports
        from heatspde._config.load import load
        from heatspde._execution.compute import Compute
        from heatspde._runs.moments.ensemble_moments import check_moments, write_moments

        changes = overrides(assignments, shape=shape, dt=dt, end=end, seed=seed, members=members)
        resolved = load(config, changes)
        path = output_name(output, config, "moments")
        compute = Compute(threads, None, workers, scheduler, terminal.progress)
        if dry_run:
            ensemble = check_moments(resolved, path, compute)
            print(reports.estimates(ensemble.config, ensemble.need))
            return
        picture = picture_of_new(path, force, run=("moments", resolved)) if plot else None
        terminal.result(reports.summary(write_moments(resolved, path, force, compute)))
        _draw(terminal, path, picture, force)


def sweep(
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=A,B,C", help="The values of a key. Repeat it for a product."),
    ],
    config: options.ConfigFile = None,
    output: Annotated[
        str | None, typer.Option("-o", "--output", metavar="DIR", help="The folder.")
    ] = None,
    assignments: options.Set = None,
    shape: options.Shape = None,
    dt: options.Dt = None,
    end: options.End = None,
    seed: options.Seed = None,
    members: options.Members = None,
    quiet: options.Quiet = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and list the points, and stop.")
    ] = False,
    threads: options.Threads = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run a product of parameter values with one seed.

    Running it again skips what is finished and resumes the rest. A larger --end extends it.

    \b
    Example:
      heatspde sweep --shape 128 --vary equation.diffusivity=0.01,0.1 --vary noise.nu=1,2 -o sweep
    """
    with session(quiet) as terminal:
        from heatspde._cli import reports
        from heatspde._config.documents.document import Document
        from heatspde._execution.compute import Compute
        from heatspde._runs.sweep.run import run_sweep

        axes = varied_values(vary)
        changes = overrides(assignments, shape=shape, dt=dt, end=end, seed=seed, members=members)
        points = run_sweep(
            Document.read(config).override(changes),
            axes,
            output_name(output, config, "sweep", ending=""),
            Compute(threads, None, workers, scheduler, terminal.progress),
            dry_run,
        )
        if dry_run:
            print(reports.planned(points))
            return
        terminal.result(reports.sweep(points))
        failures = [f"{point['path']}: {point['message']}" for point in points if point["message"]]
        if failures:
            heading = f"{len(failures)} of {len(points)} points failed"
            raise heatspde.RunError("\n".join([heading, *failures]))
