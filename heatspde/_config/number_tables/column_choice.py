"""Which columns of a table hold the wavenumber and the power, checked against their names."""

from collections.abc import Sequence
from typing import NamedTuple

from heatspde._config.number_tables.cells import CellRow, LineError
from heatspde._config.number_tables.column_names import (
    LineAbove,
    lines_upwards,
    name_rows,
    position_of,
)
from heatspde._config.number_tables.sheet import Sheet
from heatspde._config.number_tables.spectrum_quantities import (
    SpectrumQuantity,
    is_decimal_logarithm,
    is_logarithm,
    quantity_of,
    quantity_of_qualified,
)
from heatspde._errors import quoted

# A line with more words than this is a remark, and not the names of two columns.
_MAX_WORDS = 5


class _NamedColumn(NamedTuple):
    """The name of a column, and the quantity that it stands for if that is known."""

    name: str
    quantity: SpectrumQuantity | None


def chosen_columns(sheet: Sheet, columns: Sequence[int | str], log10: bool) -> list[CellRow]:
    """The rows of wavenumber and power, from the two columns that the user gives for them."""
    width = sheet.checked_width()
    headers = name_rows(sheet, width)
    positions = [position_of(column, headers, width) for column in columns]
    if positions[0] == positions[1]:
        raise LineError(f"columns names column {positions[0] + 1} for both wavenumber and power")
    if headers:
        header = headers[0]
        names = [header.names[position] for position in positions]
        first, second = (_NamedColumn(name, quantity_of_qualified(name)) for name in names)
        _refuse_other_quantities([first, second], log10, header.line)
        if (
            first.quantity is SpectrumQuantity.POWER
            and second.quantity is SpectrumQuantity.WAVENUMBER
        ):
            raise LineError(
                f"columns takes the wavenumber first, but chooses {quoted(names)}: swap them",
                header.line,
            )
    return sheet.columns_at(positions)


def both_columns(sheet: Sheet, log10: bool) -> list[CellRow]:
    """The rows of wavenumber and power, from a table with no other columns, in either order."""
    rows = sheet.only_two_columns()
    if _first_quantity(sheet, log10) is SpectrumQuantity.POWER:
        return [CellRow(line, cells[::-1]) for line, cells in rows]
    return rows


def _first_quantity(sheet: Sheet, log10: bool) -> SpectrumQuantity:
    """What the first of two columns holds, by the nearest header or comment that tells."""
    for line in lines_upwards(sheet):
        if names := line.names(2):
            quantity = _first_by_names(line, names, log10)
        else:
            quantity = _first_by_words(line, log10)
        if quantity:
            return quantity
    return SpectrumQuantity.WAVENUMBER


def _first_by_names(line: LineAbove, names: Sequence[str], log10: bool) -> SpectrumQuantity | None:
    """What the first column holds, if a line with a name for each of the two tells."""
    columns = [_NamedColumn(name, quantity_of_qualified(name)) for name in names]
    if line.is_comment and not all(column.quantity for column in columns):
        # It may be any remark, such as "Run 3, high frequency", so it is read more strictly.
        columns = [_NamedColumn(name, quantity_of(name)) for name in names]
    _refuse_other_quantities(columns, log10, line.number)
    first, second = columns
    if first.quantity is SpectrumQuantity.WAVENUMBER or second.quantity is SpectrumQuantity.POWER:
        return SpectrumQuantity.WAVENUMBER
    if second.quantity is SpectrumQuantity.WAVENUMBER:
        return SpectrumQuantity.POWER
    return None


def _first_by_words(line: LineAbove, log10: bool) -> SpectrumQuantity | None:
    """What the first column holds, by a line that does not show where one name ends.

    That is too little to swap the columns on, so the user is asked if the power seems to be first.
    """
    if len(line.words) > _MAX_WORDS or line.is_prose:
        return None
    words = [_NamedColumn(word, quantity_of(word)) for word in line.words]
    known = [word for word in words if word.quantity]
    quantities = {word.quantity for word in known}
    if len(quantities) != 2 or known[0].quantity is known[-1].quantity:
        return None
    _refuse_other_quantities([known[0], known[-1]], log10, line.number)
    if known[0].quantity is SpectrumQuantity.WAVENUMBER:
        return SpectrumQuantity.WAVENUMBER
    raise LineError(
        "this line seems to name the power first: set columns = [2, 1] if it is the first column, "
        "and columns = [1, 2] if not",
        line.number,
    )


def _refuse_other_quantities(columns: Sequence[_NamedColumn], log10: bool, line: int) -> None:
    """Refuse a wavelength, and any logarithm that `log10` does not undo."""
    both_decimal = all(is_decimal_logarithm(column.name) for column in columns)
    for name, quantity in columns:
        if quantity is SpectrumQuantity.WAVELENGTH or (is_logarithm(name) and not both_decimal):
            remedy = "convert it"
        elif both_decimal and not log10:
            remedy = "if both are logarithms to base 10, set log10 = true"
        else:
            continue
        raise LineError(
            f"the columns must be wavenumber and power themselves, not {quoted(name)}: {remedy}",
            line,
        )
