"""The points of a sweep: every combination of the varied values, each with its config."""

import itertools
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from grf._inputs.values import is_real, is_sequence, is_whole, plain
from heatspde._config.documents.document import Document
from heatspde._config.load import resolve
from heatspde._config.reading.spelling import with_spelled_keys
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, quoted
from heatspde._runs.sweep.naming import file_name

MAX_POINTS = 10_000


@dataclass(frozen=True)
class Combination:
    """One point of a sweep."""

    #: The varied values, by dotted key.
    values: dict[str, object]
    config: Config
    path: str
    #: The step that its file has reached, or None if it has no file.
    step: int | None = None

    @property
    def steps_left(self) -> int:
        """How many steps it has still to take."""
        return max(self.config.timeline.steps - (self.step or 0), 0)


def _as_python(value: object) -> object:
    """A number or sequence of NumPy, pandas or xarray as Python's own."""
    value = plain(value)
    if is_sequence(value):
        return list(value)
    if is_real(value):
        return int(value) if is_whole(value) else float(value)
    if isinstance(value, bool | str):
        return value
    raise TypeError


def _plain_list(key: str, given: Sequence[object]) -> list[object]:
    """The values of one key as JSON has them, also if they came as an array."""
    error = InputError(
        f"vary: {key} needs a list of numbers, words or formulae, not {quoted(given)}"
    )
    try:
        if isinstance(given, str | Mapping) or not len(given):
            raise error
        return list(json.loads(json.dumps(list(given), default=_as_python)))
    except (TypeError, AttributeError):
        raise error from None


def values_to_try(
    document: Document, vary: Mapping[str, Sequence[object]]
) -> dict[str, list[object]]:
    """The checked argument `vary`, with each key spelled out in full."""
    if vary is not None and not isinstance(vary, Mapping):
        raise InputError(
            'vary: must be a dict with a list for each key, as in {"noise.nu": [0.5, 1.5]}, not '
            f"a {type(vary).__name__}"
        )
    if not vary:
        raise InputError("a sweep needs something to vary, as in --vary noise.nu=0.5,1.5")
    by_full_key = with_spelled_keys(vary, lambda dotted: ".".join(document.keys(dotted)))
    lists = {key: _plain_list(key, given) for key, given in by_full_key.items()}
    count = math.prod(map(len, lists.values()))
    if count > MAX_POINTS:
        raise InputError(f"vary: this gives {count:,} points, and a sweep may have {MAX_POINTS:,}")
    return lists


def all_combinations(
    document: Document, lists: Mapping[str, list[object]], folder: str
) -> list[Combination]:
    """The points, as yet without files. The faults of all their configs are told at once."""
    by_name: dict[str, Combination] = {}
    configs_seen = set()
    faults = []
    for chosen in itertools.product(*lists.values()):
        values = dict(zip(lists, chosen, strict=True))
        try:
            config = resolve(document.override(values))
        except InputError as error:
            faults.append(str(error))
            continue
        name = file_name(values)
        if name in by_name or config.to_json() in configs_seen:
            raise InputError(
                f"vary: the point {name.removesuffix('.nc')} is given twice, or is the same as "
                "another once time.dt has been fitted"
            )
        configs_seen.add(config.to_json())
        by_name[name] = Combination(values, config, os.path.join(folder, name))
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))
    return list(by_name.values())
