"""The progress of work whose length is not known beforehand, such as a search."""

import math

from grf._progress.progress_bar import Progress

# After the expected number of pieces, all but exp(-this) of the work counts as done.
_PACE = 2.0
_NEARLY_DONE = 0.99


class GuessedShare:
    """Counts pieces of work, and reports a share that nears 1 ever more slowly."""

    def __init__(self, report: Progress | None, expected: int = 1) -> None:
        #: About how many pieces there will be. It may be set until the first is counted.
        self.expected = expected
        self._report = report
        self._count = 0

    def tick(self) -> None:
        """Note that one more piece is done."""
        self._count += 1
        if self._report:
            self._report(_NEARLY_DONE * -math.expm1(-_PACE * self._count / self.expected))

    def finish(self) -> None:
        """Note that all the work is done."""
        if self._report:
            self._report(1.0)
