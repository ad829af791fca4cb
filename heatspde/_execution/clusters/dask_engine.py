"""Tasks on a Dask client. They carry their inputs, so a lost worker loses nothing.

Dask's own calls wait for ever on a scheduler that has frozen. So every call is made on the client's
event loop (the `async` methods here), while the caller's thread polls for its outcome. A watcher on
that loop keeps asking the scheduler for its workers. A task may take any time, but if the watcher
hears nothing for as long as Dask's timeout for connecting, the scheduler counts as lost.
"""

import asyncio
import contextlib
import logging
import pkgutil
import time
import uuid
from collections.abc import Coroutine, Iterator
from concurrent.futures import CancelledError, Future, wait
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, cast

from grf._kernels.threads import fork_safe_lock
from heatspde import _version
from heatspde._errors import InputError, RunError
from heatspde._execution.clusters.dask_internals import transfers
from heatspde._execution.clusters.worker_side import TaskFailure, perform
from heatspde._execution.engine import POLL_SECONDS, AwaitResult
from heatspde._execution.task import Task
from heatspde._types import Tick

if TYPE_CHECKING:
    import distributed
    from tornado.platform.asyncio import BaseAsyncIOLoop

T = TypeVar("T")

_PATIENCE_KEY = "distributed.comm.timeouts.connect"
# Dask would advise against the large inputs that our tasks carry.
_NO_SIZE_WARNING: dict[str, Any] = {"distributed.admin.large-graph-warning-threshold": 2**62}


def _in_background(call: Coroutine[object, object, T]) -> asyncio.Future[T]:
    """Start a call on the running loop. Its failure is not logged if nobody asks for it."""

    def mark_error_as_seen(done: asyncio.Future[T]) -> None:
        if not done.cancelled():
            done.exception()

    started = asyncio.ensure_future(call)
    started.add_done_callback(mark_error_as_seen)
    return started


class DaskEngine:
    """An engine on a client. It waits for anything as long as the scheduler shows signs of life."""

    def __init__(self, client: "distributed.Client") -> None:
        import dask.config
        from dask.utils import parse_timedelta

        self._client = client
        self._unfetched: set[distributed.Future[object]] = set()
        self._worker_threads = 0
        # The seconds that were waited since the last sign of life, and the most that may be.
        self._silence = 0.0
        self._patience = parse_timedelta(dask.config.get(_PATIENCE_KEY))
        self._watcher = self._start_on_loop(self._watch())

    @property
    def slots(self) -> int:
        """One more than the workers' threads, which keeps them fed while results travel."""
        return self._worker_threads + 1

    def prepare(self) -> None:
        """Wait for workers and check them. No file is touched before somebody can compute."""
        self._call_on_loop(self._count_threads())
        if not self._worker_threads:
            logging.getLogger("heatspde").info("the scheduler has no workers yet; waiting for them")
            self._call_on_loop(self._await_workers())
        for worker, version in self._call_on_loop(self._worker_versions()).items():
            has_left = isinstance(version, OSError)
            if has_left or version == _version.__version__:
                continue
            theirs = f"heatspde {version}" if isinstance(version, str) else "no heatspde"
            raise InputError(
                f"the worker {worker} has {theirs}, but this is heatspde "
                f"{_version.__version__}: install the same version everywhere"
            )

    def submit(self, task: Task, tick: Tick) -> AwaitResult:
        """Send a task to the scheduler. Older ones run first, as their results are needed first."""
        import dask.config

        key = f"heatspde-{uuid.uuid4().hex}"
        # The lock is for Dask's settings, which are shared by all threads.
        with fork_safe_lock, dask.config.set(_NO_SIZE_WARNING), self._explaining_errors():
            future = self._client.submit(
                perform, task.function, key, key=key, priority=-time.time()
            )
        self._unfetched.add(future)
        return partial(self._result, future, task.work, tick)

    def close(self) -> None:
        """Give up the tasks that are left, without waiting for a scheduler that may be gone."""
        with contextlib.suppress(Exception):
            self._watcher.cancel()
            self._client.sync(self._cancel_unfetched, callback_timeout=1)

    def _result(self, future: "distributed.Future[object]", work: int, tick: Tick) -> object:
        result = self._call_on_loop(self._fetch(future), tick)
        self._unfetched.discard(future)
        if isinstance(result, TaskFailure):
            raise result.error()
        tick(work)
        return result

    def _start_on_loop(self, call: Coroutine[object, object, T]) -> Future[T]:
        with self._explaining_errors():
            loop = cast("BaseAsyncIOLoop", self._client.loop).asyncio_loop
            return asyncio.run_coroutine_threadsafe(call, loop)

    def _call_on_loop(self, call: Coroutine[object, object, T], tick: Tick = lambda _: None) -> T:
        """Make a call on the client's own thread, and keep progress and Ctrl-C alive on this."""
        outcome = self._start_on_loop(call)
        try:
            tick(0)
            while not wait([outcome], POLL_SECONDS).done and not outcome.cancelled():
                tick(0)
                # Counting polls, not the clock, leaves out the time that we were stopped ourselves.
                self._silence += POLL_SECONDS
                self._require_scheduler()
            with self._explaining_errors():
                return outcome.result()
        finally:
            with contextlib.suppress(RuntimeError):  # the client's loop is closed
                outcome.cancel()

    def _require_scheduler(self) -> None:
        if self._client.status == "closed":
            raise RunError("the Dask scheduler was lost: the client is closed")
        if self._silence > self._patience:
            raise RunError(
                f"the Dask scheduler was lost: it has not answered for {self._patience:g} "
                f"s. If it is only busy, raise Dask's setting {_PATIENCE_KEY}"
            )

    @contextlib.contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        """Turn Dask's errors about dead workers and lost schedulers into ours."""
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise RunError("workers keep dying on one task; they may need more memory") from None
        except Exception as error:
            # A task can also fail outside its function, as when a worker cannot unpickle it.
            task_failed = any(future.status == "error" for future in self._unfetched)
            link_broke = isinstance(error, CancelledError | OSError) and not task_failed
            if not link_broke and self._client.status == "running":
                raise
            was_cancelled = isinstance(error, CancelledError)
            reason = "it went away, or cancelled the tasks" if was_cancelled else error
            raise RunError(f"the Dask scheduler was lost: {reason}") from None

    async def _watch(self) -> None:
        """Keep counting the workers, which come and go. Each answer is a sign of life.

        On a slow link the answer may queue behind a large message, whose progress is one too.
        """
        while True:
            await asyncio.sleep(min(1, self._patience / 10))
            answer = _in_background(self._count_threads())
            try:
                while not answer.done():
                    before = transfers(self._client)
                    await asyncio.wait([answer], timeout=POLL_SECONDS)
                    advanced = transfers(self._client) - before
                    if advanced:
                        self._silence = 0.0
            finally:
                answer.cancel()

    async def _count_threads(self) -> None:
        by_worker = await self._client.nthreads(asynchronous=True)
        self._worker_threads = sum(by_worker.values())
        self._silence = 0.0

    async def _await_workers(self) -> None:
        while not self._worker_threads:
            await asyncio.sleep(POLL_SECONDS)
            await self._count_threads()

    async def _worker_versions(self) -> dict[str, object]:
        """Each worker's version of heatspde, or the error that asking for it gave."""
        # A function of the standard library runs even on a worker that has no heatspde.
        name = "heatspde:__version__"
        return dict(await self._client.run(pkgutil.resolve_name, name, on_error="return"))

    async def _fetch(self, future: "distributed.Future[object]") -> object:
        # Dask may join this fetch with another thread's, so it is left to end, never cancelled.
        fetch = _in_background(self._client.gather(future, asynchronous=True))
        await asyncio.wait([fetch])
        return fetch.result()

    async def _cancel_unfetched(self) -> None:
        await self._client.cancel(list(self._unfetched), asynchronous=True)
