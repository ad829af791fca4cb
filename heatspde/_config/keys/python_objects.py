"""Functions and arrays in a config. A file cannot hold them, and stores {"python": name}."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

from heatspde._errors import InputError


@dataclass(frozen=True)
class Absent:
    """Takes the place of a Python object in a config that was read back from a file."""

    name: str

    def __call__(self, *arguments: object) -> NoReturn:
        """Refuse to be used. It is callable so that it counts as a function of the config."""
        raise InputError(f"the Python function {self.name} is not stored in the file")


def placeholder_for(value: object) -> dict[str, str]:
    """The table that a stored config holds in place of a Python object."""
    name = value.name if isinstance(value, Absent) else getattr(value, "__name__", None)
    return {"python": name or type(value).__name__}


def read_placeholder(value: object) -> Absent | None:
    """The `Absent` object for a table from `placeholder_for`, and None for any other value."""
    if isinstance(value, Mapping) and set(value) == {"python"}:
        return Absent(str(value["python"]))
    return None
