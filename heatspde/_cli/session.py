"""What surrounds every command: it turns signals and errors into a message and an exit status."""

import contextlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import NamedTuple

import typer

from heatspde._cli.notices import NOTICES
from heatspde._cli.terminal import Terminal
from heatspde._errors import InputError, RunError

_FAILED = 1
_BAD_INPUT = 2
# A shell gives a program that a signal has ended this status plus the signal's number.
_BY_SIGNAL = 128
_SIGPIPE = 13  # which `signal` lacks on Windows


@contextlib.contextmanager
def session(quiet: bool = False) -> Iterator[Terminal]:
    """Run a command with its terminal. Only an error that is our own fault gives a traceback."""
    terminal = Terminal(quiet)
    _escape_what_cannot_be_encoded()
    with NOTICES.shown_on(terminal), _stopped_by_signals(terminal):
        try:
            try:
                yield terminal
                sys.stdout.flush()
            finally:
                terminal.close_bar()
        except BrokenPipeError:  # as in `heatspde init | head`
            # Python flushes stdout once more at exit, which must not fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(_BY_SIGNAL + _SIGPIPE) from None
        except BaseException as error:
            ending = _ending_for(error, terminal.stopped_by)
            if ending is None:
                raise
            notes = getattr(error, "__notes__", ())
            print("\n".join([ending.message, *notes]), file=sys.stderr)
            raise typer.Exit(ending.status) from None


def _escape_what_cannot_be_encoded() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def _stopped_by_signals(terminal: Terminal) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        for number in _stop_signals():
            previous_handler = signal.signal(number, terminal.stop)
            undo.callback(signal.signal, number, previous_handler)
        yield


def _stop_signals() -> list[signal.Signals]:
    """The signals that ask a command to stop, as far as they are ours to handle."""
    if threading.current_thread() is not threading.main_thread():
        return []  # signals are the business of whoever runs the main thread
    numbers = [signal.SIGINT, signal.SIGTERM]
    # A closed terminal stops the run as well, unless nohup has said otherwise.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        numbers.append(signal.SIGHUP)
    # A handler that was not set from Python could not be put back.
    return [number for number in numbers if signal.getsignal(number) is not None]


class _Ending(NamedTuple):
    """The last words of a command that did not finish, and its exit status."""

    message: str
    status: int


def _ending_for(error: BaseException, stopped_by: int | None) -> _Ending | None:
    """How to end after an error, or None if it is a bug. After a signal, any error is its echo."""
    if stopped_by or isinstance(error, KeyboardInterrupt):
        number = stopped_by or signal.SIGINT
        return _Ending(f"stopped by {signal.Signals(number).name}", _BY_SIGNAL + number)
    if isinstance(error, MemoryError):
        return _Ending("error: out of memory; free some, or use a machine with more", _FAILED)
    if isinstance(error, InputError):
        return _Ending(f"error: {error}", _BAD_INPUT)
    if isinstance(error, RunError | OSError):
        return _Ending(f"error: {error}", _FAILED)
    return None
