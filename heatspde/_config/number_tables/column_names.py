"""The names of a table's columns, from the lines above its numbers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from heatspde._config.number_tables.cells import Delimiter, LineError, split_cells
from heatspde._config.number_tables.sheet import Sheet
from heatspde._errors import quoted
from heatspde._expressions.parser import DASHES

_MAX_HEADER_LENGTH = 2000

# These make a sentence of a line: "power as a function of k" says nothing of the order.
_PROSE = re.compile(
    r"(?<!\S)(vs\.?|versus|against|of|for|in|at|by|with|from|and|=)(?!\S)", re.IGNORECASE
)
_INTRODUCTION = re.compile(r"^columns?\s*[:=]\s*", re.IGNORECASE)
_BRACKETS = re.compile(r"(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\))")
# A word, with any brackets in it and any units after it: P(k) [Mpc/h]^3.
_WORD = re.compile(rf"(?:{_BRACKETS.pattern}|\S|\s+(?=[\[(]))+")
# The "2:" in "1:k (h/Mpc)  2:P (Mpc/h)^3".
_COLUMN_NUMBER = re.compile(r"(?<!\S)\d+:\s*")
# A tab, or several spaces that are not followed by units.
_WIDE_GAP = re.compile(r"\s*\t\s*|\s{2,}(?![\s\[(])")
# What a user may leave out of the name "P(k) [m^2]": nothing, its units, or its argument too.
_OPTIONAL_ENDINGS = (r"$", r"\s+[\[(].*|\[.*", r"\s*[\[(/].*")


@dataclass(frozen=True)
class LineAbove:
    """A line above the numbers, without its comment sign. It may name the columns."""

    number: int
    text: str
    is_comment: bool
    delimiter: Delimiter

    def names(self, count: int) -> list[str] | None:
        """The line as this many names, if it can be split so."""
        return next((names for names in self._splittings() if len(names) == count), None)

    def _splittings(self) -> Iterator[list[str]]:
        """The ways to split the line into names, from the most literal on."""
        if _COLUMN_NUMBER.match(self.text.strip()):
            yield [name.strip() for name in _COLUMN_NUMBER.split(self.text)[1:]]
        cells = split_cells(self.text, self.delimiter)
        yield cells
        yield [cell for cell in cells if cell]
        if _PROSE.search(_BRACKETS.sub("", self.text)):
            return
        yield re.findall(r'"([^"]*)"', self.text)
        yield [name.strip(",;") for name in _WIDE_GAP.split(self.text.strip())]
        yield [name.strip(",;") for name in self.words]

    @property
    def words(self) -> list[str]:
        """The line's words, each with its brackets and units."""
        return _WORD.findall(self.text)

    @property
    def is_prose(self) -> bool:
        """Whether the line has a word such as "of" or "versus", even within brackets."""
        return bool(_PROSE.search(self.text))


def lines_upwards(sheet: Sheet) -> Iterator[LineAbove]:
    """The lines above a table's numbers, from the nearest one up."""
    for number in range(len(sheet.lines_above), 0, -1):
        line = sheet.lines_above[number - 1][:_MAX_HEADER_LENGTH].lstrip(" ")
        text = line.lstrip("#%/! ")
        is_comment = text != line
        yield LineAbove(number, _INTRODUCTION.sub("", text), is_comment, sheet.delimiter)


class NameRow(NamedTuple):
    """A name for each column of a table, and the number of the line that gives them."""

    line: int
    names: list[str]


def name_rows(sheet: Sheet, width: int) -> list[NameRow]:
    """The lines that have a name for each of `width` columns, from the likeliest header on."""
    rows = []
    for line in lines_upwards(sheet):
        if names := line.names(width):
            rows.append(NameRow(line.number, names))
    # The nearest may be a row of units, between the names and the numbers.
    return sorted(rows, key=lambda row: not sheet.subject.is_named_by(row.names))


def position_of(column: int | str, headers: Sequence[NameRow], width: int) -> int:
    """The position, from 0, of a column that a user gives by its name or by its number from 1."""
    if isinstance(column, str):
        position = _position_by_name(column, headers)
        if position is not None:
            return position
    digits = str(column).strip()
    if re.fullmatch(r"\d{1,9}", digits, re.ASCII) and 1 <= int(digits) <= width:
        return int(digits) - 1
    named = f"named {', '.join(headers[0].names)}" if headers else "and no line above names each"
    raise LineError(f"columns asks for {quoted(column)}, but the columns are 1 to {width}, {named}")


def _position_by_name(column: str, headers: Sequence[NameRow]) -> int | None:
    """Match whole names before shortened ones, and each in their own case before any other."""
    wanted = _single_spaced(column.translate(DASHES))
    for ending in _OPTIONAL_ENDINGS:
        for fold_case in (str, str.lower):
            for line, names in headers:
                shortened = [re.sub(ending, "", _single_spaced(name)) for name in names]
                matches = [fold_case(name) == fold_case(wanted) for name in shortened]
                if matches.count(True) > 1:
                    raise LineError(f"several columns are {quoted(column)}: give a number", line)
                if any(matches):
                    return matches.index(True)
    return None


def _single_spaced(text: str) -> str:
    return " ".join(text.split())
