"""Readers for single values. Each returns the clean value or raises InputError with the remedy."""

import contextlib
import datetime
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from heatspde._errors import InputError, quoted, suggestion
from heatspde._expressions.expression import DASHES, Expression

T = TypeVar("T")

#: Year and month, then perhaps the day, the time of day and its zone, in any calendar.
DATE = re.compile(
    r"(\d{4})-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d(?:\.\d+)?))?)?"
    r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d))?)?)?",
    re.ASCII,
)

#: A problem in a table: the keys that lead to it, and the message.
Problem = tuple[tuple[str, ...], str]


class Problems(InputError):
    """Everything that is wrong within one table."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__("; ".join(f"{'.'.join(keys)}: {text}" for keys, text in self.problems))


def problems_of(error: Exception, *keys: str) -> list[Problem]:
    """The problems that an error stands for, placed under `keys`."""
    inner = error.problems if isinstance(error, Problems) else [((), str(error))]
    return [((*keys, *rest), text) for rest, text in inner]


_PARAMETERS = ContextVar[Mapping[str, float]]("parameters")


@contextlib.contextmanager
def using(parameters: Mapping[str, float]) -> Iterator[None]:
    """Let every reader on this thread see these parameters."""
    token = _PARAMETERS.set(parameters)
    try:
        yield
    finally:
        _PARAMETERS.reset(token)


def parameters() -> Mapping[str, float]:
    """Those that are in use."""
    return _PARAMETERS.get({})


def expression(text: str, names: Sequence[str]) -> Expression:
    """A formula in these variables, and in the parameters that are in use."""
    return Expression.parse(text, names, parameters())


def named(name: str, reader: Callable[..., T], value: object, /, **options: Any) -> T:
    """Read an argument that is not part of a config, and name it if it is wrong."""
    try:
        return reader(value, **options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def key(name: object) -> str:
    """A key in its one spelling."""
    return re.sub(r"[-\s]", "_", str(name).translate(DASHES).strip().lower())


def unknown_key(name: str, allowed: Collection[str]) -> str:
    """The message for a key that is not one of `allowed`."""
    return f"unknown key{suggestion(name, allowed)}; allowed: {', '.join(allowed)}"


def table(value: object, key: Callable[[object], str] = key) -> dict[str, Any]:
    """A table with its keys in their one spelling."""
    if not isinstance(value, Mapping):
        raise InputError(f"must be a table of keys and values, not {quoted(value)}")
    result: dict[str, Any] = {}
    for name, entry in value.items():
        if key(name) in result:
            raise Problems([((key(name),), "is given twice, in different spellings: keep one")])
        result[key(name)] = entry
    return result


def number(value: object, above: float = -math.inf, least: float = -math.inf) -> float:
    """A finite number, which may be typed as a formula such as "2*pi"."""
    result = math.nan
    if isinstance(value, str):
        # Python's syntax has no leading zeros, but a quoted "007" is a number.
        plain = re.fullmatch(r"\s*\d{1,300}\s*", value, re.ASCII)
        result = float(value) if plain else expression(value, ())({})
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = math.inf if isinstance(value, int) and abs(value) > 1e308 else float(value)
    if not (math.isfinite(result) and result > above and result >= least):
        bound = f" above {above:g}" if above > -math.inf else ""
        bound += f" of at least {least:g}" if least > -math.inf else ""
        raise InputError(f"must be a finite number{bound}, not {quoted(value)}")
    return result


def integer(value: object, least: int = 0, most: int = 2**256) -> int:
    """A whole number, also when written as 1e3 or "128"."""
    result: int | None = None
    if (isinstance(value, numbers.Integral) and not isinstance(value, bool)) or (
        isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d{1,100}\s*", value, re.ASCII)
    ):
        result = int(value)
    elif isinstance(value, str | float | np.floating):
        try:
            real = number(value)
            result = int(real) if real.is_integer() and abs(real) <= 2**53 else None
        except InputError:
            pass
    if result is None or not least <= result <= most:
        bound = f"from {least} to {most}" if most < 2**256 else f"of at least {least}"
        raise InputError(f"must be a whole number {bound}, not {quoted(value)}")
    return result


def moment(value: Any) -> float | str:
    """A number, or a date as text that matches `DATE`."""
    if isinstance(value, datetime.date | np.datetime64) or hasattr(value, "calendar"):
        value = str(value)
    if isinstance(value, str) and DATE.fullmatch(text := value.translate(DASHES).strip()):
        return text
    with contextlib.suppress(InputError):
        # 2000/1/2 and 1-2-2000 are formulae too, but nobody means them so.
        if not (isinstance(value, str) and re.fullmatch(r"\s*\d+([/-])\d+\1\d+\s*", value)):
            return number(value)
    raise InputError(
        f'must be a finite number, or a date such as "2000-01-31 18:00", not {quoted(value)}'
    )


def flag(value: object) -> bool:
    """True or false."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if isinstance(value, str) and key(value) in words:
        return words[key(value)]
    raise InputError(f"must be true or false, not {quoted(value)}")


def choice(value: object, allowed: Collection[str]) -> str:
    """One of some words, whatever its case and its dashes."""

    def bare(word: str) -> str:
        return key(word).replace("_", "").translate(str.maketrans("éō", "eo"))

    for word in allowed:
        if isinstance(value, str) and bare(value) == bare(word):
            return word
    hint = suggestion(key(value), allowed) if isinstance(value, str) else ""
    raise InputError(f"must be one of {', '.join(allowed)}, not {quoted(value)}{hint}")


def is_list(value: object) -> bool:
    """Whether a value is a list in any of the forms that Python users hold one."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def boundary(value: object, ndim: int | None) -> str | tuple[str, ...]:
    """The kind of boundary, for all axes or for each."""
    kinds = "periodic", "neumann", "dirichlet", "open"
    try:
        return one_or_each(value, lambda one: choice(one, kinds), ndim)
    except InputError as error:
        if all(kind in str(value).lower() for kind in ("neumann", "dirichlet")):
            raise InputError(f"{error}. The two walls of an axis cannot differ in kind") from None
        raise


def one_or_each(value: Any, reader: Callable[[object], T], ndim: int | None) -> T | tuple[T, ...]:
    """One value for all axes, or a list of one per axis."""
    if not is_list(value):
        return reader(value)
    if ndim is not None and len(value) != ndim:
        raise InputError(
            f"has {len(value)} values, but grid.shape has {ndim} "
            f"{'axis' if ndim == 1 else 'axes'}: give one value, or one per axis"
        )
    return tuple(reader(entry) for entry in value)


def shape(value: Any) -> tuple[int, ...]:
    """[256, 128], "256x128", or 256 for a line."""
    sizes = value if is_list(value) else [value]
    if isinstance(value, str):
        if re.fullmatch(r"\s*(\d{1,3}(,0\d\d)+|\d,\d{3})\s*", value):
            raise InputError(f"the comma in {quoted(value)} is ambiguous: write 1024 or 64x64")
        sizes = re.split(r"[×,]|(?<=[\d\s)])[xX]", value.strip().strip("[]()"))
    try:
        if 1 <= len(sizes) <= 3:
            return tuple(integer(size, 1, 2**40) for size in sizes)
    except InputError:
        with contextlib.suppress(InputError):  # one formula, such as max(n, 8)
            if "(" in str(value):
                return (integer(value, 1, 2**40),)
    raise InputError(
        f'must be 1 to 3 positive whole numbers, as in [256, 128] or "256x128", not {quoted(value)}'
    )


def dealias(value: object) -> float | str:
    """A factor of padding, or the word auto."""
    with contextlib.suppress(InputError):
        return choice(value, ["auto"])
    with contextlib.suppress(InputError):
        if (factor := number(value, least=1)) <= 16:
            return factor
    raise InputError(f'must be "auto", or a factor from 1 (none) to 16, not {quoted(value)}')


def dtype(value: Any) -> str:
    """The name of a precision."""
    name = np.dtype(value).name if isinstance(value, np.dtype | type) else value
    return choice(name, ("float64", "float32"))


def unit(value: object) -> str:
    """The label of a unit."""
    text = value.strip() if isinstance(value, str) else "1" if value == 1 else ""
    if not (0 < len(text) <= 80 and text.isprintable()):
        raise InputError(f'must be a short text such as "m" or "mol m-3", not {quoted(value)}')
    if "since" in text.lower().split():
        raise InputError(f'must be a unit without a date, such as "day", not {quoted(value)}')
    return text
