"""Tells whoever asked how far a fit has come."""

import contextlib
import math
import sys
from collections.abc import Callable

# After the expected number of likelihoods, all but exp(-this) of the work counts as done.
_PACE = 2.0
_NEARLY_DONE = 0.99


class FitProgress:
    """Counts likelihoods. Their number is not known beforehand, so the share done is a guess."""

    def __init__(self, progress: bool | Callable[[float], object] | None) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise ValueError(
                f"progress must be True, or a function that takes the share done, not {progress!r}"
            )
        self._progress = progress
        self._count = 0
        self._shown_percent: int | None = None
        #: About how many likelihoods the fit will need.
        self.expected = 1

    def count(self) -> None:
        """Note that one more likelihood is computed."""
        self._count += 1
        self.report(_NEARLY_DONE * -math.expm1(-_PACE * self._count / self.expected))

    def report(self, share: float) -> None:
        """Pass on a share from 0 to 1."""
        if callable(self._progress):
            self._progress(share)
        elif self._progress and int(100 * share) != self._shown_percent:
            self._shown_percent = int(100 * share)
            _write(f"\rfitting: {self._shown_percent:3d}%")

    def close(self) -> None:
        """End the line on which shares were shown."""
        if self._shown_percent is not None:
            _write("\n")


def _write(text: str) -> None:
    """Write to stderr, if there still is one. A fit is never lost for the sake of its progress."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            sys.stderr.write(text)
            sys.stderr.flush()
