"""Readers for what [output] asks a run to record: series, and chosen times."""

import re
from collections.abc import Sequence
from typing import Any

from heatspde._config.keys.parameters import spelling
from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._expressions.reductions import Measure
from heatspde._types import AXES

_MAX_TIMES, _MAX_SERIES = 100_000, 1000
# The variables of a trajectory, and the keys that hold a path wherever they stand.
_TAKEN = (
    "u",
    "W",
    "t",
    "t_series",
    *AXES,
    "member",
    "end",
    "blew_up",
    "checksum",
    "file",
    "initial",
)


def read_times(value: Any) -> tuple[float, ...] | dict[str, int]:
    """Rising times, or {"log": count}."""
    if scalars.is_list(value):
        if not 0 < len(value) <= _MAX_TIMES:
            raise InputError(f"must list 1 to {_MAX_TIMES:,} times, not {len(value):,}")
        return tuple(sorted({scalars.number(entry, least=0) for entry in value}))
    if isinstance(value, dict) and set(value) == {"log"}:
        return {
            "log": scalars.named("log", scalars.integer, value["log"], least=2, most=_MAX_TIMES)
        }
    raise InputError(
        f"must be a list such as [0.1, 0.5], or a count as in {{ log = 20 }}, not {quoted(value)}"
    )


def _require_free(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z]\w{0,63}", name, re.ASCII):
        raise InputError("a name is up to 64 of a-z, A-Z, 0-9 and _, and starts with a letter")
    if name in _TAKEN:
        raise InputError(f"the name {name} is taken: choose another")


def read_series(value: object, names: Sequence[str]) -> dict[str, str]:
    """The formula of each series, in the variables `names`."""
    entries, problems = scalars.table({} if value is None else value, spelling), []
    if len(entries) > _MAX_SERIES:
        raise InputError(f"has {len(entries):,} series, and a run may have {_MAX_SERIES:,}")
    for name, text in entries.items():
        try:
            _require_free(name)
            if not isinstance(text, str):
                raise InputError(f'must be a formula such as "var(u)", not {quoted(text)}')
            Measure.parse(text, names, scalars.parameters())
        except InputError as error:
            problems += scalars.problems_of(error, name)
    if problems:
        raise scalars.Problems(problems)
    return {name: text.strip() for name, text in entries.items()}
