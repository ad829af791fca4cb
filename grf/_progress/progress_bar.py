"""The progress bar, and the argument `progress` that asks for one.

It is one line of text on stderr, which is redrawn after a carriage return. Terminals and notebooks
both understand that, and need no widgets for it.
"""

import contextlib
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from grf._inputs.values import plain

#: Told the share of some work that is done, from 0 to 1.
Progress = Callable[[float], object]
#: The words for what the argument `progress` may be.
WANTED_PROGRESS = "True for a bar, or a function that takes the share done"

_WIDEST_BAR = 40
_NARROWEST_BAR = 5
# The columns that the percentage and the time need beside the bar.
_ROOM_FOR_TEXT = 24
_LEAST_SECONDS_BETWEEN_REDRAWS = 0.1
# What a stream raises if its other end has gone, and if it was closed.
_STREAM_ERRORS = (OSError, ValueError)


class _ShareDone(NamedTuple):
    """The share of the work that was done at some time."""

    share: float
    seconds: float

    @property
    def percent(self) -> int:
        return int(100 * self.share)


class ProgressBar:
    """Shows the share of some work that is done, and the time that is left."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        #: The pace is measured from here, since setting up and compiling say nothing of it.
        self._first: _ShareDone | None = None
        self._shown: _ShareDone | None = None
        self._line = ""

    def update(self, share: float) -> None:
        """Show this share, from 0 to 1, unless that is too soon after the last."""
        now = _ShareDone(share, time.monotonic())
        self._first = self._first or now
        if not self._is_due(now):
            return
        time_left = "-:--:--"
        if share > self._first.share:
            pace = (now.seconds - self._first.seconds) / (share - self._first.share)
            time_left = _clock_time(pace * (1 - share))
        self._draw(now, f"{time_left} left")

    def _is_due(self, now: _ShareDone) -> bool:
        if self._shown is None:
            return True
        if now.seconds < self._shown.seconds + _LEAST_SECONDS_BETWEEN_REDRAWS:
            return False
        # A log or a notebook may keep all that is written, so it gets a line only for each percent.
        return now.percent != self._shown.percent or _is_terminal()

    def complete(self) -> None:
        """Fill the bar, and say how long the work took."""
        now = _ShareDone(1.0, time.monotonic())
        self._draw(now, f"in {_clock_time(now.seconds - self._started)}")

    def leave(self) -> None:
        """Leave the bar as it stands, and go on to a new line."""
        if self._line:
            _write("\n")
            self._line = ""

    def erase(self) -> None:
        """Blank the bar's line for other text. A later update draws it again."""
        if self._line:
            _write("\r" + " " * len(self._line) + "\r")
            self._line = ""

    def _draw(self, reading: _ShareDone, note: str) -> None:
        room = shutil.get_terminal_size().columns - _ROOM_FOR_TEXT
        width = max(_NARROWEST_BAR, min(room, _WIDEST_BAR))
        full, empty = _bar_characters()
        bar = (full * int(width * reading.share)).ljust(width, empty)
        # Spaces cover the end of a longer line before it.
        self._line = f"{bar} {reading.percent:3d}% {note}".ljust(len(self._line))
        self._shown = reading
        _write("\r" + self._line)


def _clock_time(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02d}:{seconds:02d}"


def _bar_characters() -> tuple[str, str]:
    """The characters of the bar's full and empty parts: ASCII, unless stderr takes Unicode."""
    encoding = getattr(sys.stderr, "encoding", None) or ""
    return ("█", "░") if encoding.lower().startswith("utf") else ("#", "-")


def _is_terminal() -> bool:
    try:
        return sys.stderr is not None and sys.stderr.isatty()
    except _STREAM_ERRORS:
        return False


def _write(text: str) -> None:
    """Write to stderr, if there still is one. No work is ever lost for the sake of its bar."""
    if sys.stderr is not None:
        with contextlib.suppress(*_STREAM_ERRORS):
            sys.stderr.write(text)
            sys.stderr.flush()


@contextlib.contextmanager
def _shown_as_bar() -> Iterator[Progress]:
    """A bar that is filled if the block ends well, and else is left as it stands."""
    bar = ProgressBar()
    try:
        yield bar.update
        bar.complete()
    finally:
        bar.leave()


def progress_reporter(progress: object) -> contextlib.AbstractContextManager[Progress | None]:
    """A context with the function to tell of some work, from what the user gave as `progress`."""
    if progress is None or callable(progress):
        return contextlib.nullcontext(progress)
    wants_bar = plain(progress)
    if not isinstance(wants_bar, bool):
        raise ValueError(f"progress must be {WANTED_PROGRESS}, not {progress!r}")
    return _shown_as_bar() if wants_bar else contextlib.nullcontext()
