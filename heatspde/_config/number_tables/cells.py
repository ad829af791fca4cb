"""From the text of a table to rows of cells, and from a cell to its number."""

import csv
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from heatspde._errors import InputError

MAX_LINE_LENGTH = 20_000

#: What separates the cells of a line. None stands for spaces.
Delimiter = str | None
# The first of these wins a tie: "1, 2" is two numbers at a comma, though "1," would pass as one.
_DELIMITERS = (";", "\t", "|", ",", None)
_LINES_TO_TRY = 200

# It may have a decimal comma, and Fortran's d for the exponent.
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_STARTS_WITH_A_NUMBER = re.compile(r"""[\s"';,|]*[+-]?[.,]?\d""")
_MAY_GROUP_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
# A spreadsheet's #N/A or #DIV/0! is a damaged cell, not a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|DIV/0|NUM!|REF!|VALUE!|NAME\?)|%|//|!).*")
# A line of nothing but these is an empty row.
_PUNCTUATION = " \t\xa0,;|\"'"


class LineError(InputError):
    """A mistake in a table, with the number of its line if it has one, but not the file's name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class CellRow(NamedTuple):
    """The cells of one line, with that line's number from 1."""

    line: int
    cells: list[str]


def split_rows(lines: Sequence[str]) -> tuple[list[CellRow], Delimiter]:
    """The rows that hold more than a comment, and the delimiter at which they were split."""
    filled: dict[int, str] = {}
    for number, line in enumerate(lines, 1):
        line = _COMMENT.sub("", line[: MAX_LINE_LENGTH + 1])
        if len(line) > MAX_LINE_LENGTH:
            raise LineError(
                "this line is too long; put each row of the table on its own line", number
            )
        if line.strip(_PUNCTUATION):
            filled[number] = line
    numeric = [line for line in filled.values() if _STARTS_WITH_A_NUMBER.match(line)]
    delimiter = _best_delimiter(numeric or list(filled.values()))
    rows = [CellRow(number, split_cells(line, delimiter)) for number, line in filled.items()]
    return rows, delimiter


def _best_delimiter(lines: Sequence[str]) -> Delimiter:
    """The delimiter with which most lines start with two numbers, or failing that, hold two."""

    def score(delimiter: Delimiter) -> tuple[int, int]:
        start_with_two = 0
        hold_two = 0
        for line in lines[:_LINES_TO_TRY]:
            numeric = [is_number(cell) for cell in split_cells(line, delimiter) if cell]
            if numeric[:2] == [True, True]:
                start_with_two += 1
            if sum(numeric) >= 2:
                hold_two += 1
        return (start_with_two, 0) if start_with_two else (0, hold_two)

    return max(_DELIMITERS, key=score)


def split_cells(line: str, delimiter: Delimiter) -> list[str]:
    """The cells of a line, without their quotes, and without empty ones at its end."""
    if delimiter is None:
        cells = line.split()
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    """Whether a cell is a number in digits."""
    return bool(_NUMBER.fullmatch(cell))


def number_in(cell: str) -> float:
    """The value of a cell, or NaN if it is not a number."""
    if not is_number(cell):
        return math.nan
    return float(cell.lower().replace(",", ".").replace("d", "e"))


def require_one_decimal_mark(rows: Sequence[CellRow], delimiter: Delimiter) -> None:
    """Refuse rows in which a comma or a point may separate thousands."""
    numbers = [(row.line, cell) for row in rows for cell in row.cells if is_number(cell)]
    with_comma = [(line, cell) for line, cell in numbers if "," in cell]
    with_point = [(line, cell) for line, cell in numbers if "." in cell]
    if not with_comma:
        return
    if with_point:
        earlier_line, earlier = min(with_comma[0], with_point[0])
        later_line, later = max(with_comma[0], with_point[0])
        raise LineError(
            f"{later} and {earlier} (line {earlier_line}) use both a comma and a point; use one "
            "decimal mark and no thousands separator",
            later_line,
        )
    # Programs separate cells by semicolons just where the comma marks decimals.
    if delimiter != ";" and all(_MAY_GROUP_THOUSANDS.fullmatch(cell) for _, cell in with_comma):
        line, cell = with_comma[0]
        raise LineError(
            f"the comma in {cell} may mark decimals or thousands; write decimals with a point and "
            "no thousands separator",
            line,
        )
