"""The errors and warnings that users see, and the parts from which their messages are made."""

import contextlib
import difflib
import re
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any


class InputError(ValueError):
    """A ValueError: a config, argument or file cannot be used. Nothing was changed.

    The command line exits with 2.
    """


class RunError(RuntimeError):
    """A RuntimeError: a run failed after it had started. What it had finished is kept.

    The command line exits with 1.
    """


class BlowUpError(RunError):
    """A `RunError`: the solution stopped being finite.

    Attributes:
        time: When, in the config's unit of time.
        member: The number of the member that did.
        dataset: The finite snapshots, if the run had no output file; otherwise None.
        advice: What to try, as the message gives it.
    """

    dataset: Any = None  # an xarray Dataset, which the layers that raise this may not import
    advice = (
        "Try a smaller time.dt, since reaction and amplitude are explicit, and check that they are "
        "defined for every u: sqrt(max(u, 0)), not sqrt(u). If the time stays the same, the "
        "equation itself may blow up"
    )

    def __init__(self, time: float, member: int) -> None:
        super().__init__(time, member)
        self.time = time
        self.member = member

    def __str__(self) -> str:
        what = f"member {self.member} is not finite at t = {self.time:.10g}"
        return f"the run blew up: {what}. {self.advice}"


class SetupWarning(UserWarning):
    """The run goes ahead, but it may not be the one that was meant."""


_HELD_BACK = ContextVar("warnings held back", default=False)


def warn(*notes: str, category: type[Warning] = SetupWarning) -> None:
    """Give each note as a warning, except within `warnings_held_back`."""
    if _HELD_BACK.get():
        return
    for note in notes:
        warnings.warn(note, category, stacklevel=_level_of_users_call())


def _level_of_users_call() -> int:
    """The `stacklevel` at which a warning from `warn` names the line that called this package."""
    callers = traceback.extract_stack()[:-1]  # from the outermost to `warn`, whose level is 1
    package = Path(callers[-1].filename).parent
    is_ours = [Path(caller.filename).is_relative_to(package) for caller in callers]
    return len(callers) - is_ours.index(True) + 1


@contextlib.contextmanager
def warnings_held_back() -> Iterator[None]:
    """Hold back our warnings on this thread. Python's own filters would act on all threads."""
    token = _HELD_BACK.set(True)
    try:
        yield
    finally:
        _HELD_BACK.reset(token)


def suggestion(word: str, allowed: Iterable[str]) -> str:
    """The allowed word of which this is a misspelling, as a question to append, or nothing."""
    candidates = [other for other in allowed if _may_be_typo(word, meant=other)]
    close = difflib.get_close_matches(word, candidates, n=1, cutoff=0.75)
    if not close:  # in a short word, two swapped letters are too great a change for difflib
        close = [other for other in candidates if sorted(other) == sorted(word)]
    return f" (did you mean {close[0]}?)" if close else ""


def _may_be_typo(word: str, meant: str) -> bool:
    """Whether a word could be a slip for another, and does not ask for something else.

    Another first letter, number or ending asks for something else, as in aperiodic, float16 and
    exponential-rk2. So does any change to a word of one or two letters.
    """
    if word == meant or min(len(word), len(meant)) <= 2:
        return False
    same_first_letter = word[0] == meant[0]
    same_digits = re.findall(r"\d", word) == re.findall(r"\d", meant)
    similar_length = abs(len(word) - len(meant)) <= 2
    return same_first_letter and same_digits and similar_length


def quoted(value: object) -> str:
    """A user's value for a message, cut short if it is long."""
    if isinstance(value, int) and abs(value) > 10**60:  # repr refuses very long integers
        return "a number of over 60 digits"
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."
