"""The varied values of a sweep as labels, and as the names of its files."""

import contextlib
import hashlib
import json
import re
from collections.abc import Mapping

from heatspde._config.reading import scalars
from heatspde._config.reading.context import NO_CONTEXT
from heatspde._errors import InputError

_LONGEST_NAME = 150
_HASH_DIGITS = 8


def label(value: object) -> object:
    """A varied value as a coordinate: a number if it is one, and otherwise text."""
    if isinstance(value, str):
        with contextlib.suppress(InputError):
            return scalars.number(value, NO_CONTEXT)
        return value
    if isinstance(value, list):
        return "x".join(str(label(entry)) for entry in value)
    return json.dumps(value) if isinstance(value, bool | dict) else value


def readable(value: object) -> str:
    """A varied value as short text."""
    if isinstance(value, dict):
        return ",".join(f"{key}={readable(entry)}" for key, entry in value.items())
    shown = label(value)
    return f"{shown:.15g}" if isinstance(shown, float) else str(shown)


def file_name(values: Mapping[str, object]) -> str:
    """A readable name for a point's file, with a hash if that alone would not be safe or unique."""
    keys = [key.removeprefix("parameters.") for key in values]
    texts = [readable(value) for value in values.values()]
    name = ",".join(f"{key}={text}" for key, text in zip(keys, texts, strict=True))
    safe_name = re.sub(r"[^A-Za-z0-9.,=+_-]", "_", name)[:_LONGEST_NAME]
    # The files of a folder share their keys, so a case-blind disk can only confuse values, or
    # two keys that have changed places.
    has_capitals = any(text != text.lower() for text in texts)
    keys_differ_by_case = len({key.lower() for key in keys}) < len(keys)
    if safe_name == name and not has_capitals and not keys_differ_by_case:
        return f"{name}.nc"
    digest = hashlib.sha256((",".join(values) + name).encode()).hexdigest()
    return f"{safe_name}-{digest[:_HASH_DIGITS]}.nc"
