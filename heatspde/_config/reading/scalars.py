"""Readers for single numbers, dates, flags and words, and for lists of them.

Commands read their own arguments with these too, through `named`.
"""

import contextlib
import datetime
import math
import os
import re
from collections.abc import Callable, Collection, Sequence
from typing import Concatenate, ParamSpec, TypeGuard, TypeVar

import numpy as np

from grf._inputs.values import is_real, is_sequence, is_whole, plain, wanted_number
from heatspde._config.reading.context import NO_CONTEXT, Context, ValueReader
from heatspde._config.reading.spelling import spell_key
from heatspde._errors import InputError, quoted, suggestion
from heatspde._expressions.parser import DASHES

T = TypeVar("T")
Options = ParamSpec("Options")

#: Year and month, then perhaps the day, the time of day and its zone, in any calendar.
DATE = re.compile(
    r"(\d{4})-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)?"
    r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d))?)?)?",
    re.ASCII,
)
# 2000/1/2 and 1-2-2000 are formulae too, but nobody means them so.
_DATE_IN_ANOTHER_FORM = re.compile(r"\s*\d+([/-])\d+\1\d+\s*")

_DIGITS = re.compile(r"\s*\d{1,300}\s*", re.ASCII)
_SIGNED_DIGITS = re.compile(r"\s*[+-]?\d{1,100}\s*", re.ASCII)
_LARGEST_INTEGER = 2**256
# Beyond this, a float may not be the whole number that was typed.
_LARGEST_EXACT_FLOAT = 2**53

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_WITHOUT_ACCENTS = str.maketrans("éō", "eo")  # as in Matérn and Itō
_MAX_UNIT_LENGTH = 80


def named(
    name: str,
    reader: Callable[Concatenate[object, Context, Options], T],
    value: object,
    /,
    *arguments: Options.args,
    **options: Options.kwargs,
) -> T:
    """Read an argument that is no part of a config, and name it if it is wrong."""
    try:
        return reader(value, NO_CONTEXT, *arguments, **options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def number(
    value: object, context: Context, *, above: float = -math.inf, least: float = -math.inf
) -> float:
    """A finite number, which may be typed as a formula such as "2*pi"."""
    result = _as_float(value, context)
    if math.isfinite(result) and result > above and result >= least:
        return result
    raise InputError(f"must be {wanted_number(above, least)}, not {quoted(value)}")


def _as_float(value: object, context: Context) -> float:
    """The value of a number or a constant formula, and NaN for anything else."""
    value = plain(value)
    if isinstance(value, str):
        if _DIGITS.fullmatch(value):  # a formula has no leading zeros, but "007" is a number
            return float(value)
        return float(context.expression(value, variables=())({}))
    if not is_real(value):
        return math.nan
    if isinstance(value, int) and abs(value) > 1e308:  # `float` would raise
        return math.inf
    return float(value)


def integer(
    value: object, context: Context, *, least: int = 0, most: int = _LARGEST_INTEGER
) -> int:
    """A whole number, also when written as 1e3, "128" or a formula."""
    result = _as_integer(value, context)
    if result is not None and least <= result <= most:
        return result
    bounds = f"from {least} to {most}" if most < _LARGEST_INTEGER else f"of at least {least}"
    raise InputError(f"must be a whole number {bounds}, not {quoted(value)}")


def _as_integer(value: object, context: Context) -> int | None:
    """The whole number that a value is exactly, if there is one."""
    value = plain(value)
    if is_whole(value):
        return int(value)
    if isinstance(value, str) and _SIGNED_DIGITS.fullmatch(value):
        return int(value)
    if isinstance(value, str | float | np.floating):
        with contextlib.suppress(InputError):
            real = number(value, context)
            if real.is_integer() and abs(real) <= _LARGEST_EXACT_FLOAT:
                return int(real)
    return None


def moment(value: object, context: Context) -> float | str:
    """A number, or a date as text that matches `DATE`."""
    value = plain(value)
    is_cftime = hasattr(value, "calendar")
    if is_cftime or isinstance(value, datetime.date | np.datetime64):
        value = str(value)
    if isinstance(value, str):
        text = value.translate(DASHES).strip()
        if DATE.fullmatch(text):
            return text
    if not (isinstance(value, str) and _DATE_IN_ANOTHER_FORM.fullmatch(value)):
        with contextlib.suppress(InputError):
            return number(value, context)
    raise InputError(
        f'must be a finite number, or a date such as "2000-01-31 18:00", not {quoted(value)}'
    )


def flag(value: object, context: Context) -> bool:
    """True or false, also as a word such as "yes" or "off"."""
    value = plain(value)
    if isinstance(value, bool):
        return value
    if isinstance(value, str) and spell_key(value) in _FLAGS:
        return _FLAGS[spell_key(value)]
    raise InputError(f"must be true or false, not {quoted(value)}")


def switch(name: str, value: object) -> bool:
    """An argument such as `force`: a `flag`, or None or a whole number, taken as Python does."""
    value = plain(value)
    if value is None or is_whole(value):
        return bool(value)
    return named(name, flag, value)


def choice(value: object, context: Context = NO_CONTEXT, *, allowed: Collection[str]) -> str:
    """One of the `allowed` words, whatever the case and the dashes with which it was typed."""
    value = plain(value)
    hint = ""
    if isinstance(value, str):
        typed = _bare_word(value)
        for word in allowed:
            if _bare_word(word) == typed:
                return word
        hint = suggestion(spell_key(value), allowed)
    raise InputError(f"must be one of {', '.join(allowed)}, not {quoted(value)}{hint}")


def _bare_word(word: str) -> str:
    """A word without its case, dashes, spaces and accents."""
    return spell_key(word).replace("_", "").translate(_WITHOUT_ACCENTS)


def dtype(value: object, context: Context) -> str:
    """The name of a precision, also from one of NumPy's types."""
    if isinstance(value, np.dtype | type):
        value = np.dtype(value).name
    return choice(value, allowed=("float64", "float32"))


def unit(value: object, context: Context) -> str:
    """The label of a unit. The number 1 stands for no dimension."""
    text = ""
    if isinstance(value, str):
        text = value.strip()
    elif value == 1:
        text = "1"
    if not (0 < len(text) <= _MAX_UNIT_LENGTH and text.isprintable()):
        raise InputError(f'must be a short text such as "m" or "mol m-3", not {quoted(value)}')
    if "since" in text.lower().split():
        raise InputError(f'must be a unit without a date, such as "day", not {quoted(value)}')
    return text


def file_name(value: object, context: Context) -> str:
    """A path as text, with the home folder in place of ~."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise InputError(f"must be the name of a file, not {quoted(value)}")
    return os.path.expanduser(os.fspath(value))


def is_list(value: object) -> TypeGuard[Sequence[object]]:
    """Whether a value is a list in any of the forms that Python users hold one."""
    return is_sequence(value)


def one_or_many(value: object, context: Context, *, reader: ValueReader[T]) -> T | tuple[T, ...]:
    """One value, or a list of any number of them."""
    if is_list(value):
        return tuple(reader(entry, context) for entry in value)
    return reader(value, context)


def per_axis(reader: ValueReader[T]) -> ValueReader[T | tuple[T, ...]]:
    """A reader that takes one value for all axes, or a list with one for each."""

    def read(value: object, context: Context) -> T | tuple[T, ...]:
        ndim = context.ndim
        if is_list(value) and ndim is not None and len(value) != ndim:
            axes = "1 axis" if ndim == 1 else f"{ndim} axes"
            raise InputError(
                f"has {len(value)} values, but grid.shape has {axes}: give one value, or one per "
                "axis"
            )
        return one_or_many(value, context, reader=reader)

    return read
