"""The array type, and the checks that numbers pass on their way in."""

import contextlib
import decimal
import difflib
import itertools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, TypeGuard, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
T = TypeVar("T")


def plain(value: object) -> object:
    """A single value out of the array without axes in which NumPy or xarray may hold it.

    A masked one becomes NaN, and NumPy's text and booleans become Python's. Anything else is
    returned as it is.
    """
    if isinstance(value, np.str_ | np.bool_):
        return value.item()
    if getattr(value, "ndim", None) != 0 or isinstance(value, np.generic):
        return value
    held = np.asanyarray(value)
    return math.nan if np.ma.is_masked(held) else plain(held[()])


def is_real(value: object) -> TypeGuard[float]:
    """Whether a plain value is a real number. NumPy counts its durations among the integers."""
    is_number = isinstance(value, numbers.Real | decimal.Decimal)
    return is_number and not isinstance(value, bool | np.timedelta64)


def is_whole(value: object) -> TypeGuard[int]:
    """Whether a plain value is of a type for whole numbers."""
    return isinstance(value, numbers.Integral) and is_real(value)


def number(
    name: str, value: object, *, above: float = -math.inf, least: float = -math.inf
) -> float:
    """`value` as a finite float, greater than `above` and at least `least`."""
    value = plain(value)
    if is_real(value):
        with contextlib.suppress(OverflowError):
            result = float(value)
            if math.isfinite(result) and result > above and result >= least:
                return result
    raise ValueError(f"{name} must be {wanted_number(above, least)}, not {value!r}")


def wanted_number(above: float, least: float) -> str:
    """The words for a number within these bounds, such as "a finite number above 0"."""
    words = "a finite number"
    if above > -math.inf:
        words += f" above {above:g}"
    if least > -math.inf:
        words += f" of at least {least:g}"
    return words


def integer(name: str, value: object, *, least: int = 0, below: int | None = None) -> int:
    """`value` as an int with least ≤ value < below."""
    value = plain(value)
    if is_whole(value):
        result = int(value)
        if result >= least and (below is None or result < below):
            return result
    bound = f"of at least {least}" if below is None else f"from {least} to {below - 1}"
    raise ValueError(f"{name} must be a whole number {bound}, not {value!r}")


def flag(name: str, value: object) -> bool:
    """`value` as a bool. The string "false" would otherwise count as true."""
    value = plain(value)
    if isinstance(value, bool):
        return value
    raise ValueError(f"{name} must be True or False, not {value!r}")


def choice(name: str, value: object, allowed: Sequence[str]) -> str:
    """`value` if it is one of `allowed`."""
    value = plain(value)
    if isinstance(value, str) and value in allowed:
        return str(value)
    message = f"{name} must be one of {', '.join(allowed)}, not {value!r}"
    meant = _probably_meant(str(value).lower(), allowed)
    if meant:
        message += f"; did you mean {meant!r}?"
    raise ValueError(message)


def _probably_meant(typed: str, allowed: Sequence[str]) -> str | None:
    """The allowed word of which `typed` looks like a misspelling, if there is one."""
    # "aperiodic" and "float16" are no slips of the hand: they ask for something else.
    alike = [word for word in allowed if word[0] == typed[:1] and abs(len(word) - len(typed)) < 3]
    alike = [word for word in alike if word == typed or not any(map(str.isdigit, word))]
    close = difflib.get_close_matches(typed, alike, n=1, cutoff=0.75)
    return close[0] if close else None


def is_sequence(value: object) -> TypeGuard[Sequence[Any]]:
    """Whether `value` has entries in order: a list, tuple, range, array, Series or DataArray.

    Iterate over it, since a Series is indexed by its labels. A DataFrame would yield those.
    """
    if isinstance(value, list | tuple | range):
        return True
    is_array = hasattr(value, "__array__") and getattr(value, "ndim", 0) > 0
    return is_array and not hasattr(value, "columns")


def as_range(value: T) -> T | range:
    """The range for a sequence of whole numbers in even steps. Anything else is left as it is."""
    given: object = value
    if isinstance(given, range) or not is_sequence(given):
        return value
    entries = [plain(entry) for entry in given]
    wholes = [int(entry) for entry in entries if is_whole(entry)]
    if not wholes or len(wholes) < len(entries):
        return value
    step = wholes[1] - wholes[0] if len(wholes) > 1 else 1
    if step == 0 or any(after - before != step for before, after in itertools.pairwise(wholes)):
        return value
    return range(wholes[0], wholes[-1] + step, step)


def per_axis(
    name: str, value: object, ndim: int, check: Callable[[str, object], T]
) -> tuple[T, ...]:
    """One checked value for each of `ndim` axes."""
    values = value if is_sequence(value) else [value] * ndim
    if len(values) != ndim:
        raise ValueError(
            f"{name} has {len(values)} values for a {ndim}-dimensional grid: "
            "give one value, or one per axis"
        )
    return tuple(check(name, entry) for entry in values)
