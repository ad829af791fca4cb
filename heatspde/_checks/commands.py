"""Settings that a command would pass over."""

from collections.abc import Iterable, Iterator, Mapping

from heatspde._config.documents.document import Document, Source
from heatspde._config.load import resolve
from heatspde._config.schema.config import Config
from heatspde._errors import warn

_UNUSED_SECTIONS = {
    "noise": ("equation", "fields", "noises", "time", "output"),
    "converge": ("output",),
}


def load_for(command: str, source: Source, overrides: Mapping[str, object] | None) -> Config:
    """The config of a command that does not use all of it.

    A config may serve several commands, so its unused keys pass in silence. An override is meant
    for this command, and is warned of if it has no effect.
    """
    document = Document.read(source).override(overrides)
    config = resolve(document)
    if command == "noise" and (config.members or 1) > 1:
        warn(
            f"members = {config.members} has no effect on `noise`, which draws the fields of "
            "member 0: remove it, and set the number of samples instead"
        )
    for keys in sorted(document.overridden):
        section = keys[0]
        if command == "converge" and keys[:2] == ("output", "series"):
            continue  # their last values are compared
        if section in _UNUSED_SECTIONS[command]:
            warn(f"{'.'.join(keys)} has no effect, since `{command}` does not use [{section}]")
    return config


def set_and_varied(document: Document, varied: Iterable[str]) -> Iterator[str]:
    """Overrides that a sweep overrides again."""
    for key in varied:
        if tuple(key.split(".")) in document.overridden:
            yield f"{key} is both set and varied, so the value that is set has no effect"
