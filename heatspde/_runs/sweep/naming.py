"""The varied values of a sweep as labels, and as the names of its files."""

import contextlib
import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from heatspde._config.reading import scalars
from heatspde._config.reading.context import NO_CONTEXT
from heatspde._errors import InputError


def label(value: object) -> Any:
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
    return f"{own:.15g}" if isinstance(own := label(value), float) else str(own)


def file_name(point: Mapping[str, Any]) -> str:
    """A readable name, with a hash if that alone would not be safe or unique."""
    keys = [key.removeprefix("parameters.") for key in point]
    text = ",".join(f"{k}={readable(v)}" for k, v in zip(keys, point.values(), strict=True))
    safe = re.sub(r"[^A-Za-z0-9.,=+_-]", "_", text)[:150]
    # The files of a folder share their keys, so a case-blind disk can only confuse values, or
    # two keys that have changed places.
    shown = "".join(map(readable, point.values()))
    if safe == text and shown == shown.lower() and len({k.lower() for k in keys}) == len(keys):
        return f"{safe}.nc"
    whole = ",".join(point) + text
    return f"{safe}-{hashlib.sha256(whole.encode()).hexdigest()[:8]}.nc"
