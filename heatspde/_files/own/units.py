"""Units as CF text. They label numbers, and never convert them."""

import re

#: The unit of a variable whose unit cannot be worked out. Unlike "1", it is never stored.
UNKNOWN_UNITS = ""

# xarray may read these plurals, and only the plurals, as time spans instead of numbers.
_PLURAL_OF_TIME = re.compile(r"^(day|hour|minute|(?:milli|micro|nano)?second)s$")


def product(*factors: tuple[str | None, int]) -> str:
    """The product of units, each to a whole power. None and "1" stand for no unit.

    >>> product(("K", 2), ("m/s", -1), (None, 3))
    'K2 (m/s)-1'
    """
    powers: dict[str, int] = {}
    for unit, power in factors:
        if unit and unit != "1":
            singular = _PLURAL_OF_TIME.sub(r"\1", unit)
            powers[singular] = powers.get(singular, 0) + power
    remaining = [(unit, power) for unit, power in powers.items() if power]
    match remaining:
        case []:
            return "1"
        case [(unit, 1)]:  # alone, it needs no brackets
            return unit
    return " ".join(_factor_text(unit, power) for unit, power in remaining)


def unit_attribute(units: str) -> dict[str, str]:
    """The attribute that states a variable's units, or none if they are unknown."""
    return {} if units == UNKNOWN_UNITS else {"units": units}


def _factor_text(unit: str, power: int) -> str:
    base = unit if unit.isalpha() else f"({unit})"
    return base if power == 1 else f"{base}{power}"
