"""The arguments that say which field of some data is meant, and in which box it lies."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from grf._space.bases import BASES
from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._types import AXES

_ROLES = ("t", "member", *AXES)


class DataChoice(NamedTuple):
    """The arguments `variable`, `select`, `dims` and `boundary`, checked. None leaves one open."""

    variable: str | None = None
    #: A label for each dimension that is to go.
    select: Mapping[str, float | str] | None = None
    #: The data's own names for some of t, member, x, y and z.
    dims: Mapping[str, str] | None = None
    #: One name for all axes, or one for each.
    boundary: tuple[str, ...] | None = None

    @property
    def describes_box(self) -> bool:
        """Whether the user has said what the box is, which a config would otherwise tell."""
        return self.dims is not None or self.boundary is not None


def read_data_choice(
    variable: object = None, select: object = None, dims: object = None, boundary: object = None
) -> DataChoice:
    """Check the user's arguments, as far as that can be done without the data."""
    if variable is not None and not isinstance(variable, str):
        raise InputError(f"variable: must be one name, not {quoted(variable)}")
    return DataChoice(
        variable,
        None if select is None else _read_select(select),
        None if dims is None else _read_dims(dims),
        None if boundary is None else _read_boundary(boundary),
    )


def _read_select(select: object) -> dict[str, float | str]:
    if not isinstance(select, Mapping):
        raise InputError(
            f'select: must give dimensions a label each, as in {{"depth": 5}}, not {quoted(select)}'
        )
    labels: dict[str, float | str] = {}
    for name, label in select.items():
        if isinstance(label, str):  # only the data can tell what a text stands for
            labels[str(name)] = label
        else:
            labels[str(name)] = scalars.named(f"select: {name}", scalars.moment, label)
    return labels


def _read_dims(dims: object) -> dict[str, str]:
    """From the names of the axes in their order, among which may stand t=NAME and member=NAME."""
    entries = _entries(dims)
    if isinstance(dims, Mapping):
        entries = [f"{role}={name}" for role, name in dims.items()]
    names: dict[str, str] = {}
    free_axes = iter(AXES)
    for entry in entries:
        role, has_role, name = str(entry).rpartition("=")
        if not has_role:
            role = next(free_axes, "")
        names[role.strip()] = name.strip()

    axes = [axis for axis in AXES if axis in names]
    are_distinct = len(set(names.values())) == len(entries)
    skips_an_axis = axes != list(AXES[: len(axes)])
    if not entries or not are_distinct or skips_an_axis or set(names) - set(_ROLES):
        raise InputError(
            "dims: must name the dimensions that are x, y and z, in that order and each once, as "
            f"in lon,lat. It may add t=NAME and member=NAME. It cannot be {quoted(dims)}"
        )
    return names


def _read_boundary(boundary: object) -> tuple[str, ...]:
    read = partial(scalars.named, "boundary", scalars.choice, allowed=BASES)
    return tuple(map(read, _entries(boundary)))


def _entries(value: object) -> list[object]:
    """The items of a list, or the parts of a text between its commas."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return list(value) if scalars.is_list(value) else [value]
