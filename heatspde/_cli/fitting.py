"""The command `fit`, and its table. Its docstring is its help."""

import json
import math
import os
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

import heatspde
from heatspde._cli import options
from heatspde._cli.output_names import picture_beside, picture_of_new
from heatspde._cli.overrides import overrides, selected_labels
from heatspde._cli.session import session
from heatspde._cli.text_layout import NumberFormat, table

if TYPE_CHECKING:
    import xarray as xr

_LINE_WIDTH = 100


def fit(
    file: options.AnyFile,
    config: Annotated[
        str | None,
        typer.Argument(
            metavar="[CONFIG]",
            help="The equation's form and fixed values; by default a run's own.",
            show_default=False,
        ),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY,KEY",
            help="What to estimate, named as in --set, or error_variance. By default diffusivity, "
            "damping, amplitude and the noise's length scale.",
        ),
    ] = None,
    error_variance: Annotated[
        float, typer.Option(metavar="V", help="The known variance of each value's error.")
    ] = 0.0,
    output: Annotated[
        str | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="The fitted config as .toml, or all as .nc."
        ),
    ] = None,
    assignments: options.Set = None,
    mean: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="equation, constant or pattern; by default the data decide."
        ),
    ] = None,
    start: options.Start = None,
    stop: options.Stop = None,
    variable: options.Variable = None,
    select: options.Select = None,
    dims: options.Dims = None,
    boundary: options.Boundary = None,
    as_json: options.Json = False,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw the fit beside the output, or the file.")
    ] = False,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Estimate a linear equation's numbers from a record.

    \b
    Example:
      heatspde fit run.nc experiment.toml --free equation.diffusivity,equation.amplitude
    """
    with session(quiet) as terminal:
        picture = None
        if plot and output:
            picture = picture_of_new(output, force)
        elif plot:
            picture = picture_beside(os.path.normpath(file), force, tag="-fit")
        result = heatspde.fit(
            file,
            config,
            ",".join(free) if free else None,
            error_variance,
            output=output,
            overrides=overrides(assignments),
            mean=mean,
            start=start,
            stop=stop,
            variable=variable,
            select=selected_labels(select),
            dims=dims,
            boundary=boundary,
            force=force,
            progress=terminal.progress,
        )
        terminal.close_bar()
        if as_json:
            print(_as_json(result))
        else:
            terminal.result(_report(result))
        if quiet and not as_json and (result.agrees != "yes" or not result.identified.all()):
            terminal.say(f"warning: {result.verdict}")
        # With --json, stdout holds nothing else.
        tell = terminal.say if as_json and not quiet else terminal.result
        if output:
            tell(f"wrote {output}")
        if picture:
            heatspde.plot(result, picture, force=force)
            tell(f"drew {picture}")


def _report(result: "xr.Dataset") -> str:
    """A row for each estimate, and the verdict."""
    rows = []
    columns = (result[name].values.tolist() for name in ("parameter", "estimate", "stderr"))
    for name, estimate, stderr in zip(*columns, strict=True):
        remark = ""
        if math.isnan(stderr):
            remark = "not identified"
        elif result.agrees == "no":
            remark = "the error does not hold"
        rows.append([name, NumberFormat().measured(estimate, stderr), remark])
    rows.append(["log-likelihood", f"{result.log_likelihood:.2f}", ""])
    sentences = [
        textwrap.fill(sentence, _LINE_WIDTH, initial_indent="- ", subsequent_indent="  ")
        for sentence in result.verdict.splitlines()
    ]
    return "\n".join([table(rows), "", *sentences])


def _as_json(result: "xr.Dataset") -> str:
    """An object with the variables along `parameter`, and the attributes. NaN is null."""
    entries = {name: result.attrs[name] for name in ("agrees", "verdict", "method", "steady_mean")}
    for name in ("log_likelihood", "p_value", "error_variance"):
        entries[name] = float(result.attrs[name])
    for name in ("parameter", "estimate", "identified"):
        entries[name] = result[name].values.tolist()
    for name in ("stderr", "covariance"):
        numbers = result[name].values.astype(object)
        numbers[result[name].isnull().values] = None
        entries[name] = numbers.tolist()
    entries["config"] = json.loads(result.config)
    return json.dumps(entries, allow_nan=False)
