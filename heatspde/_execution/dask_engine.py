"""Tasks on a Dask client. They carry their inputs, so a lost worker loses nothing."""

import asyncio
import contextlib
import logging
import pkgutil
import time
import traceback
import uuid
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import CancelledError, Future, wait
from typing import Any

from grf._kernels.threads import fork_safe_lock
from heatspde import _version
from heatspde._errors import InputError, RunError
from heatspde._execution.task import Task
from heatspde._types import Tick

_POLL = 0.1  # seconds
_PATIENCE_KEY = "distributed.comm.timeouts.connect"


class _WorkerTraceback(Exception):
    """Where on a worker an error was raised."""


class _Failure:
    """A task's error as a value, so that Dask neither logs it nor takes it for one of its own."""

    def __init__(self, error: BaseException) -> None:
        self._trace = "".join(traceback.format_exception(error))
        copy = _copy(error)
        self._whole = error if copy is not None and str(copy) == str(error) else None
        # Pickle fails on an error that holds a lock, say, or has a constructor of its own.
        self._kind = next(filter(_copy, type(error).__mro__))
        self._args = error.args if _copy(error.args) else (str(error),)
        self._state = {name: value for name, value in vars(error).items() if _copy([value])}

    def error(self) -> BaseException:
        if (error := self._whole) is None:
            error = self._kind.__new__(self._kind)  # type: ignore[call-overload]
            error.args = self._args
            vars(error).update(self._state)
        error.__cause__ = _WorkerTraceback(self._trace)
        return error


def _copy(value: object) -> Any:
    """A value as it would arrive, or None if it would not."""
    import cloudpickle

    with contextlib.suppress(Exception):
        return cloudpickle.loads(cloudpickle.dumps(value))
    return None


def _perform(function: Callable[[Tick], Any], key: str) -> Any:
    """Run a task on a worker."""
    from distributed import get_worker

    state = get_worker().state.tasks.get(key)

    def tick(_: int) -> None:
        # Dask cannot stop a running task, so one that nobody waits for stops itself.
        if state is not None and state.state == "cancelled":
            raise RunError("the task was cancelled")

    try:
        return function(tick)
    except BaseException as error:
        return _Failure(error)


def streams(client: Any) -> list[Any]:
    """The TCP streams on which a client may be waiting. Call it on the client's loop."""
    busy = [comm for comms in client.rpc.occupied.values() for comm in comms]
    busy.append(getattr(client.scheduler_comm, "comm", None))
    return [stream for comm in busy if (stream := getattr(comm, "stream", None))]


def _traffic(client: Any) -> set[tuple[int, int, int]]:
    """How far each message that is under way has come. Only tornado's buffers know."""
    # Short writes prove nothing: the system accepts them on behalf of a frozen process.
    return {
        (id(s), getattr(s, "_read_buffer_size", 0), sent)
        for s in streams(client)
        for sent in [getattr(s, "_total_write_done_index", 0) if s.writing() else 0]
        if sent or getattr(s, "_read_buffer_size", 0)
    }


def _detached(call: Coroutine[Any, Any, Any]) -> asyncio.Future[Any]:
    """Start a call whose failure is not logged if nobody asks for it."""
    started = asyncio.ensure_future(call)
    started.add_done_callback(lambda done: done.cancelled() or done.exception())
    return started


class Dask:
    """An engine on a client. It waits for anything as long as the scheduler shows signs of life."""

    def __init__(self, client: Any) -> None:
        import dask.config
        from dask.utils import parse_timedelta

        self._client = client
        self._patience = parse_timedelta(dask.config.get(_PATIENCE_KEY))
        self._futures: set[Any] = set()
        self._threads, self._silence = 0, 0.0
        self.slots = 1
        self._watcher = self._start(self._watch())

    def prepare(self) -> None:
        """Wait for workers and check them. No file is touched before somebody can compute."""
        self._wait(self._count_slots())
        if not self._threads:
            logging.getLogger("heatspde").info("the scheduler has no workers yet; waiting for them")
            self._wait(self._await_workers())
        for worker, version in self._wait(self._versions()).items():
            if version != _version.__version__ and not isinstance(version, OSError):
                theirs = f"heatspde {version}" if isinstance(version, str) else "no heatspde"
                raise InputError(
                    f"the worker {worker} has {theirs}, but this is heatspde "
                    f"{_version.__version__}: install the same version everywhere"
                )

    def submit(self, task: Task, tick: Tick) -> Any:
        """Start a task, and return its future."""
        import dask.config

        key = f"heatspde-{uuid.uuid4().hex}"
        # Dask would advise against large inputs. Its settings are shared by all threads.
        quiet: Any = {"distributed.admin.large-graph-warning-threshold": 2**62}
        with fork_safe_lock, dask.config.set(quiet), self._lost():
            future = self._client.submit(
                _perform, task.function, key, key=key, priority=-time.time()
            )
        self._futures.add(future)
        return future

    def result(self, handle: Any, task: Task, tick: Tick) -> Any:
        """Wait for a task, and fetch its result once."""
        result = self._wait(self._fetch(handle), tick)
        self._futures.discard(handle)
        if isinstance(result, _Failure):
            raise result.error()
        tick(task.work)
        return result

    def close(self) -> None:
        """Give up the tasks that are left, without waiting for a scheduler that may be gone."""
        with contextlib.suppress(Exception):
            self._watcher.cancel()
            self._client.sync(self._cancel, callback_timeout=1)

    async def _cancel(self) -> None:
        await self._client.cancel(list(self._futures), asynchronous=True)

    async def _count_slots(self) -> None:
        self._threads = sum((await self._client.nthreads(asynchronous=True)).values())
        # One more than the threads keeps them fed while results travel.
        self.slots, self._silence = self._threads + 1, 0.0

    async def _await_workers(self) -> None:
        while not self._threads:
            await asyncio.sleep(_POLL)
            await self._count_slots()

    async def _versions(self) -> Any:
        # A function of the standard library runs even on a worker that has no heatspde.
        name = "heatspde:__version__"
        return await self._client.run(pkgutil.resolve_name, name, on_error="return")

    async def _fetch(self, handle: Any) -> Any:
        # Dask may join this fetch with another thread's, so it is left to end, never cancelled.
        fetch = _detached(self._client.gather(handle, asynchronous=True))
        await asyncio.wait([fetch])
        return fetch.result()

    async def _watch(self) -> None:
        """Keep counting the workers, which come and go. Each answer is a sign of life.

        On a slow link the answer may queue behind a large message, whose progress is one too.
        """
        while True:
            await asyncio.sleep(min(1, self._patience / 10))
            answer = _detached(self._count_slots())
            try:
                while not answer.done():
                    before = _traffic(self._client)
                    await asyncio.wait([answer], timeout=_POLL)
                    if _traffic(self._client) - before:
                        self._silence = 0.0
            finally:
                answer.cancel()

    def _start(self, call: Coroutine[Any, Any, Any]) -> Future[Any]:
        with self._lost():
            return asyncio.run_coroutine_threadsafe(call, self._client.loop.asyncio_loop)

    def _wait(self, call: Coroutine[Any, Any, Any], tick: Tick = lambda _: None) -> Any:
        """Make a call on the client's own thread, and keep progress and Ctrl-C alive on this."""
        outcome = self._start(call)
        try:
            tick(0)
            while not wait([outcome], _POLL).done and not outcome.cancelled():
                tick(0)
                # Counting polls, not the clock, leaves out the time that we were stopped ourselves.
                self._silence += _POLL
                if self._client.status == "closed":
                    raise RunError("the Dask scheduler was lost: the client is closed")
                if self._silence > self._patience:
                    raise RunError(
                        f"the Dask scheduler was lost: it has not answered for {self._patience:g} "
                        f"s. If it is only busy, raise Dask's setting {_PATIENCE_KEY}"
                    )
            with self._lost():
                return outcome.result()
        finally:
            with contextlib.suppress(RuntimeError):  # the client's loop is closed
                outcome.cancel()

    @contextlib.contextmanager
    def _lost(self) -> Iterator[None]:
        """Explain Dask's own errors."""
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise RunError("workers keep dying on one task; they may need more memory") from None
        except Exception as error:
            # A task can also fail outside its function, as when a worker cannot unpickle it.
            own = any(f.status == "error" for f in self._futures)
            broken = isinstance(error, CancelledError | OSError) and not own
            if broken or self._client.status != "running":
                gone = isinstance(error, CancelledError)
                reason = "it went away, or cancelled the tasks" if gone else error
                raise RunError(f"the Dask scheduler was lost: {reason}") from None
            raise
