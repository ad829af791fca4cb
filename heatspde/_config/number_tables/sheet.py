"""Where the rows of data start in a table, and how many columns they have."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from heatspde._config.number_tables.cells import (
    MAX_LINE_LENGTH,
    CellRow,
    Delimiter,
    LineError,
    is_number,
    split_rows,
)
from heatspde._config.number_tables.spectrum_quantities import (
    SpectrumQuantity,
    names_a_quantity,
    quantity_of,
)
from heatspde._errors import quoted

_MAX_ROWS = 100_000
# The "points" in a line such as "points;128": a word, but not one that marks a missing value.
_NAME_OF_A_SETTING = re.compile(r"(?!(?i:na|null|none)$)[^\W\d][^\d/]*")
# A cell that is longer than this was written by a program, with all the digits of a float.
_LONGEST_TYPED_CELL = 12


class TableSubject(NamedTuple):
    """What the two columns that are wanted of a table hold."""

    first: str
    second: str
    #: Whether some cells name a column of such a table, as those of a title do not.
    is_named_by: Callable[[Sequence[str]], bool]


SPECTRUM = TableSubject("wavenumber", "power", names_a_quantity)


@dataclass(frozen=True)
class Sheet:
    """A table whose rows of data have been told from the titles and names above them."""

    subject: TableSubject
    delimiter: Delimiter
    #: All the lines above the data, as they were written.
    lines_above: list[str]
    #: The cells of the last row above the data, which may name the columns. A comment is no row.
    heading: list[str]
    rows: list[CellRow]

    @classmethod
    def parse(cls, text: str, subject: TableSubject, *, wide: bool) -> Self:
        """Find the data in a text. A `wide` table may have more columns than the two wanted."""
        lines = text.split("\n")
        rows, delimiter = split_rows(lines)
        starts = (index for index, row in enumerate(rows) if _is_data(row.cells, wide))
        start = next(starts, len(rows))
        data = rows[start:]
        if not 2 <= len(data) <= _MAX_ROWS:
            raise LineError(
                f"found {len(data)} rows of {subject.first} and {subject.second}; a table needs "
                f"2 to {_MAX_ROWS}, each with plain numbers that have no unit"
            )
        lines_above = [line[:MAX_LINE_LENGTH] for line in lines[: data[0].line - 1]]
        heading = rows[start - 1].cells if start else []
        return cls(subject, delimiter, lines_above, heading, data)

    def checked_width(self) -> int:
        """The number of columns. A row with a cell too many or too few would shift them."""
        width = self._expected_width()
        for line, cells in self.rows:
            # Between delimiters an empty cell keeps its place, but between spaces it does not.
            lacks_a_cell = len(cells) < width and self.delimiter is None
            if len(cells) > width or lacks_a_cell:
                raise LineError(
                    f"expected {width} columns, as above, but found {len(cells)}: {quoted(cells)}. "
                    "Fill every cell, and with decimal commas separate the columns by semicolons",
                    line,
                )
        return width

    def _expected_width(self) -> int:
        first_row = self.rows[0].cells
        if self.delimiter is None:
            return len(first_row)
        if self.delimiter != ",":
            return max(len(self.heading), *(len(row.cells) for row in self.rows))
        # A decimal comma adds a cell, so a longer row does not show that there are more columns.
        if len(self.heading) > 1 and self.subject.is_named_by(self.heading):
            return len(self.heading)
        return max(len(self.heading), len(first_row))

    def columns_at(self, positions: Sequence[int]) -> list[CellRow]:
        """The rows with only their cells at these positions, from 0. A missing cell is empty."""
        return [
            CellRow(
                line, [cells[position] if position < len(cells) else "" for position in positions]
            )
            for line, cells in self.rows
        ]

    def only_two_columns(self) -> list[CellRow]:
        """The rows of a table that must have two columns, besides empty ones or an index."""
        wanted = f"{self.subject.first} and {self.subject.second}"
        margin = self._left_margin()
        rows = [CellRow(line, cells[margin:]) for line, cells in self.rows]
        for line, cells in rows:
            if len(cells) != 2:
                remedy = (
                    "Choose two with columns, as in columns = [1, 2]; start notes with #, and with "
                    "decimal commas separate the columns by semicolons"
                )
                if len(cells) < 2:
                    remedy = "Give every row both, and start notes with #"
                raise LineError(
                    f"expected 2 columns, {wanted}, but found {len(cells)}: {quoted(cells)}. "
                    f"{remedy}",
                    line,
                )
        first, second = rows[:2]
        has_heading = bool(self.heading[margin:])
        written_by_program = max(map(len, second.cells)) > _LONGEST_TYPED_CELL
        if first.cells == ["0", "1"] and written_by_program and not has_heading:
            raise LineError(
                "0 and 1 may be a row, or pandas' column names: delete them, or write 0.0 and 1.0",
                first.line,
            )
        return rows

    def _left_margin(self) -> int:
        """How many columns at the left hold no data: empty ones, or an index without a name."""
        if len(self.heading) == 3 and not self.heading[0]:
            return 1
        return min(_first_filled(row.cells) for row in self.rows)


def _first_filled(cells: Sequence[str]) -> int:
    return next((position for position, cell in enumerate(cells) if cell), 0)


def _is_data(cells: Sequence[str], wide: bool) -> bool:
    """Whether a row is meant as data. A damaged first row must not pass for a title."""
    filled = [cell for cell in cells if cell]
    if not filled:
        return False
    numeric = [is_number(cell) or cell.lower() in ("nan", "inf") for cell in filled]
    is_mostly_numbers = sum(numeric) >= max(2, len(filled) / 2)
    if wide and is_mostly_numbers:
        # Some columns may hold labels. But in "k, 0.5, 1.0" the numbers are names of columns.
        return quantity_of(filled[0]) is not SpectrumQuantity.WAVENUMBER
    if numeric == [False, True]:
        return not _NAME_OF_A_SETTING.fullmatch(filled[0])
    if len(filled) <= 2:
        return numeric[0]
    return numeric[0] and numeric[1]
