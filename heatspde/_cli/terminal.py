"""What a command shows while it runs: its messages and its progress bar.

Everything is printed as plain text, so that a path with brackets never becomes markup.
"""

import signal
import sys
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN_REDRAWS = 0.1


class Terminal:
    """The terminal of one command. Results go to stdout, and all else to stderr."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        #: The number of the first signal that asked the command to stop.
        self.stopped_by: int | None = None
        self._said: set[str] = set()
        self._bar: Progress | None = None
        self._last_redraw = 0.0

    def say(self, text: str) -> None:
        """Print a note or a warning, unless the same text has been printed before."""
        if text not in self._said:
            self._said.add(text)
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
        is_too_soon = time.monotonic() < self._last_redraw + _SECONDS_BETWEEN_REDRAWS
        if is_too_soon or self.quiet or not sys.stderr.isatty():
            return
        if self._bar is None:
            self._bar = _new_bar(share)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=share, refresh=True)
        self._last_redraw = time.monotonic()

    def close_bar(self) -> None:
        """Remove the progress bar."""
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _new_bar(share: float) -> "Progress":
    from rich import console, progress  # slow to import, and most commands show no bar

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console.Console(stderr=True),
        auto_refresh=False,
        transient=True,
    )
    bar.add_task("", total=1.0, completed=share)  # type: ignore[arg-type]  # a float works
    return bar
