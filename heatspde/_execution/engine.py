"""Running the tasks of some jobs: here, on a pool of threads, or on a Dask cluster.

A job is a generator of tasks, and yields None while it waits for results. Results come back in
the order of the tasks, on the caller's thread, so only that thread ever touches a file.

    job ──task──► drive ──submit──► engine
     ▲              │                  │
     └──receive─────┘◄─────result──────┘
"""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from functools import partial
from types import TracebackType
from typing import NamedTuple, Protocol

from grf._kernels.threads import Pool
from heatspde._execution.task import Job, Task
from heatspde._types import Tick

#: While a result is awaited, progress is reported at intervals of this many seconds.
POLL_SECONDS = 0.1

#: Waits for a task that was submitted, and returns its result or raises its error.
AwaitResult = Callable[[], object]


class Engine(Protocol):
    """Where tasks run."""

    @property
    def slots(self) -> int:
        """The number of tasks that run at once."""

    def submit(self, task: Task, tick: Tick) -> AwaitResult:
        """Start a task. Waiting for its result calls `tick` several times a second."""


class InlineEngine:
    """Runs each task on the caller's thread, when its result is asked for."""

    slots = 1

    def submit(self, task: Task, tick: Tick) -> AwaitResult:
        return partial(task.function, tick)


class ThreadEngine:
    """Runs tasks on a pool of threads, and passes their progress on to the caller's thread."""

    def __init__(self, slots: int, pool: Pool) -> None:
        self.slots = slots
        self._pool = pool
        self._closed = threading.Event()
        self._unreported_work: deque[int] = deque()

    def submit(self, task: Task, tick: Tick) -> AwaitResult:
        future = self._pool.submit(self._perform, task)
        return partial(self._result, future, tick)

    def close(self) -> None:
        """Stop the running tasks at their next tick, and the pool with them."""
        self._closed.set()
        self._pool.close()

    def _perform(self, task: Task) -> object:
        self._tick_in_pool(0)  # one that was still queued at the close never starts
        return task.function(self._tick_in_pool)

    def _tick_in_pool(self, work: int) -> None:
        if self._closed.is_set():
            raise InterruptedError
        self._unreported_work.append(work)

    def _result(self, future: Future[object], tick: Tick) -> object:
        while True:
            finished = wait([future], timeout=POLL_SECONDS).done
            reports = len(self._unreported_work)  # the pool may add more meanwhile
            tick(sum(self._unreported_work.popleft() for _ in range(reports)))
            if finished:
                return future.result()


class TaskErrorGuard:
    """Wraps an engine, so that its `with` block ends with a task's own error.

    A user's function may raise anything, and two kinds of error would be changed on their way out
    through a job. An OSError is taken for a failure of the output file, and Python turns a
    StopIteration inside a generator into a RuntimeError.
    """

    def __init__(self, engine_context: contextlib.AbstractContextManager[Engine]) -> None:
        self._engine_context = engine_context
        self._task_error: BaseException | None = None

    def __enter__(self) -> Engine:
        self._engine = self._engine_context.__enter__()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        escaped: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._engine_context.__exit__(kind, escaped, trace)
        original = self._task_error
        if original is None or escaped is original or not isinstance(escaped, Exception):
            return
        if notes := getattr(escaped, "__notes__", None):  # they say how to resume
            original.__notes__ = notes
        raise original from original.__cause__

    @property
    def slots(self) -> int:
        return self._engine.slots

    def submit(self, task: Task, tick: Tick) -> AwaitResult:
        return partial(self._result, self._engine.submit(task, tick))

    def _result(self, await_result: AwaitResult) -> object:
        try:
            return await_result()
        except (OSError, StopIteration) as error:
            self._task_error = error
            raise


def drive(jobs: Iterable[Job], engine: Engine, tick: Tick) -> None:
    """Run jobs to their ends, with a bounded number of tasks in flight.

    A task's exception is raised inside its job. One that escapes is shown to all the others.
    """
    _Dispatcher(jobs, engine, tick).run()


class _InFlight(NamedTuple):
    """A task that was submitted, and whose result its job has not yet received."""

    job: Job
    task: Task
    await_result: AwaitResult


class _Dispatcher:
    """The state of `drive`. A job is begun only when those before it have no task to give."""

    def __init__(self, jobs: Iterable[Job], engine: Engine, tick: Tick) -> None:
        self._engine = engine
        self._tick = tick
        self._not_begun = iter(jobs)
        self._active: list[Job] = []
        self._in_flight: deque[_InFlight] = deque()

    def run(self) -> None:
        try:
            self._fill_engine()
            while self._in_flight:
                self._deliver(self._in_flight.popleft())
                self._fill_engine()
        except BaseException as error:
            for job in self._active:  # so that each can save its work, and close its file
                with contextlib.suppress(BaseException):
                    job.throw(error)
            raise

    def _fill_engine(self) -> None:
        # While the oldest task is awaited, each of the other slots has a second one to go on with.
        while len(self._in_flight) < 2 * self._engine.slots - 1:
            if not self._submit_one():
                return

    def _submit_one(self) -> bool:
        """Submit a task of the first job that has one, and say whether any had."""
        for job in itertools.chain(tuple(self._active), self._begin_jobs()):
            try:
                task = next(job)
            except StopIteration:
                self._active.remove(job)
                continue
            if task is not None:
                await_result = self._engine.submit(task, self._tick)
                self._in_flight.append(_InFlight(job, task, await_result))
                return True
        return False

    def _begin_jobs(self) -> Iterator[Job]:
        for job in self._not_begun:
            self._active.append(job)
            yield job

    def _deliver(self, oldest: _InFlight) -> None:
        """Wait for a task, and give its result or its error to its job."""
        if oldest.job not in self._active:  # an earlier task of that job has failed
            return
        try:
            oldest.task.receive(oldest.await_result())
        except Exception as error:
            self._active.remove(oldest.job)
            with contextlib.suppress(StopIteration):  # the job has dealt with it, and ended
                oldest.job.throw(error)
