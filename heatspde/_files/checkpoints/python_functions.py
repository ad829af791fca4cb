"""Recognising a run's Python functions, which its file cannot hold, by a few of their values."""

import json
from collections.abc import Hashable, Mapping

import numpy as np

from heatspde._config.fingerprints import fingerprint
from heatspde._config.schema.config import Config
from heatspde._numerics.problem import Problem

_ATTRIBUTE = "function_values"
# Relative. It allows for the rounding of another machine, or of another way to write the formula.
_TOLERANCE = 1e-6


def function_attributes(config: Config, problem: Problem) -> dict[str, str]:
    """The attribute that holds the values of a run's Python functions, if it has any."""
    values = fingerprint(config, problem)
    return {_ATTRIBUTE: json.dumps(values)} if values else {}


def first_changed(
    attributes: Mapping[Hashable, str], config: Config, problem: Problem
) -> str | None:
    """The first function whose values are not those in a file's `attributes`, if there is one."""
    stored: dict[str, list[float]] = json.loads(attributes.get(_ATTRIBUTE, "{}"))
    present = fingerprint(config, problem)
    for name, expected in stored.items():
        if name not in present:
            return name
        if not np.allclose(present[name], expected, rtol=_TOLERANCE, atol=0, equal_nan=True):
            return name
    return None
