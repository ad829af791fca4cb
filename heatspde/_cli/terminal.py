"""The terminal around a command: notices, the progress bar, signals and the exit status.

Everything is printed as plain text, so that a path with brackets never becomes markup.
"""

import contextlib
import io
import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any

import typer

from heatspde._errors import InputError, RunError


class Terminal:
    """Prints the library's notices and warnings, each once, and shows its progress."""

    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.signal: int | None = None
        self._said: set[str] = set()
        self._bar: Any = None
        self._shown = 0.0

    def say(self, text: str) -> None:
        """Print to stderr, unless it has been said."""
        if text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr, flush=True)

    def result(self, text: str) -> None:
        """Print what a command did to stdout."""
        self.close_bar()
        if not self.quiet:
            print(text)

    def stop(self, number: int, _: object) -> None:
        """Stop as for Ctrl-C. Our files are sound whenever that comes."""
        first, self.signal = self.signal is None, self.signal or number
        if first:
            raise KeyboardInterrupt
        signal.signal(number, signal.SIG_DFL)  # whoever insists once more ends it at once

    def progress(self, share: float) -> None:
        """Show the share that is done."""
        if self.signal:  # a library has swallowed the first KeyboardInterrupt
            raise KeyboardInterrupt
        if time.monotonic() < self._shown + 0.1 or self.quiet or not sys.stderr.isatty():
            return
        if self._bar is None:
            from rich import console, progress

            self._bar = progress.Progress(
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(),
                progress.TextColumn("left"),
                console=console.Console(stderr=True),
                auto_refresh=False,
                transient=True,
            )
            self._bar.add_task("", total=1.0, completed=share)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=share, refresh=True)
        self._shown = time.monotonic()

    def close_bar(self) -> None:
        """Remove the progress bar."""
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


class _Notices(logging.Handler):
    """Sends notices and warnings to the terminal of their thread, or else to the newest.

    Python has one set of hooks for all threads, so the first command sets them, and the last
    puts them back.
    """

    def __init__(self) -> None:
        super().__init__()
        self._open: list[tuple[int, Terminal]] = []
        self._hooks, self._changing = contextlib.ExitStack(), threading.Lock()

    @contextlib.contextmanager
    def shown_on(self, terminal: Terminal) -> Iterator[None]:
        entry = (threading.get_ident(), terminal)
        with self._changing:
            if not self._open:
                self._set_hooks()
            self._open.append(entry)
        try:
            yield
        finally:
            with self._changing:
                self._open.remove(entry)
                if not self._open:
                    self._hooks.close()

    def _set_hooks(self) -> None:
        for logger in map(logging.getLogger, ("heatspde", "grf")):
            self._hooks.callback(logger.setLevel, logger.level)
            self._hooks.callback(logger.removeHandler, self)
            logger.setLevel(logging.INFO)
            logger.addHandler(self)
        for name in ("filters", "showwarning"):
            self._hooks.callback(setattr, warnings, name, getattr(warnings, name))
        warnings.filters, warnings.showwarning = list(warnings.filters), self._warn
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # news for developers, not for users

    def _terminal(self) -> Terminal:
        terminals = dict(self._open) or {0: Terminal(quiet=False)}
        return terminals.get(threading.get_ident(), [*terminals.values()][-1])

    def emit(self, record: logging.LogRecord) -> None:
        terminal = self._terminal()
        if record.levelno >= (logging.WARNING if terminal.quiet else logging.INFO):
            terminal.say(f"note: {record.getMessage()}")

    def _warn(self, message: object, *_: object, **__: object) -> None:
        self._terminal().say(f"warning: {message}")


_NOTICES = _Notices()


def _stop_signals() -> list[signal.Signals]:
    if threading.current_thread() is not threading.main_thread():
        return []  # signals are the business of whoever runs the main thread
    numbers = [signal.SIGINT, signal.SIGTERM]
    # A closed terminal stops the run as well, unless nohup has said otherwise.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        numbers.append(signal.SIGHUP)
    # A handler that was not set from Python could not be put back.
    return [number for number in numbers if signal.getsignal(number) is not None]


def _outcome(error: BaseException, stopped_by: int | None) -> tuple[str, int] | None:
    if stopped_by or isinstance(error, KeyboardInterrupt):
        number = stopped_by or signal.SIGINT
        return f"stopped by {signal.Signals(number).name}", 128 + number
    if isinstance(error, MemoryError):
        return "error: out of memory; reduce grid.shape or --threads, or use dtype = 'float32'", 1
    if isinstance(error, InputError | RunError | OSError):
        return f"error: {error}", 2 if isinstance(error, InputError) else 1
    return None


@contextlib.contextmanager
def session(quiet: bool = False) -> Iterator[Terminal]:
    """Run a command, and turn whatever stops it into a message and an exit status."""
    terminal = Terminal(quiet)
    with contextlib.ExitStack() as stack:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        stack.enter_context(_NOTICES.shown_on(terminal))
        for number in _stop_signals():
            stack.callback(signal.signal, number, signal.signal(number, terminal.stop))
        try:
            try:
                yield terminal
                sys.stdout.flush()
            finally:
                terminal.close_bar()
        except BrokenPipeError:  # as in `heatspde init | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(141) from None
        except BaseException as error:
            if (outcome := _outcome(error, terminal.signal)) is None:
                raise
            print("\n".join([outcome[0], *getattr(error, "__notes__", ())]), file=sys.stderr)
            raise typer.Exit(outcome[1]) from None
