"""Reading wavenumbers and powers from a table, as spreadsheets and scripts write them."""

import itertools
import math
import re
from collections.abc import Sequence

from heatspde._config.number_tables import column_names as header
from heatspde._config.number_tables.column_names import LineError, cells_of
from heatspde._config.text_files import read_text
from heatspde._errors import InputError, quoted
from heatspde._expressions.expression import DASHES

MAX_ROWS = 100_000
_MAX_LINE = 20_000
# A negative power is rounding error up to this share of the largest.
_ROUNDING = 1e-12

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_STARTS_NUMERIC = re.compile(r"""[\s"';,|]*[+-]?[.,]?\d""")
# A spreadsheet's #N/A or #DIV/0! is a damaged cell, not a comment.
_COMMENT = re.compile(r"(^|\s)(#(?!N/A|DIV/0|NUM!|REF!|VALUE!|NAME\?)|%|//|!).*")
_GROUPED = re.compile(r"[1-9]\d{0,2},\d{3}")

_Row = tuple[int, list[str]]


def read_table(
    path: str, columns: Sequence[int | str] | None = None, log10: bool = False
) -> tuple[list[float], list[float]]:
    """The wavenumbers and the powers in a file, in the order of its rows."""
    try:
        return _parse(read_text(path).translate(DASHES), columns, log10)
    except LineError as error:
        line, message = error.args
        raise InputError(f"{path}{f', line {line}' if line else ''}: {message}") from None


def from_log10(value: float) -> float:
    """The number with this logarithm."""
    if not abs(value) <= 308:  # a mark such as -999 must not pass for no power
        raise InputError(f"{value:g} is not the log10 of a number that can be stored")
    return float(10.0**value)


def _parse(
    text: str, columns: Sequence[int | str] | None, log10: bool
) -> tuple[list[float], list[float]]:
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        line = _COMMENT.sub("", line[: _MAX_LINE + 1])
        if len(line) > _MAX_LINE:
            raise LineError(number, "this line is too long; put each wavenumber on its own line")
        if line.strip(" \t\xa0,;|\"'"):
            lines.append((number, line))
    numeric = [line for _, line in lines if _STARTS_NUMERIC.match(line)]
    delimiter = _delimiter(numeric or [line for _, line in lines])
    rows = [(number, cells_of(line, delimiter)) for number, line in lines]
    first = next((i for i, (_, row) in enumerate(rows) if _is_data(row, bool(columns))), len(rows))
    heading, rows = rows[first - 1][1] if first else [], rows[first:]
    if not 2 <= len(rows) <= MAX_ROWS:
        raise LineError(
            0, f"found {len(rows)} rows of wavenumber and power; a table needs 2 to {MAX_ROWS}"
        )
    above = [line[:_MAX_LINE] for line in text.split("\n")[: rows[0][0] - 1]]
    if columns:
        width = _width(heading, rows, delimiter)
        chosen = header.choose(above, delimiter, width, columns, log10)
        rows = [(number, [(cells + [""] * width)[i] for i in chosen]) for number, cells in rows]
    else:
        rows = _two_columns(heading, rows)
        if header.power_comes_first(above, delimiter, log10):
            rows = [(number, cells[::-1]) for number, cells in rows]
    _require_one_decimal_mark(rows, delimiter)
    least = -_ROUNDING * max((_value(row[1]) for _, row in rows if _is_number(row[1])), default=0)
    table: dict[float, tuple[float, int]] = {}
    for number, cells in rows:
        wavenumber, power = (
            _number(number, cells[0], log10),
            _number(number, cells[1], log10, least),
        )
        earlier, line_of_earlier = table.setdefault(wavenumber, (power, number))
        if earlier != power:
            raise LineError(
                number, f"the wavenumber {cells[0]} has another power on line {line_of_earlier}"
            )
    _require_order([(wavenumber, line) for wavenumber, (_, line) in table.items()])
    return list(table), [power for power, _ in table.values()]


def _delimiter(lines: list[str]) -> str | None:
    """The separator that gives most lines two or more numbers. None stands for spaces."""

    def score(delimiter: str | None) -> tuple[int, int]:
        rows = [list(map(_is_number, filter(None, cells_of(v, delimiter)))) for v in lines[:200]]
        leading = sum(row[:2] == [True, True] for row in rows)
        return leading, 0 if leading else sum(sum(row) > 1 for row in rows)

    # "1, 2" is two numbers at a comma, though "1," and "2" would pass as numbers too.
    return max([";", "\t", "|", ",", None], key=score)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _is_data(cells: list[str], wide: bool) -> bool:
    """Whether a row is meant as data. A damaged first row must not pass for a title."""
    filled = [cell for cell in cells if cell]
    numeric = [_is_number(cell) or cell.lower() in ("nan", "inf") for cell in filled]
    if wide and sum(numeric) >= max(2, len(filled) / 2):  # some columns may hold labels
        return not header.is_wavenumber(filled[0])
    if len(filled) == 2 and numeric[1] and not numeric[0]:  # unless it is a setting: "points;128"
        return not re.fullmatch(r"(?!(?i:na|null|none)$)[^\W\d][^\d/]*", filled[0])
    return bool(filled) and numeric[0] and (len(filled) < 3 or numeric[1])


def _width(heading: list[str], rows: list[_Row], delimiter: str | None) -> int:
    """The number of columns. A row with a cell too many or too few would shift them."""
    width = max(len(heading), len(rows[0][1])) if delimiter else len(rows[0][1])
    if delimiter == "," and len(heading) > 1 and not header.is_title(heading):
        width = len(heading)
    elif delimiter not in (None, ","):
        width = max(width, *(len(cells) for _, cells in rows))
    for number, cells in rows:
        if len(cells) > width or (len(cells) < width and not delimiter):
            raise LineError(
                number,
                f"expected {width} columns, as above, but found {len(cells)}: {quoted(cells)}. "
                "Fill every cell, and with decimal commas separate the columns by semicolons",
            )
    return width


def _two_columns(heading: list[str], rows: list[_Row]) -> list[_Row]:
    """Drop empty columns, and an unnamed index, at the left."""
    indexed = len(heading) == 3 and not heading[0]
    skip = min(next((i for i, cell in enumerate(cells) if cell), 0) for _, cells in rows)
    skip = 1 if indexed else skip
    heading, rows = heading[skip:], [(number, cells[skip:]) for number, cells in rows]
    for number, cells in rows:
        if len(cells) != 2:
            raise LineError(
                number,
                f"expected 2 columns, wavenumber and power, but found {len(cells)}: "
                f"{quoted(cells)}. Choose two with columns, as in columns = [1, 2]; start notes "
                "with #, and with decimal commas separate the columns by semicolons",
            )
    if rows[0][1] == ["0", "1"] and not heading and len(max(rows[1][1], key=len)) > 12:
        raise LineError(
            rows[0][0],
            "0 and 1 may be a row, or pandas' column names: delete them, or write 0.0 and 1.0",
        )
    return rows


def _require_order(rows: list[tuple[float, int]]) -> None:
    """A row out of order is the mark of a typo, a thousands separator or swapped columns."""
    rising = rows[-1][0] > rows[0][0]
    for (before, _), (wavenumber, line) in itertools.pairwise(rows):
        if (wavenumber > before) != rising:
            raise LineError(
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
        raise LineError(
            number,
            f"{cell} and {other} (line {other_line}) use both a comma and a point; use one "
            "decimal mark and no thousands separator",
        )
    if commas and delimiter != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        raise LineError(
            commas[0][0],
            f"the comma in {commas[0][1]} may mark decimals or thousands; write decimals with a "
            "point and no thousands separator",
        )


def _value(cell: str) -> float:
    return float(cell.lower().replace(",", ".").replace("d", "e")) if _is_number(cell) else math.nan


def _number(line: int, cell: str, log10: bool, least: float = 0.0) -> float:
    value = _value(cell)
    if log10 and math.isfinite(value):
        try:
            return from_log10(value)
        except InputError as error:
            raise LineError(line, str(error)) from None
    if not (math.isfinite(value) and value >= min(least, 0)):
        rule = "" if log10 else " that is not negative"
        hint = ". If both columns are logarithms, set log10 = true" if value < 0 and rule else ""
        raise LineError(line, f"{quoted(cell)} must be a finite number{rule}, such as 1.5e-3{hint}")
    return max(value, 0.0)
