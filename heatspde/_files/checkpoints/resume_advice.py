"""Telling users how to go on: when a run stops, and when its file is in the way of another."""

import contextlib
import os
from collections.abc import Callable, Iterator

from heatspde._config import build
from heatspde._config.schema.config import Config
from heatspde._errors import BlowUpError, InputError
from heatspde._files.checkpoints.checkpoint import Checkpoint, TrajectoryCheckpoint, open_checkpoint
from heatspde._files.disk.paths import as_argument


def resume_command(path: str, config: Config, **arguments: object) -> str:
    """What to type to resume a run. One made with Python functions takes a call."""
    if config.python_keys:
        dotted = [name for name in config.python_keys if "." in name]
        arguments |= {name: "..." for name in config.python_keys if name not in dotted}
        if dotted:
            arguments["functions"] = "{" + ", ".join(f"{name!r}: ..." for name in dotted) + "}"
        keywords = ", ".join(f"{name}={value}" for name, value in arguments.items())
        return f"heatspde.resume({path!r}, {keywords})"
    flags = "".join(f" --{name} {value}" for name, value in arguments.items())
    return f"heatspde resume {as_argument(path)}{flags}"


@contextlib.contextmanager
def noting_what_is_saved(
    path: str, config: Config, is_written: Callable[[], bool] = lambda: True
) -> Iterator[None]:
    """Add a note to whatever stops a run: what its file holds, and how to go on if that can help.

    `is_written` tells whether this run has put its file at `path` yet, in place of an earlier one.
    """
    try:
        yield
    except BaseException as error:
        if not is_written():
            error.add_note(f"The earlier {path} is left as it was")
        elif isinstance(error, BlowUpError):
            error.add_note(f"What was finished before that is kept in {path}")
        elif os.path.exists(path):
            command = resume_command(path, config)
            error.add_note(f"What was finished is saved. Continue with: {command}")
        raise


def _extension_advice(checkpoint: Checkpoint, wanted: Config) -> str | None:
    """How to make the `wanted` run by extending the file, if that is possible."""
    growth = checkpoint.growth(wanted)
    if not growth:
        return None
    stored = checkpoint.config
    # The seed may have been drawn, and spacings that were not given follow the end.
    continued = wanted.replace(seed=stored.seed)
    if isinstance(checkpoint, TrajectoryCheckpoint):
        continued = continued.replace(
            "output", every=stored.output.every, series_every=stored.output.series_every
        )
    if checkpoint.differences(continued):
        return None
    if wanted.python_keys and checkpoint.changed_function(continued, build.problem(continued, 1)):
        return None
    seed = "" if wanted.seed == stored.seed else f", with the seed {stored.seed}"
    command = resume_command(checkpoint.path, stored, **growth)
    return f"holds a smaller run of this equation{seed}: extend it with `{command}`"


def _advice(checkpoint: Checkpoint, wanted: tuple[str, Config] | None) -> str | None:
    if checkpoint.obstacle() or checkpoint.status == "blown up":
        return None
    if wanted:
        kind, config = wanted
        if kind == checkpoint.kind and (advice := _extension_advice(checkpoint, config)):
            return advice
    if checkpoint.is_finished:
        return None
    command = resume_command(checkpoint.path, checkpoint.config)
    return f"holds an interrupted run: continue it with `{command}`"


def resume_advice(path: str, wanted: tuple[str, Config] | None) -> str | None:
    """How `resume` would save the work in a file that is in the way, if it would.

    `wanted` is the kind and config of the run that was to go there. The advice completes the
    sentence "The file exists, and ...".
    """
    try:
        with open_checkpoint(path) as checkpoint:
            return _advice(checkpoint, wanted)
    except (InputError, OSError, RuntimeError):  # it is no checkpoint, or cannot be read
        return None
