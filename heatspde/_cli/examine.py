"""The commands that read files. Their docstrings are their help."""

import json
import os
from typing import Annotated

import typer

import heatspde
from heatspde._cli import options
from heatspde._cli.output_names import name_of_plot, picture_beside, picture_of_new
from heatspde._cli.overrides import selected_labels
from heatspde._cli.session import session


def info(
    file: options.FileOrFolder,
    variable: options.Variable = None,
    select: options.Select = None,
    dims: options.Dims = None,
    boundary: options.Boundary = None,
    as_json: options.Json = False,
) -> None:
    """Say what a file or sweep holds, and whether it is finished.

    \b
    Example:
      heatspde info run.nc
    """
    with session():
        from heatspde._cli import reports

        facts = heatspde.info(
            file,
            variable=variable,
            select=selected_labels(select),
            dims=dims,
            boundary=boundary,
        )
        print(json.dumps(facts) if as_json else reports.info(facts))


def analyse(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="Runs, moments, noise, anyone's data, or a sweep's folder."
        ),
    ],
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="FILE", help="Also write .nc, .csv or .json."),
    ] = None,
    start: options.Start = None,
    stop: options.Stop = None,
    spectra: Annotated[
        bool, typer.Option("--spectra", help="Add the spectrum at each time, and in frequency.")
    ] = False,
    as_json: options.Json = False,
    plot: Annotated[
        bool,
        typer.Option("--plot", help="Draw a one-page report beside the output, or the first file."),
    ] = False,
    variable: options.Variable = None,
    select: options.Select = None,
    dims: options.Dims = None,
    boundary: options.Boundary = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Measure statistics, and judge them against theory.

    It is also spelt analyze.

    \b
    Example:
      heatspde analyse run.nc --from 0.5 -o statistics.csv --plot
    """
    with session(quiet) as terminal:
        from heatspde._analysis.results.export import to_json
        from heatspde._cli import result_reports

        picture = None
        if plot and output:
            picture = picture_of_new(output, force)
        elif plot:
            picture = picture_beside(os.path.normpath(files[0]), force, tag="-report")
        data = files if len(files) > 1 else files[0]
        result = heatspde.analyse(
            data,
            output,
            start=start,
            stop=stop,
            spectra=spectra,
            variable=variable,
            select=selected_labels(select),
            dims=dims,
            boundary=boundary,
            force=force,
        )
        if as_json:
            print(to_json(result))
        else:
            terminal.result(result_reports.analysis(result))
        # With --json, stdout holds nothing else.
        tell = terminal.say if as_json and not quiet else terminal.result
        if output:
            tell(f"wrote {output}")
        if picture:
            heatspde.plot(result, picture, force=force)
            tell(f"drew {picture}")


def plot(
    file: options.FileOrFolder,
    output: Annotated[
        str | None, typer.Option("-o", "--output", metavar="IMAGE", help="A .png, .pdf or .svg.")
    ] = None,
    time: Annotated[
        list[str] | None,
        typer.Option(metavar="T", help="Show the snapshot nearest to T. Repeatable."),
    ] = None,
    member: options.Member = None,
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Show this series alone, or `all`. Repeatable."),
    ] = None,
    cmap: options.Cmap = None,
    vmin: options.Vmin = None,
    vmax: options.Vmax = None,
    variable: options.Variable = None,
    select: options.Select = None,
    dims: options.Dims = None,
    boundary: options.Boundary = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Draw a file of ours or anyone's, or a sweep's folder.

    \b
    Example:
      heatspde plot run.nc --time 0.5 --time 1 -o snapshots.pdf
    """
    with session(quiet) as terminal:
        path = output or name_of_plot(file)
        heatspde.plot(
            file,
            path,
            time=time or None,
            member=member,
            series=series or None,
            cmap=cmap,
            vmin=vmin,
            vmax=vmax,
            force=force,
            variable=variable,
            select=selected_labels(select),
            dims=dims,
            boundary=boundary,
        )
        terminal.result(f"drew {path}")


def animate(
    file: options.AnyFile,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="MOVIE", help="A .gif, or an .mp4 with ffmpeg."),
    ] = None,
    member: options.Member = None,
    fps: Annotated[float, typer.Option(metavar="N", help="Frames per second.")] = 10,
    cmap: options.Cmap = None,
    vmin: options.Vmin = None,
    vmax: options.Vmax = None,
    variable: options.Variable = None,
    select: options.Select = None,
    dims: options.Dims = None,
    boundary: options.Boundary = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Make a movie of a run, on one colour scale.

    \b
    Example:
      heatspde animate run.nc -o run.gif
    """
    with session(quiet) as terminal:
        path = output or os.path.splitext(file)[0] + ".gif"
        heatspde.animate(
            file,
            path,
            member=member,
            fps=fps,
            cmap=cmap,
            vmin=vmin,
            vmax=vmax,
            variable=variable,
            select=selected_labels(select),
            dims=dims,
            boundary=boundary,
            force=force,
        )
        terminal.result(f"drew {path}")
