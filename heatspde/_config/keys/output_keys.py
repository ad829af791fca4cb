"""Readers for what [output] asks a run to record: series, and chosen times."""

from heatspde._config.keys.named_tables import TRAJECTORY_VARIABLES, require_plain_name
from heatspde._config.reading import scalars
from heatspde._config.reading.context import Context, ValueReader
from heatspde._config.reading.sections import read_entries
from heatspde._config.reading.spelling import spell_name, spelled_table
from heatspde._errors import InputError, quoted
from heatspde._numerics.timeline import Chosen

_MAX_TIMES = 100_000
_MAX_SERIES = 1000

# A series may not be named like a key whose text is taken for a path wherever it stands.
_PATH_KEYS = ("file", "initial")


def read_times(value: object, context: Context) -> Chosen:
    """Rising times, or {"log": count}."""
    if scalars.is_list(value):
        if not 0 < len(value) <= _MAX_TIMES:
            raise InputError(f"must list 1 to {_MAX_TIMES:,} times, not {len(value):,}")
        return tuple(sorted({scalars.number(time, context, least=0) for time in value}))
    if isinstance(value, dict) and set(value) == {"log"}:
        try:
            return {"log": scalars.integer(value["log"], context, least=2, most=_MAX_TIMES)}
        except InputError as error:
            raise InputError(f"log: {error}") from None
    raise InputError(
        f"must be a list such as [0.1, 0.5], or a count as in {{ log = 20 }}, not {quoted(value)}"
    )


def read_series(value: object, context: Context) -> dict[str, str]:
    """The formula of each series, by its name."""
    if value is None:
        return {}
    entries = spelled_table(value, spell_name)
    if len(entries) > _MAX_SERIES:
        raise InputError(f"has {len(entries):,} series, and a run may have {_MAX_SERIES:,}")

    def reader_of(name: str) -> ValueReader[str]:
        _require_free_name(name, context)
        return _read_measure

    return read_entries(entries, reader_of, context)


def _require_free_name(name: str, context: Context) -> None:
    require_plain_name(name)
    if name in (*context.field_names, *context.inputs, *TRAJECTORY_VARIABLES, *_PATH_KEYS):
        raise InputError(f"the name {name} is taken: choose another")


def _read_measure(value: object, context: Context) -> str:
    """The text of a formula that reduces the state to one number."""
    if not isinstance(value, str):
        raise InputError(f'must be a formula such as "var(u)", not {quoted(value)}')
    context.measure(value)  # raises if it is no such formula
    return value.strip()
