"""Readers for the keys of [grid]."""

import contextlib
import re
from collections.abc import Sequence
from functools import partial
from typing import Literal

from grf._space.bases import BASES, WALL_BASES, Neumann
from heatspde._config.reading import scalars
from heatspde._config.reading.context import Context
from heatspde._errors import InputError, quoted
from heatspde._types import AXES

_MAX_SIZE = 2**40
_MAX_PADDING = 16

_GROUPED_THOUSANDS = re.compile(r"\s*(\d{1,3}(,0\d\d)+|\d,\d{3})\s*")
# An x separates two sizes only after a digit, a space or a bracket, since "nx" is a parameter.
_BETWEEN_SIZES = re.compile(r"[×,]|(?<=[\d\s)])[xX]")


def read_shape(value: object, context: Context) -> tuple[int, ...]:
    """The points along each axis, from [256, 128], "256x128", or 256 for a line."""
    read_size = partial(scalars.integer, context=context, least=1, most=_MAX_SIZE)
    sizes = _split_shape(value)
    if 1 <= len(sizes) <= len(AXES):
        with contextlib.suppress(InputError):
            return tuple(map(read_size, sizes))
        if isinstance(value, str) and "(" in value:  # it may be one formula, such as "max(n, 8)"
            with contextlib.suppress(InputError):
                return (read_size(value),)
    raise InputError(
        f"must be 1 to 3 positive whole numbers up to {_MAX_SIZE:,}, as in [256, 128] or "
        f'"256x128", not {quoted(value)}'
    )


def _split_shape(value: object) -> Sequence[object]:
    """The part of a shape that belongs to each axis, not yet read."""
    if scalars.is_list(value):
        return value
    if not isinstance(value, str):
        return [value]
    if _GROUPED_THOUSANDS.fullmatch(value):
        raise InputError(f"the comma in {quoted(value)} is ambiguous: write 1024 or 64x64")
    return _BETWEEN_SIZES.split(value.strip().strip("[]()"))


def read_boundary(value: object, context: Context) -> str | tuple[str, ...]:
    """The name of a boundary, for all axes or for each."""
    read = scalars.per_axis(partial(scalars.choice, allowed=BASES))
    try:
        return read(value, context)
    except InputError as error:
        walls_named = [name for name in WALL_BASES if name in str(value).lower()]
        if len(walls_named) > 1:
            raise InputError(
                f"{error}. For two kinds of wall on one axis, join the low wall's and the high "
                "wall's with a hyphen"
            ) from None
        raise


def with_insulating_walls(boundary: Sequence[str]) -> tuple[str, ...]:
    """A boundary for each axis, with Neumann's walls in place of any. They allow a constant."""
    return tuple(Neumann.name if name in WALL_BASES else name for name in boundary)


def read_dealias(value: object, context: Context) -> float | Literal["auto"]:
    """The factor by which the grid is padded, or the word auto."""
    with contextlib.suppress(InputError):
        scalars.choice(value, allowed=["auto"])
        return "auto"
    with contextlib.suppress(InputError):
        factor = scalars.number(value, context, least=1)
        if factor <= _MAX_PADDING:
            return factor
    raise InputError(
        f'must be "auto", or a factor from 1 (none) to {_MAX_PADDING}, not {quoted(value)}'
    )
