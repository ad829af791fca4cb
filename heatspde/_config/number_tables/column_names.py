"""What the lines above a spectrum table say about its columns."""

import csv
import re
from collections.abc import Iterator, Sequence

from heatspde._errors import InputError, quoted
from heatspde._expressions.expression import DASHES

_KINDS = {
    "length": r"wave[\s_]*length|period|lambda\b|λ",
    "wavenumber": r"wave[\s_]*(number|vector)|freq|[kfq](\b|_)",
    "power": r"power|psd|spectr|gamma|γ|energy|[pse]_?k\b|[pse]\s*\(\s*[kpfq]\s*\)",
}
_LOGARITHM = re.compile(
    r"\W*(log_?(?:10|2|e(?=[ (_]+\w))?|lg(?![a-z]{2})|ln(?![a-z]{2}))[\W_]*", re.I
)
# These make a sentence of a line: "power as a function of k" says nothing of the order.
_PROSE = re.compile(r"(?<!\S)(vs\.?|versus|against|of|for|in|at|by|with|from|and|=)(?!\S)", re.I)
_BRACKETS = r"(?:\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\))"
# A word, with any brackets in it and any units after it: P(k) [Mpc/h]^3.
_NAME = re.compile(rf"(?:{_BRACKETS}|\S|\s+(?=[\[(]))+")
_NUMBERED = re.compile(r"(?<!\S)\d+:\s*")


class LineError(InputError):
    """Its arguments are a line number, or 0, and a message."""


def cells_of(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without empty ones at its end. None stands for spaces."""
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


def _kind(name: str, qualified: bool = False) -> str | None:
    """The quantity in a name. If `qualified`, a word such as "spatial" may come first."""
    name = name[found.end() :] if (found := _LOGARITHM.match(name)) else name
    for start in [r"\W*", r"\W*[^\W\d_]{3,}[\s_]+"][: 1 + qualified]:
        for kind, pattern in _KINDS.items():
            if re.match(f"{start}({pattern})", name, re.I):
                return kind
    return None


def is_wavenumber(name: str) -> bool:
    """Whether a cell names the wavenumber."""
    return _kind(name) == "wavenumber"


def is_title(cells: Sequence[str]) -> bool:
    """Whether none of a line's cells names a quantity that we know."""
    return not any(_kind(cell, qualified=True) for cell in cells)


def _lines(above: Sequence[str]) -> Iterator[tuple[int, str, bool]]:
    """From the nearest line up: its number, its text, and whether it is a comment."""
    for number, line in reversed(list(enumerate(above, 1))):
        text = line[:2000].lstrip("#%/! ")
        comment = text != line[:2000].lstrip(" ")
        yield number, re.sub(r"(?i)^columns?\s*[:=]\s*", "", text), comment


def _readings(line: str, delimiter: str | None) -> Iterator[list[str]]:
    """The ways to split a line into names, from the most literal on."""
    if _NUMBERED.match(line.strip()):  # 1:k (h/Mpc)  2:P (Mpc/h)^3
        yield [name.strip() for name in _NUMBERED.split(line)[1:]]
    cells = cells_of(line, delimiter)
    yield cells
    yield list(filter(None, cells))
    if not _PROSE.search(re.sub(_BRACKETS, "", line)):
        yield re.findall(r'"([^"]*)"', line)
        yield [name.strip(",;") for name in re.split(r"\s*\t\s*|\s{2,}(?![\s\[(])", line.strip())]
        yield [name.strip(",;") for name in _NAME.findall(line)]


def _names(line: str, delimiter: str | None, count: int) -> list[str]:
    return next((names for names in _readings(line, delimiter) if len(names) == count), [])


def _check(line: int, names: Sequence[str], kinds: Sequence[str | None], log10: bool) -> None:
    """Refuse two columns whose names say that they hold something else."""
    logarithms = [found and found[1].lower() for found in map(_LOGARITHM.match, names)]
    for name, kind, logarithm in zip(names, kinds, logarithms, strict=True):
        decimal = all(base in ("log", "log10", "log_", "log_10", "lg") for base in logarithms)
        if kind == "length" or (logarithm and not (decimal and log10)):
            remedy = "convert it"
            if kind != "length" and decimal:
                remedy = "if both are logarithms to base 10, set log10 = true"
            raise LineError(
                line,
                "the columns must be wavenumber and power themselves, not "
                f"{quoted(name)}: {remedy}",
            )


def power_comes_first(above: Sequence[str], delimiter: str | None, log10: bool) -> bool:
    """What the nearest line that names two columns says, be it a header or a comment."""
    for number, line, comment in _lines(above):
        if names := _names(line, delimiter, 2):
            kinds = [_kind(name, qualified=True) for name in names]
            if comment and not all(kinds):  # it may be any remark
                kinds = [_kind(name) for name in names]
            _check(number, names, kinds, log10)
            if kinds[0] == "wavenumber" or kinds[1] == "power":
                return False
            if kinds[1] == "wavenumber":
                return True
        elif len(words := _NAME.findall(line)) <= 5 and not _PROSE.search(line):
            # Names of several words, with nothing to show where one ends.
            known = [(word, kind) for word in words if (kind := _kind(word))]
            ends, kinds = [w for w, _ in known[:1] + known[-1:]], [kind for _, kind in known]
            if len(set(kinds)) == 2 and kinds[0] != kinds[-1]:
                _check(number, ends, [kinds[0], kinds[-1]], log10)
                if kinds[0] == "wavenumber":
                    return False
                raise LineError(
                    number,
                    "this line seems to name the power first: set columns = [2, 1] if it is the "
                    "first column, and columns = [1, 2] if not",
                )
    return False


def choose(
    above: Sequence[str],
    delimiter: str | None,
    width: int,
    columns: Sequence[int | str],
    log10: bool,
) -> list[int]:
    """The positions, from 0, of two columns that are given by number or by name."""
    headers = [(n, v) for n, line, _ in _lines(above) if (v := _names(line, delimiter, width))]
    # A row of units may stand between the names and the numbers.
    headers.sort(key=lambda header: is_title(header[1]))
    chosen = [_position(column, headers, width) for column in columns]
    if chosen[0] == chosen[1]:
        raise LineError(0, f"columns names column {chosen[0] + 1} for both wavenumber and power")
    for number, names in headers[:1]:
        pair = [names[i] for i in chosen]
        kinds = [_kind(name, qualified=True) for name in pair]
        _check(number, pair, kinds, log10)
        if kinds == ["power", "wavenumber"]:
            raise LineError(
                number, f"columns takes the wavenumber first, but chooses {quoted(pair)}: swap them"
            )
    return chosen


def _position(column: int | str, headers: Sequence[tuple[int, list[str]]], width: int) -> int:
    wanted = " ".join(str(column).translate(DASHES).split())
    # The whole name, then without its units, then without its argument too; each in any case.
    for ending in (r"$", r"\s+[\[(].*|\[.*", r"\s*[\[(/].*") if isinstance(column, str) else ():
        for fold in (str, str.lower):
            for number, names in headers:
                short = [fold(re.sub(ending, "", " ".join(name.split()))) for name in names]
                if short.count(fold(wanted)) > 1:
                    raise LineError(number, f"several columns are {quoted(column)}: give a number")
                if fold(wanted) in short:
                    return short.index(fold(wanted))
    if re.fullmatch(r"\d{1,9}", wanted, re.ASCII) and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    named = f"named {', '.join(headers[0][1])}" if headers else "and no line above names each"
    raise LineError(
        0, f"columns asks for {quoted(column)}, but the columns are 1 to {width}, {named}"
    )
