"""Laying out results for the terminal: columns, and the digits that a number deserves."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

#: Stands in a table for a result that is not there.
MISSING = "-"

_LINE_WIDTH = 100
_MOST_DIGITS = 15
# A standard error or a spread is rounding if it is a smaller share of the value than this.
_ROUNDING_OF_ERROR = 1e-11
_ROUNDING_OF_SPREAD = 1e-13


def table(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells in columns that are aligned to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row, widths, strict=True)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def bullets(sentences: Sequence[str]) -> str:
    """A list of sentences, each wrapped to the width of a line."""
    return "\n".join(
        textwrap.fill(sentence, _LINE_WIDTH, initial_indent="- ", subsequent_indent="  ")
        for sentence in sentences
    )


@dataclass(frozen=True)
class NumberFormat:
    """Writes a number down to the second digit of its standard error, if it has one.

    >>> NumberFormat().measured(300.01234, stderr=0.052)
    '300.012 ± 0.052'
    """

    #: The fewest significant digits of a number that is shown without an error.
    digits: int = 5
    #: The range of the number's column. Without an error, three digits of that range are shown.
    spread: float = 0.0
    #: The rounding of the data, which tells whether the error of a zero is real.
    resolution: float = 0.0

    def measured(self, value: float, stderr: float) -> str:
        """A value with its standard error, which may be NaN."""
        if not self._is_real_error(value, stderr):
            return self._plain(value)
        if abs(value) < stderr / 20:  # it would round to zero
            return f"0 ± {stderr:.2g}"
        digits = max(1, _digits_down_to(stderr / 10, value))
        # The # keeps zeros at the end, but also a point that no digit follows.
        text = f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")
        return f"{text} ± {stderr:.2g}"

    def expected(self, value: float, stderr: float) -> str:
        """A value from theory, with the digits to compare it with a measurement of this error."""
        if not self._is_real_error(value, stderr):
            return self._plain(value)
        digits = max(self.digits, _digits_down_to(stderr / 10, value))
        return f"{value:.{digits}g}"

    def _is_real_error(self, value: float, stderr: float) -> bool:
        rounding = _ROUNDING_OF_ERROR * abs(value) or self.resolution
        return math.isfinite(value) and rounding < stderr < math.inf

    def _plain(self, value: float) -> str:
        if math.isnan(value):
            return MISSING
        digits = self.digits
        if _ROUNDING_OF_SPREAD * abs(value) < self.spread < math.inf:
            digits = max(digits, _digits_down_to(self.spread / 100, value))
        return f"{value:.{digits}g}"


def _digits_down_to(step: float, value: float) -> int:
    """The significant digits that show a value down to the first digit of `step`."""
    first_place = math.floor(math.log10(abs(value) or step))
    last_place = math.floor(math.log10(step))
    return min(_MOST_DIGITS, first_place - last_place + 1)
