"""Reading the wavenumbers and powers of a spectrum from a file."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from heatspde._config.number_tables.cells import (
    CellRow,
    LineError,
    is_number,
    number_in,
    require_one_decimal_mark,
)
from heatspde._config.number_tables.column_choice import both_columns, chosen_columns
from heatspde._config.number_tables.sheet import SPECTRUM, Sheet
from heatspde._config.text_files import read_text
from heatspde._errors import InputError, quoted
from heatspde._expressions.parser import DASHES

# A negative power is rounding error up to this share of the largest.
_ROUNDING = 1e-12
_LARGEST_EXPONENT = 308


class _SpectrumRow(NamedTuple):
    """The two numbers of a row, and the line that they stand on."""

    line: int
    wavenumber: float
    power: float


def read_spectrum(
    path: str, columns: Sequence[int | str] | None = None, log10: bool = False
) -> tuple[list[float], list[float]]:
    """The wavenumbers and the powers in a file, in the order of its rows.

    `columns` picks the two from a wider table, and `log10` says that both hold logarithms.
    """
    text = read_text(path).translate(DASHES)
    try:
        sheet = Sheet.parse(text, SPECTRUM, wide=bool(columns))
        rows = chosen_columns(sheet, columns, log10) if columns else both_columns(sheet, log10)
        require_one_decimal_mark(rows, sheet.delimiter)
        spectrum = _read_numbers(rows, log10)
        _require_order(spectrum)
    except LineError as error:
        place = f"{path}, line {error.line}" if error.line else path
        raise InputError(f"{place}: {error}") from None
    return [row.wavenumber for row in spectrum], [row.power for row in spectrum]


def from_log10(value: float) -> float:
    """The number with this logarithm."""
    if not abs(value) <= _LARGEST_EXPONENT:  # a mark such as -999 must not pass for no power
        raise InputError(f"{value:g} is not the log10 of a number that can be stored")
    return float(10.0**value)


def _read_numbers(rows: Sequence[CellRow], log10: bool) -> list[_SpectrumRow]:
    """The numbers in rows of wavenumber and power. A row that repeats another is dropped."""
    powers = [number_in(power_cell) for _, (_, power_cell) in rows if is_number(power_cell)]
    rounding_error = _ROUNDING * max([0.0, *powers])
    by_wavenumber: dict[float, _SpectrumRow] = {}
    for line, (wavenumber_cell, power_cell) in rows:
        try:
            if log10:
                wavenumber = _read_logarithm(wavenumber_cell)
                power = _read_logarithm(power_cell)
            else:
                wavenumber = _read_not_negative(wavenumber_cell)
                power = _read_not_negative(power_cell, rounding_error)
        except InputError as error:
            raise LineError(str(error), line) from None
        earlier = by_wavenumber.setdefault(wavenumber, _SpectrumRow(line, wavenumber, power))
        if earlier.power != power:
            raise LineError(
                f"the wavenumber {wavenumber_cell} has another power on line {earlier.line}", line
            )
    return list(by_wavenumber.values())


def _read_logarithm(cell: str) -> float:
    """The number whose logarithm a cell holds."""
    value = number_in(cell)
    if not math.isfinite(value):
        raise InputError(f"{quoted(cell)} must be a finite number, such as 1.5e-3")
    return from_log10(value)


def _read_not_negative(cell: str, rounding_error: float = 0.0) -> float:
    """The number in a cell. One that is below zero by no more than `rounding_error` is zero."""
    value = number_in(cell)
    if math.isfinite(value) and value >= -rounding_error:
        return max(value, 0.0)
    message = f"{quoted(cell)} must be a finite number that is not negative, such as 1.5e-3"
    if value < 0:
        message += ". If both columns are logarithms, set log10 = true"
    raise InputError(message)


def _require_order(rows: Sequence[_SpectrumRow]) -> None:
    """Refuse a row out of order: the mark of a typo, a thousands separator or swapped columns."""
    rising = rows[-1].wavenumber > rows[0].wavenumber
    for before, row in itertools.pairwise(rows):
        if (row.wavenumber > before.wavenumber) != rising:
            raise LineError(
                f"the wavenumber {row.wavenumber:g} is out of order after {before.wavenumber:g}: "
                "check both, and that this column holds the wavenumbers, and sort the rows by it",
                row.line,
            )
