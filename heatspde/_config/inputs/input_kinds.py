"""The kinds of input. Those with data hold them once they have been read, and None until then."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from heatspde._config.keys.formulae import Formula
from heatspde._config.keys.initial_condition import InitialArray, InitialFile
from heatspde._config.keys.python_objects import placeholder_for
from heatspde._config.keys.random_fields import RandomField
from heatspde._numerics.inputs.medium import DrawnMap
from heatspde._numerics.inputs.steady_map import GivenMap
from heatspde._numerics.inputs.time_table import TimeTable


@dataclass(frozen=True, eq=False)
class MapInput:
    """A steady map: from a file, an array, or a Python function of position."""

    source: "InitialFile | InitialArray | Callable[..., object]"
    data: GivenMap | None = None

    def describe(self) -> dict[str, object]:
        """The table that says where the values came from."""
        if isinstance(self.source, InitialFile):
            return self.source.describe()
        return dict(placeholder_for(self.source))


@dataclass(frozen=True, eq=False)
class TableInput:
    """A table in t, from a text file."""

    file: str
    #: Those of the time and of the value, by name or by number from 1, if the file has others too.
    columns: list[int | str] | None = None
    data: TimeTable | None = None

    def describe(self) -> dict[str, object]:
        """The table that says where the values came from, from any working folder."""
        entries: dict[str, object] = {"file": os.path.abspath(self.file)}
        if self.columns:
            entries["columns"] = self.columns
        return entries


@dataclass(frozen=True, eq=False)
class MediumInput:
    """A random medium: `mean` plus a steady field, for each member or `shared` by all."""

    field: RandomField
    mean: float = 0.0
    shared: bool = False
    data: DrawnMap | None = None

    def describe(self) -> dict[str, object]:
        """The table that reads back as this medium."""
        return self.field.describe() | {"mean": self.mean, "shared": self.shared}


@dataclass(frozen=True)
class RedNoise:
    """A field with its model's covariance at every time, and the correlation e^(-|t|/τ) in time."""

    field: RandomField
    correlation_time: float

    def describe(self) -> dict[str, object]:
        """The table that reads back as this noise."""
        return self.field.describe() | {"correlation_time": self.correlation_time}


#: The inputs whose values an output holds.
DataInput: TypeAlias = MapInput | TableInput | MediumInput
NamedInput: TypeAlias = Formula | DataInput | RedNoise


def time_axis_of(table: str) -> str:
    """What a file calls the times of the table with this name."""
    return f"t_{table}"
