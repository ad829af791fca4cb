"""Reading two columns of (wavenumber, power), as spreadsheets and scripts write them."""

import csv
import itertools
import math
import re

from heatspde._config.text import read_text
from heatspde._errors import InputError, quoted

MAX_ROWS = 100_000
_MAX_LINE = 2000

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_STARTS_NUMERIC = re.compile(r"""[\s"';,|]*[+-]?[.,]?\d""")
# A spreadsheet's #N/A or #DIV/0! is a damaged cell, not a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|DIV/0|NUM!|REF!|VALUE!|NAME\?)|%|//|!).*")
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
_POWER = re.compile(
    r"\W*(power|psd|spectr|gamma|γ|energy|[pse]_?k\b|[pse]\s*\(\s*[kpfq]\s*\))", re.I
)
_WAVENUMBER = re.compile(r"\W*(wave\s*_?number|freq|[kfq](\b|_))", re.I)
_OTHER_QUANTITY = re.compile(r"\W*(wave\s*_?length|period|log|ln\b)", re.I)

_Row = tuple[int, list[str]]


def read_table(path: str) -> tuple[list[float], list[float]]:
    """The wavenumbers and the powers in a file."""
    try:
        return parse_table(read_text(path))
    except _LineError as error:
        line, message = error.args
        raise InputError(f"{path}{f', line {line}' if line else ''}: {message}") from None


class _LineError(InputError):
    """Its arguments are a line number, or 0, and a message."""


def parse_table(text: str) -> tuple[list[float], list[float]]:
    """The wavenumbers and the powers in a text, in the order of its rows."""
    lines = []
    for number, line in enumerate(text.replace("−", "-").split("\n"), 1):
        line = _COMMENT.sub("", line[: _MAX_LINE + 1])
        if len(line) > _MAX_LINE:
            raise _LineError(number, "this line is too long; put each wavenumber on its own line")
        if line.strip(" \t\xa0,;|\"'"):
            lines.append((number, line))
    delimiter = _delimiter([line for _, line in lines if _STARTS_NUMERIC.match(line)])
    header, rows = _split_header([(number, _cells(line, delimiter)) for number, line in lines])
    if not 2 <= len(rows) <= MAX_ROWS:
        raise _LineError(
            0, f"found {len(rows)} rows of wavenumber and power; a table needs 2 to {MAX_ROWS}"
        )
    rows = _two_columns(header, rows)
    if _power_comes_first(text.split("\n")[: rows[0][0] - 1], delimiter):
        rows = [(number, cells[::-1]) for number, cells in rows]
    _require_one_decimal_mark(rows, delimiter)
    table: dict[float, tuple[float, int]] = {}
    for number, cells in rows:
        wavenumber, power = (_number(number, cell) for cell in cells)
        earlier, line_of_earlier = table.setdefault(wavenumber, (power, number))
        if earlier != power:
            raise _LineError(
                number, f"the wavenumber {cells[0]} has another power on line {line_of_earlier}"
            )
    _require_order([(wavenumber, line) for wavenumber, (_, line) in table.items()])
    return list(table), [power for power, _ in table.values()]


def _delimiter(lines: list[str]) -> str | None:
    """The separator that gives most lines two or more numbers. None stands for spaces."""

    def score(delimiter: str | None) -> int:
        rows = ([cell for cell in _cells(line, delimiter) if cell] for line in lines[:200])
        return sum(len(row) > 1 and all(map(_is_number, row[:2])) for row in rows)

    # "1, 2" is two numbers at a comma, though "1," and "2" would pass as numbers too.
    return max([";", "\t", "|", ",", None], key=score)


def _cells(line: str, delimiter: str | None) -> list[str]:
    try:
        cells = (
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if delimiter
            else line.split()
        )
    except csv.Error:
        cells = [line]
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _split_header(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The last line above the data, and the data."""
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    return rows[first - 1][1] if first else [], rows[first:]


def _is_data(cells: list[str]) -> bool:
    """Whether a row is meant as data. A damaged first row must not pass for a title."""
    filled = [cell for cell in cells if cell]
    numeric = [_is_number(cell) or cell.lower() in ("nan", "inf") for cell in filled]
    if len(filled) == 2 and numeric[1] and not numeric[0]:  # unless it is a setting: "points;128"
        return not re.fullmatch(r"(?!(?i:na|null|none)$)[^\W\d][^\d/]*", filled[0])
    return bool(filled) and numeric[0] and (len(filled) < 3 or numeric[1])


def _two_columns(header: list[str], rows: list[_Row]) -> list[_Row]:
    """Drop empty columns, and an unnamed index, at the left."""
    indexed = len(header) == 3 and not header[0]
    skip = min(next((i for i, cell in enumerate(cells) if cell), 0) for _, cells in rows)
    skip = 1 if indexed else skip
    header, rows = header[skip:], [(number, cells[skip:]) for number, cells in rows]
    for number, cells in rows:
        if len(cells) != 2:
            raise _LineError(
                number,
                f"expected 2 columns, wavenumber and power, but found {len(cells)}: "
                f"{quoted(cells)}. Keep those two, start notes with #, and with decimal commas "
                "separate the columns by semicolons",
            )
    if rows[0][1] == ["0", "1"] and not header and len(max(rows[1][1], key=len)) > 12:
        raise _LineError(
            rows[0][0],
            "0 and 1 may be a row, or pandas' column names: delete them, or write 0.0 and 1.0",
        )
    return rows


def _power_comes_first(above: list[str], delimiter: str | None) -> bool:
    """What the nearest line that names the columns says, be it a header or a comment."""
    for number, line in reversed(list(enumerate(above, 1))):
        names = [cell for cell in _cells(line[:_MAX_LINE].lstrip("#%/! "), delimiter) if cell]
        if len(names) != 2:
            continue
        if other := next(filter(_OTHER_QUANTITY.match, names), None):
            raise _LineError(
                number, f"the columns must be wavenumber and power themselves, not {quoted(other)}"
            )
        if _WAVENUMBER.match(names[0]) or _POWER.match(names[1]):
            return False
        if _WAVENUMBER.match(names[1]):
            return True
    return False


def _require_order(rows: list[tuple[float, int]]) -> None:
    """A row out of order is the mark of a typo, a thousands separator or swapped columns."""
    rising = rows[-1][0] > rows[0][0]
    for (before, _), (wavenumber, line) in itertools.pairwise(rows):
        if (wavenumber > before) != rising:
            raise _LineError(
                line,
                f"the wavenumber {wavenumber:g} is out of order after {before:g}: check both, put "
                "the wavenumber in the first column, and sort the rows by it",
            )


def _require_one_decimal_mark(rows: list[_Row], delimiter: str | None) -> None:
    cells = [(number, cell) for number, row in rows for cell in row if _is_number(cell)]
    commas = [(number, cell) for number, cell in cells if "," in cell]
    points = [(number, cell) for number, cell in cells if "." in cell]
    if commas and points:
        (number, cell), (other_line, other) = sorted([commas[0], points[0]], reverse=True)
        raise _LineError(
            number,
            f"{cell} and {other} (line {other_line}) use both a comma and a point; use one "
            "decimal mark and no thousands separator",
        )
    if commas and delimiter != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        raise _LineError(
            commas[0][0],
            f"the comma in {commas[0][1]} may mark decimals or thousands; write decimals with a "
            "point and no thousands separator",
        )


def _number(line: int, cell: str) -> float:
    value = (
        float(cell.lower().replace(",", ".").replace("d", "e")) if _is_number(cell) else math.nan
    )
    if not 0 <= value < math.inf:
        raise _LineError(
            line, f"{quoted(cell)} must be a finite number that is not negative, such as 1.5e-3"
        )
    return value
