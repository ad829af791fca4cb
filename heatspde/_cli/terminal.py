"""What a command shows while it runs: its messages and its progress bar.

Everything is printed as plain text, so that a path with brackets never becomes markup.
"""

import signal
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from grf._progress.progress_bar import ProgressBar


class Terminal:
    """The terminal of one command. Results go to stdout, and all else to stderr."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        #: The number of the first signal that asked the command to stop.
        self.stopped_by: int | None = None
        self._said: set[str] = set()
        self._bar: ProgressBar | None = None

    def say(self, text: str) -> None:
        """Print a note or a warning, unless the same text has been printed before."""
        if text not in self._said:
            self._said.add(text)
            self.close_bar()
            print(text, file=sys.stderr, flush=True)

    def result(self, text: str) -> None:
        """Print what the command did, unless it is to be quiet."""
        self.close_bar()
        if not self.quiet:
            print(text)

    def stop(self, number: int, frame: object) -> None:
        """Handle a signal as if it were Ctrl-C. Our files are sound whenever that comes."""
        if self.stopped_by is None:
            self.stopped_by = number
            raise KeyboardInterrupt
        signal.signal(number, signal.SIG_DFL)  # whoever insists once more ends it at once

    def progress(self, share: float) -> None:
        """Show the share of the work that is done."""
        if self.stopped_by:  # a library has swallowed the first KeyboardInterrupt
            raise KeyboardInterrupt
        if self.quiet or not sys.stderr.isatty():
            return
        if self._bar is None:
            from grf._progress.progress_bar import ProgressBar  # --help does without NumPy

            self._bar = ProgressBar()
        self._bar.update(share)

    def close_bar(self) -> None:
        """Remove the progress bar."""
        if self._bar:
            self._bar.erase()
