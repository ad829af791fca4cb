"""Arguments that several commands share. Those that set a key stay text, for its reader."""

from typing import Annotated

import typer


def _option(*names: str, metavar: str, help: str) -> object:
    """An option whose help shows no default, since it has none of its own."""
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


ConfigFile = Annotated[
    str | None,
    typer.Argument(
        metavar="[CONFIG]", help="A TOML file; without one, the defaults.", show_default=False
    ),
]
File = Annotated[str, typer.Argument(metavar="FILE", help="A file that heatspde wrote.")]
FileOrFolder = Annotated[
    str, typer.Argument(metavar="FILE", help="A netCDF file, or a sweep's folder.")
]
Output = Annotated[
    str | None,
    _option(
        "-o", "--output", metavar="FILE", help="Where to write; by default named after CONFIG."
    ),
]
Set = Annotated[
    list[str] | None,
    _option("--set", metavar="KEY=VALUE", help="Set any key, as in time.dt=1e-4. Repeatable."),
]
Shape = Annotated[
    str | None, _option("--shape", metavar="NxM", help="Set grid.shape, as in 256x256.")
]
Dt = Annotated[str | None, _option("--dt", metavar="DT", help="Set time.dt.")]
End = Annotated[str | None, _option("--end", metavar="T", help="Set time.end.")]
Seed = Annotated[str | None, _option("--seed", metavar="N", help="Set the seed.")]
Members = Annotated[str | None, _option("--members", metavar="N", help="Set the ensemble's size.")]
Member = Annotated[
    int | None,
    _option("--member", metavar="N", help="Show this member or sample alone."),
]
AnyFile = Annotated[str, typer.Argument(metavar="FILE", help="A netCDF file, ours or anyone's.")]
Start = Annotated[
    str | None, typer.Option("--from", metavar="T", help="Leave out earlier times or dates.")
]
Stop = Annotated[
    str | None, typer.Option("--to", metavar="T", help="Leave out later times or dates.")
]
Variable = Annotated[
    str | None, _option("--variable", metavar="NAME", help="Take this field or variable alone.")
]
Select = Annotated[
    list[str] | None,
    _option("--select", metavar="DIM=LABEL", help="Take one label, as in depth=5. Repeatable."),
]
Dims = Annotated[
    str | None,
    _option("--dims", metavar="X,Y", help="The dimensions that are the axes, as in lon,lat."),
]
Boundary = Annotated[
    str | None,
    _option("--boundary", metavar="KIND", help="That of anyone's data; by default open."),
]
Cmap = Annotated[
    str | None, _option("--cmap", metavar="NAME", help="A matplotlib colour map for the field.")
]
Vmin = Annotated[
    float | None, _option("--vmin", metavar="V", help="The low end of the field's scale.")
]
Vmax = Annotated[float | None, _option("--vmax", metavar="V", help="Its high end.")]
Threads = Annotated[
    int | None, _option("--threads", metavar="N", help="By default, all usable cores.")
]
Workers = Annotated[
    int | None, _option("--workers", metavar="N", help="Start a local Dask cluster of N processes.")
]
Scheduler = Annotated[
    str | None, _option("--scheduler", metavar="ADDRESS", help="Use a running Dask scheduler.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace existing output files.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Plot = Annotated[bool, typer.Option("--plot", help="Also draw a PNG beside the output.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Print the resolved config and the estimates, and stop.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
