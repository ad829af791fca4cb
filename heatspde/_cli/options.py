"""Arguments that several commands share. They stay text here; the config's readers check them."""

import os
import re
from typing import Annotated, Any

import typer


def _text(*names: str, metavar: str, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, show_default=False)


Config = Annotated[
    str | None,
    typer.Argument(
        metavar="[CONFIG]", help="A TOML file; without one, the defaults.", show_default=False
    ),
]
File = Annotated[str, typer.Argument(metavar="FILE", help="A file that heatspde wrote.")]
FileOrFolder = Annotated[
    str, typer.Argument(metavar="FILE", help="A file that heatspde wrote, or a sweep's folder.")
]
Output = Annotated[
    str | None,
    _text("-o", "--output", metavar="FILE", help="Where to write; by default named after CONFIG."),
]
Set = Annotated[
    list[str] | None,
    _text("--set", metavar="KEY=VALUE", help="Set any key, as in time.dt=1e-4. Repeatable."),
]
Shape = Annotated[
    str | None, _text("--shape", metavar="NxM", help="Set grid.shape, as in 256x256.")
]
Dt = Annotated[str | None, _text("--dt", metavar="DT", help="Set time.dt.")]
End = Annotated[str | None, _text("--end", metavar="T", help="Set time.end.")]
Seed = Annotated[str | None, _text("--seed", metavar="N", help="Set the seed.")]
Members = Annotated[str | None, _text("--members", metavar="N", help="Set the ensemble's size.")]
Member = Annotated[
    int | None,
    _text("--member", metavar="N", help="One member or sample, not the mean and spread."),
]
Threads = Annotated[
    int | None, _text("--threads", metavar="N", help="By default, all usable cores.")
]
Workers = Annotated[
    int | None, _text("--workers", metavar="N", help="Start a local Dask cluster of N processes.")
]
Scheduler = Annotated[
    str | None, _text("--scheduler", metavar="ADDRESS", help="Use a running Dask scheduler.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace existing output files.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Plot = Annotated[bool, typer.Option("--plot", help="Also draw a PNG beside the output.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Print the resolved config and the estimates, and stop.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]

_FLAGS = {"shape": "grid.shape", "dt": "time.dt", "end": "time.end"}


def overrides(assignments: list[str] | None, **flags: str | None) -> dict[str, object]:
    """--set and the flags for common keys, by dotted key. The flags win."""
    from heatspde._config.documents.command_line import inline_value, split_assignment
    from heatspde._errors import InputError, quoted

    pairs = [split_assignment(text, "--set") for text in assignments or ()]
    for key, text in pairs:
        if re.match(r"\w+=[^=]", text) and not key.endswith("file"):
            raise InputError(
                f"--set: {quoted(text)} is not a value. If the shell took a table's braces, "
                "quote the argument, as in --set 'noise={model=matern,nu=2}'"
            )
    pairs += [(_FLAGS.get(name, name), text) for name, text in flags.items() if text is not None]
    return {key: inline_value(text) for key, text in pairs}


def output_name(output: str | None, config: str | None, command: str, ending: str = ".nc") -> str:
    """The given name; else the config's, in the working folder, or the command's."""
    if output is not None:
        return output
    if config is None:
        return command + ending
    stem = os.path.splitext(os.path.basename(config))[0]
    return stem + ("" if command == "run" else f"-{command}") + ending


def picture_name(
    output: str, wanted: bool, force: bool, tag: str = "", run: Any = None, is_new: bool = True
) -> str | None:
    """The PNG beside an output. It is checked now, so that a long run does not end in a refusal."""
    from heatspde._files.disk.paths import as_text
    from heatspde._files.writing.output import check_output, refuse_existing

    if (
        wanted and is_new and not tag
    ):  # first, since --force for the picture's sake would discard its work
        refuse_existing(as_text(output), force, run)
    name = os.path.splitext(output)[0] + tag + ".png"
    return check_output(name, force, [".png"]) if wanted else None
