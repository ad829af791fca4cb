"""Showing the library's log records and warnings on a command's terminal."""

import contextlib
import logging
import threading
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from heatspde._cli.terminal import Terminal


class _RunningCommand(NamedTuple):
    thread: int
    terminal: Terminal


class _Notices(logging.Handler):
    """Sends each notice to the terminal of the command on its thread, or else to the newest.

    A program may run several commands at once, on threads. Python has one set of hooks for all of
    them, so the first command sets the hooks, and the last puts them back.
    """

    def __init__(self) -> None:
        super().__init__()
        self._commands: list[_RunningCommand] = []
        self._undo_hooks = contextlib.ExitStack()
        self._changing = threading.Lock()

    @contextlib.contextmanager
    def shown_on(self, terminal: Terminal) -> Iterator[None]:
        """Show this thread's notices on a terminal, for as long as the block runs."""
        command = _RunningCommand(threading.get_ident(), terminal)
        with self._changing:
            if not self._commands:
                self._hook_logging()
                self._hook_warnings()
            self._commands.append(command)
        try:
            yield
        finally:
            with self._changing:
                self._commands.remove(command)
                if not self._commands:
                    self._undo_hooks.close()

    def _hook_logging(self) -> None:
        for logger in map(logging.getLogger, ("heatspde", "grf")):
            self._undo_hooks.callback(logger.setLevel, logger.level)
            self._undo_hooks.callback(logger.removeHandler, self)
            logger.setLevel(logging.INFO)
            logger.addHandler(self)

    def _hook_warnings(self) -> None:
        self._undo_hooks.callback(setattr, warnings, "filters", warnings.filters)
        self._undo_hooks.callback(setattr, warnings, "showwarning", warnings.showwarning)
        warnings.filters = list(warnings.filters)
        warnings.showwarning = self._show_warning
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", DeprecationWarning)  # news for developers, not for users

    def _terminal(self) -> Terminal:
        newest_first = self._commands[::-1]
        if not newest_first:  # a thread may warn just as the last command ends
            return Terminal(quiet=False)
        for command in newest_first:
            if command.thread == threading.get_ident():
                return command.terminal
        return newest_first[0].terminal

    def emit(self, record: logging.LogRecord) -> None:
        """Show a log record as a note."""
        terminal = self._terminal()
        lowest_level = logging.WARNING if terminal.quiet else logging.INFO
        if record.levelno >= lowest_level:
            terminal.say(f"note: {record.getMessage()}")

    def _show_warning(self, message: object, *_: object, **__: object) -> None:
        self._terminal().say(f"warning: {message}")


NOTICES = _Notices()
