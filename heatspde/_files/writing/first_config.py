"""`init`: a first config, as text or as a file."""

from heatspde._config.default_config import commented_defaults
from heatspde._files.disk.paths import PathLike
from heatspde._files.writing.output import check_output, write_bytes


def init(path: PathLike | None = None, *, force: bool = False) -> str:
    """A commented TOML config with every default, to start your own from.

    Args:
        path: A .toml file to write it to.
        force: Replace that file if it exists.

    Returns:
        The config's text.

    >>> import tomllib
    >>> tomllib.loads(init())["time"]["dt"]
    0.001
    """
    text = commented_defaults()
    if path is not None:
        write_bytes(check_output(path, force, [".toml"]), text.encode(), force)
    return text
