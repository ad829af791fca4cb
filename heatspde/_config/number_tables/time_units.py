"""What the name of a column says about time: whether it holds one, and in which unit."""

import re

# The spellings of each unit, in lower case.
_UNITS = {
    "ps": r"ps|picoseconds?",
    "ns": r"ns|nanoseconds?",
    "us": r"[uµμ]s|microseconds?",
    "ms": r"ms|msecs?|milliseconds?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "day": r"d|days?",
    "week": r"wks?|weeks?",
    "month": r"months?",
    "year": r"a|y|yrs?|years?",
    "kyr": r"ka|kyrs?",
    "Myr": r"ma|myrs?",
}
# A lone capital T is more often a temperature.
_TIME = re.compile(r"\W*(t(?![^\W_])|(?i:(elapsed|model|sim\w*)?[\s_]*(time|zeit)|elapsed))")
_DATE = re.compile(r"(?i)\W*date|.*(?<![a-z])since(?![a-z])")
_IN_BRACKETS = re.compile(r"[\[(]\s*([^\])]*?)\s*[\])]")
_WITHOUT_DIMENSION = ("", "-", "1")


def unit_named(text: str) -> str | None:
    """The unit of time that a word spells, if it spells one."""
    word = text.strip(" .").lower()
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, word)), None)


def names_time(name: str) -> bool:
    """Whether a column's name is that of a time, as "t", "Time (h)" and "hours" are."""
    is_long_unit = len(name) > 2 and unit_named(name) is not None
    return is_long_unit or bool(_TIME.match(name))


def names_dates(name: str) -> bool:
    """Whether a column's name says that it holds dates, or counts from one."""
    return bool(_DATE.match(name))


def unit_in(name: str) -> str | None:
    """The unit that the name of a column of times gives, in our spelling if we know it.

    >>> unit_in("Time (hours)"), unit_in("t_min"), unit_in("t [shifts]"), unit_in("time")
    ('h', 'min', 'shifts', None)
    """
    bracket = _IN_BRACKETS.search(name)
    if bracket and bracket[1] not in _WITHOUT_DIMENSION:
        return unit_named(bracket[1].removeprefix("in ")) or bracket[1]
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    if len(words) > 1:  # in a longer name, "a" is no unit
        words = [word for word in words if word != "a"]
    return next(filter(None, map(unit_named, reversed(words))), None)
