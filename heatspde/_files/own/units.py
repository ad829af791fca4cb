"""Units as CF text. They label numbers, and never convert them."""

import re


def product(*factors: tuple[str | None, int]) -> str:
    """The product of units, each to a whole power. None and "1" stand for no unit.

    >>> product(("K", 2), ("m/s", -1), (None, 3))
    'K2 (m/s)-1'
    """
    powers: dict[str, int] = {}
    for unit, power in factors:
        if unit and unit != "1":
            # xarray may read the plural, and only the plural, as a time span instead of a number.
            name = re.sub(r"^(day|hour|minute|(?:milli|micro|nano)?second)s$", r"\1", unit)
            powers[name] = powers.get(name, 0) + power
    kept = {unit: power for unit, power in powers.items() if power}
    if list(kept.values()) == [1]:
        return next(iter(kept))
    terms = [
        (unit if unit.isalpha() else f"({unit})") + ("" if power == 1 else str(power))
        for unit, power in kept.items()
    ]
    return " ".join(terms) or "1"
