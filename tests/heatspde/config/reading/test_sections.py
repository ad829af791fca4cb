from dataclasses import dataclass

import pytest

from heatspde._config.reading import scalars
from heatspde._config.reading.context import Context
from heatspde._config.reading.mistakes import TableError
from heatspde._config.reading.sections import Section, key, optional


@dataclass(frozen=True)
class Wall(Section):
    value: float = key(0.0, scalars.number)
    label: str | None = key("K", optional(scalars.unit))


@dataclass(frozen=True)
class Rod(Section):
    cells: int = key(8, scalars.integer)
    wall: Wall = key(Wall(), Wall.read)


def mistakes(table, context):
    with pytest.raises(TableError) as caught:
        Rod.read(table, context)
    return caught.value.mistakes


def test_the_context_reaches_inner_sections_and_missing_keys_keep_their_defaults():
    rod = Rod.read({"wall": {"value": "2*a", "label": None}}, Context(parameters={"a": 3.0}))
    assert rod == Rod(cells=8, wall=Wall(value=6.0, label=None))


def test_all_mistakes_come_in_the_order_of_the_declarations_with_unknown_keys_last():
    found = mistakes({"cels": 1, "wall": {"label": "", "value": None}, "cells": 0.5}, Context())
    places = [".".join(mistake.keys) for mistake in found]
    assert places == ["cells", "wall.value", "wall.label", "cels"]
    assert found[-1].text == "unknown key (did you mean cells?); allowed: cells, wall"


def test_a_value_in_the_place_of_a_table_is_shown_the_whole_heading():
    (mistake,) = mistakes({"wall": 3}, Context().inside("rod"))
    assert str(mistake) == "wall: must be a table, as in [rod.wall], not 3"
