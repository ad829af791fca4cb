"""Reading the times and values of a table in t from a file."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from heatspde._config.number_tables import time_units
from heatspde._config.number_tables.cells import (
    CellRow,
    LineError,
    number_in,
    require_one_decimal_mark,
)
from heatspde._config.number_tables.column_names import lines_upwards, name_rows, position_of
from heatspde._config.number_tables.sheet import Sheet, TableSubject
from heatspde._config.text_files import read_text
from heatspde._errors import InputError, quoted
from heatspde._expressions.parser import DASHES

_FORCING = TableSubject("time", "value", lambda cells: any(map(time_units.names_time, cells)))
# At the start of a line: 2020-01-31, 31.1.2020, 1/31/20, 2020-01 or 12:30.
_DATE_OR_CLOCK = re.compile(
    r"""[\s"',;|]*(\d{1,4}([-/.])\d\d?\2\d{1,4}|\d{4}-\d\d(?!\d)|\d\d?:\d\d)"""
)
_ABOUT_DATES = (
    "but a run has no calendar. Give the time since the start of the run, as plain numbers in its "
    "own unit"
)
# Programs write these for a value that is missing.
_MISSING_MARKS = (-999.0, -999.9, -999.99, -9999.0, -99999.0)
_SMALLEST_FILL_VALUE = 9e36


class _TimeRow(NamedTuple):
    """The two numbers of a row, and the line that they stand on."""

    line: int
    time: float
    value: float


def read_forcing(
    path: str, columns: Sequence[int | str] | None, time_unit: str | None
) -> tuple[list[float], list[float]]:
    """The rising times in a file, and the value at each.

    `columns` picks the two from a wider table. `time_unit` is the run's, if it has named one.
    """
    text = read_text(path).translate(DASHES)
    try:
        try:
            rows = _read_rows(text, columns, time_unit)
        except LineError:
            if not columns or str(columns[0]) == "1":  # other columns may well hold dates
                _refuse_dates(text.split("\n"))
            raise
    except LineError as error:
        place = f"{path}, line {error.line}" if error.line else path
        raise InputError(f"{place}: {error}") from None
    return [row.time for row in rows], [row.value for row in rows]


def _read_rows(
    text: str, columns: Sequence[int | str] | None, time_unit: str | None
) -> list[_TimeRow]:
    sheet = Sheet.parse(text, _FORCING, wide=bool(columns))
    rows, time_names = _chosen_columns(sheet, columns) if columns else _both_columns(sheet)
    for line, name in time_names.items():
        _require_own_time(name, line, time_unit)
    require_one_decimal_mark(rows, sheet.delimiter)
    numbers = _read_numbers(rows)
    _refuse_missing_marks(numbers)
    return _in_rising_order(numbers)


def _refuse_dates(lines: Sequence[str]) -> None:
    """Refuse a table in which several lines start with a date. One may be a title."""
    dated = [
        (number, match[1])
        for number, line in enumerate(lines, 1)
        if (match := _DATE_OR_CLOCK.match(line))
    ]
    if len(dated) > 1:
        number, date = dated[0]
        raise LineError(f"{date} is a date or a time of day, {_ABOUT_DATES}", number)


def _chosen_columns(
    sheet: Sheet, columns: Sequence[int | str]
) -> tuple[list[CellRow], dict[int, str]]:
    """The rows of time and value, and by line what the lines above them call the time."""
    width = sheet.checked_width()
    headers = name_rows(sheet, width)
    of_time, of_value = (position_of(column, headers, width) for column in columns)
    if of_time == of_value:
        raise LineError(f"columns names column {of_time + 1} for both time and value")
    if headers:
        line, names = headers[0]
        if _is_swapped(names[of_time], names[of_value]):
            chosen = quoted([names[of_time], names[of_value]])
            raise LineError(f"columns takes the time first, but chooses {chosen}: swap them", line)
        headers = [header for header in headers if header.line >= line]  # the rest are titles
    return sheet.columns_at([of_time, of_value]), {line: names[of_time] for line, names in headers}


def _both_columns(sheet: Sheet) -> tuple[list[CellRow], dict[int, str]]:
    """The rows and the time's names, of a table that has only these two columns, in any order."""
    rows = sheet.only_two_columns()
    headers: dict[int, list[str]] = {}  # the names, and any row of units below them
    for line in lines_upwards(sheet):
        if names := line.names(2):
            headers[line.number] = names
            if _is_swapped(*names):
                swapped = [CellRow(number, cells[::-1]) for number, cells in rows]
                return swapped, {number: own[1] for number, own in headers.items()}
            if time_units.names_time(names[0]):
                return rows, {number: own[0] for number, own in headers.items()}
        elif time_units.names_time(line.text) and not headers:
            return rows, {line.number: line.words[0]}  # it is unclear where the second name starts
    nearest = itertools.islice(headers.items(), 1)
    return rows, {number: own[0] for number, own in nearest}


def _is_swapped(first: str, second: str) -> bool:
    return time_units.names_time(second) and not time_units.names_time(first)


def _require_own_time(name: str, line: int, time_unit: str | None) -> None:
    """Refuse a column of times whose name shows that they may not be the run's t."""
    if time_units.names_dates(name):
        raise LineError(f"the column {quoted(name)} goes by dates, {_ABOUT_DATES}", line)
    unit = time_units.unit_in(name)
    if unit is None:
        return
    if time_unit is None:
        if unit != "s":  # a run without units is taken to be in SI
            raise LineError(
                f"the column {quoted(name)} gives the time in {unit}, but the run does not say "
                f'its own unit. If that is the same, set units.time = "{unit}"; if not, convert '
                "the column",
                line,
            )
    elif unit != (time_units.unit_named(time_unit) or time_unit):
        raise LineError(
            f"the column {quoted(name)} gives the time in {unit}, but units.time is "
            f"{quoted(time_unit)}, and nothing is converted: convert the column",
            line,
        )


def _read_numbers(rows: Sequence[CellRow]) -> list[_TimeRow]:
    """The numbers in rows of time and value. A row that repeats another is dropped."""
    by_time: dict[float, _TimeRow] = {}
    for line, (time_cell, value_cell) in rows:
        if _DATE_OR_CLOCK.match(time_cell):
            raise LineError(f"{time_cell} is a date or a time of day, {_ABOUT_DATES}", line)
        row = _TimeRow(line, _read_cell(time_cell, line), _read_cell(value_cell, line))
        earlier = by_time.setdefault(row.time, row)
        if earlier.value != row.value:
            raise LineError(
                f"the time {time_cell} has another value on line {earlier.line}. For a jump, make "
                "one of the two times a little later",
                line,
            )
    return list(by_time.values())


def _read_cell(cell: str, line: int) -> float:
    number = number_in(cell)
    if not math.isfinite(number):
        raise LineError(
            f"{quoted(cell)} must be a finite number without a unit, such as 1.5e-3. If a value is "
            "missing, delete its row",
            line,
        )
    return number


def _refuse_missing_marks(rows: Sequence[_TimeRow]) -> None:
    """Refuse a value such as -999 that is far from all the ordinary ones."""

    def is_mark(value: float) -> bool:
        return value in _MISSING_MARKS or abs(value) >= _SMALLEST_FILL_VALUE

    ordinary = [row.value for row in rows if not is_mark(row.value)]
    for line, _, value in rows:
        if is_mark(value) and all(other / value < 0.5 for other in ordinary) and any(ordinary):
            raise LineError(
                f"{value:g} looks like the mark of a missing value: delete its row. If it is "
                "meant, change its last digit",
                line,
            )


def _in_rising_order(rows: list[_TimeRow]) -> list[_TimeRow]:
    """The rows from the earliest on. One that is out of order is the mark of a typo."""
    rising = rows[-1].time > rows[0].time
    for before, row in itertools.pairwise(rows):
        if (row.time > before.time) != rising:
            raise LineError(
                f"the time {row.time:g} is out of order after {before.time:g}: check both, put "
                "the time in the first column, and sort the rows by it",
                row.line,
            )
    return rows if rising else rows[::-1]
