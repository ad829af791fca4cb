"""Threads that work at any time in a process's life: at its first use, after a fork, at its end."""

import contextlib
import functools
import os
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")

#: Held for what neither another thread nor a forked child may find half done: an import, a
#: compilation, the move of a counter. A fork waits for it, so never wait for a thread under it.
fork_safe_lock = threading.RLock()


class Pool:
    """Up to `size` threads, started as work comes. If the system gives none, the caller works.

    ThreadPoolExecutor refuses work once the main thread has ended, which is when exit handlers
    run, and when a script's other threads may have only just begun.
    """

    def __init__(self, size: int, name: str) -> None:
        self._size = size
        self._name = name
        self._threads: list[threading.Thread] = []
        # Each call with its future. None tells the threads to end.
        self._queue = SimpleQueue[tuple[Future[Any], Callable[[], object]] | None]()

    def grow(self) -> bool:
        """Start one more thread if that is allowed, and say whether there are any."""
        if len(self._threads) < self._size:
            thread = threading.Thread(target=self._serve, name=self._name, daemon=True)
            with contextlib.suppress(RuntimeError):
                thread.start()
                self._threads.append(thread)
        return bool(self._threads)

    def submit(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        """Start a call."""
        future = Future[Result]()
        call = functools.partial(function, *arguments)
        if self.grow():
            self._queue.put((future, call))
        else:
            future.set_result(call())
        return future

    def close(self) -> None:
        """Wait for the calls that were not cancelled, and end the threads."""
        self._queue.put(None)
        if not sys.is_finalizing():  # by then they are stopped, and would never be seen to end
            for thread in self._threads:
                thread.join()

    def _serve(self) -> None:
        while item := self._queue.get():
            _fulfil(*item)
            del item  # an idle thread must not keep its last arrays alive
        self._queue.put(None)  # for the next thread


def _fulfil(future: Future[Result], call: Callable[[], Result]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)


@functools.cache
def _shared() -> Pool:
    return Pool(max(4, os.cpu_count() or 1), "grf")


def _shrinking_parts(total: int, threads: int) -> deque[range]:
    """Ranges that cover range(total). They get ever smaller, so that threads finish together."""
    parts = deque[range]()
    first = 0
    while first < total:
        size = max(1, (total - first) // (2 * threads), total // (8 * threads))
        parts.append(range(first, min(first + size, total)))
        first += size
    return parts


def share(work: Callable[[int, int], object], total: int, threads: int) -> None:
    """Call work(first, last) on parts that cover range(total), on the caller's thread and others.

    Threads take parts as they come, so one that is slow to wake or to run holds nobody up.
    """
    if min(threads, total) <= 1:
        work(0, total)
        return
    parts = _shrinking_parts(total, threads)

    def take() -> None:
        while True:
            try:
                part = parts.popleft()
            except IndexError:
                return
            work(part.start, part.stop)

    helpers = [_shared().submit(take) for _ in range(min(threads, total) - 1)]
    try:
        take()
    finally:
        parts.clear()
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in filter(None, errors):
        raise error


def _after_fork() -> None:
    with contextlib.suppress(RuntimeError):  # the fork began before this module was loaded
        fork_safe_lock.release()


def _in_child() -> None:
    """A forked child has the pool and the locks of its parent's threads, but not the threads."""
    _after_fork()
    _shared.cache_clear()
    if sys.version_info < (3, 12):
        _unlock_cached_properties()


def _unlock_cached_properties() -> None:
    """Renew the lock that each of our cached properties has for all instances, in Python 3.11."""
    for name, module in list(sys.modules.items()):
        if module is None or not name.startswith(("grf.", "heatspde.")):
            continue
        classes = [value for value in vars(module).values() if isinstance(value, type)]
        for owner in classes:
            for member in vars(owner).values():
                if isinstance(member, functools.cached_property):
                    vars(member)["lock"] = threading.RLock()


# A fork takes the locks in the reverse order of these calls. That of logging, which
# concurrent.futures has imported, must come after ours, since a compilation logs.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=fork_safe_lock.acquire, after_in_parent=_after_fork, after_in_child=_in_child
    )
