"""Reading two columns of (wavenumber, power), as spreadsheets and scripts write them."""

import csv
import math
import re

from heatspde._config.text import read_text
from heatspde._errors import InputError, quoted

MAX_ROWS = 100_000
_MAX_LINE = 2000

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_STARTS_NUMERIC = re.compile(r"""[\s"';,|]*[+-]?[.,]?\d""")
_COMMENT = re.compile(r"(^|\s)(#|%|//|!).*")
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")
_POWER = re.compile(
    r"(power|psd|spectr|gamma|γ|[pse]_?k\b|[pse]\s*\(\s*[kpfq]\s*\))", re.IGNORECASE
)
_WAVENUMBER = re.compile(r"(wave\s*_?number|freq|[kfq]\b)", re.IGNORECASE)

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
    _require_one_decimal_mark(rows, delimiter)
    table: dict[float, tuple[float, int]] = {}
    for number, cells in rows:
        wavenumber, power = (_number(number, cell) for cell in cells)
        earlier, line_of_earlier = table.setdefault(wavenumber, (power, number))
        if earlier != power:
            raise _LineError(
                number, f"the wavenumber {cells[0]} has another power on line {line_of_earlier}"
            )
    return list(table), [power for power, _ in table.values()]


def _delimiter(lines: list[str]) -> str | None:
    """The separator that gives most lines two or more numbers. None stands for spaces."""

    def score(delimiter: str | None) -> int:
        rows = ([cell for cell in _cells(line, delimiter) if cell] for line in lines[:200])
        return sum(len(row) > 1 and all(map(_is_number, row)) for row in rows)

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
    numeric = all(_STARTS_NUMERIC.match(cell) or cell.lower() in ("nan", "inf") for cell in filled)
    return (numeric and len(filled) > 1) or (1 <= len(filled) <= 2 and _is_number(filled[0]))


def _two_columns(header: list[str], rows: list[_Row]) -> list[_Row]:
    """Drop empty columns and an unnamed index at the left, and put the wavenumber first."""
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
    if len(header) == 2 and _POWER.match(header[0]) and _WAVENUMBER.match(header[1]):
        return [(number, cells[::-1]) for number, cells in rows]
    return rows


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
