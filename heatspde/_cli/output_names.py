"""The names of what a command writes, where the user gave none."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from heatspde._config.schema.config import Config


def output_name(given: str | None, config: str | None, command: str, ending: str = ".nc") -> str:
    """The name that was given; else the config's, in the working folder; else the command's."""
    if given is not None:
        return given
    if config is None:
        return command + ending
    stem = os.path.splitext(os.path.basename(config))[0]
    if command == "run":
        return stem + ending
    return f"{stem}-{command}{ending}"


def picture_beside(path: str, force: bool, tag: str = "") -> str:
    """The PNG beside a file. It is checked now, so that a long run does not end in a refusal."""
    from heatspde._files.writing.output import check_output

    return check_output(f"{os.path.splitext(path)[0]}{tag}.png", force, [".png"])


def picture_of_new(output: str, force: bool, run: "tuple[str, Config] | None" = None) -> str:
    """The PNG beside an output that is yet to be written. `run` is that output's kind and config.

    An existing output is refused first. Otherwise the user would be advised to add --force for
    the picture's sake, and would discard the output's work with it.
    """
    from heatspde._files.disk.paths import as_text
    from heatspde._files.writing.output import refuse_existing

    refuse_existing(as_text(output), force, run)
    return picture_beside(output, force)


def name_of_plot(path: str) -> str:
    """The PNG for a file or a sweep's folder, beside it."""
    if os.path.isdir(path):
        folder = os.path.normpath(path)  # without its closing slash
        has_name = os.path.basename(folder) not in (os.curdir, os.pardir)
        return (folder if has_name else os.path.abspath(folder)) + ".png"
    return os.path.splitext(path)[0] + ".png"
