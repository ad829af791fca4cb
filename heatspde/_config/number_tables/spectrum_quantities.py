"""What the name of a column says that it holds."""

import enum
import re
from collections.abc import Sequence


class SpectrumQuantity(enum.Enum):
    """A quantity that a table of a spectrum may hold. Its value matches the start of its names."""

    WAVELENGTH = r"wave[\s_]*length|period|lambda\b|λ"
    WAVENUMBER = r"wave[\s_]*(number|vector)|freq|[kfq](\b|_)"
    POWER = r"power|psd|spectr|gamma|γ|energy|[pse]_?k\b|[pse]\s*\(\s*[kpfq]\s*\)"


# The start of log10(k), log_P, lg k or ln(P), up to the name of the quantity.
_LOGARITHM = re.compile(
    r"\W*(?P<function>log_?(?:10|2|e(?=[ (_]+\w))?|lg(?![a-z]{2})|ln(?![a-z]{2}))[\W_]*",
    re.IGNORECASE,
)
_DECIMAL_LOGARITHMS = ("log", "log10", "log_", "log_10", "lg")
# A word of three letters or more.
_QUALIFIER = r"[^\W\d_]{3,}[\s_]+"


def quantity_of(name: str) -> SpectrumQuantity | None:
    """The quantity with which a name starts, or whose logarithm it names."""
    return _quantity_after("", name)


def quantity_of_qualified(name: str) -> SpectrumQuantity | None:
    """The quantity in a name that may also start with another word, as "spatial frequency" does."""
    return quantity_of(name) or _quantity_after(_QUALIFIER, name)


def _quantity_after(pattern: str, name: str) -> SpectrumQuantity | None:
    if logarithm := _LOGARITHM.match(name):
        name = name[logarithm.end() :]
    for quantity in SpectrumQuantity:
        if re.match(rf"\W*{pattern}({quantity.value})", name, re.IGNORECASE):
            return quantity
    return None


def names_a_quantity(cells: Sequence[str]) -> bool:
    """Whether any cell of a line names a quantity that we know, as none in a title does."""
    return any(map(quantity_of_qualified, cells))


def is_logarithm(name: str) -> bool:
    """Whether a name is that of a logarithm, to any base."""
    return bool(_LOGARITHM.match(name))


def is_decimal_logarithm(name: str) -> bool:
    """Whether a name is that of a logarithm to base 10, or of a plain log."""
    logarithm = _LOGARITHM.match(name)
    return logarithm is not None and logarithm["function"].lower() in _DECIMAL_LOGARITHMS
