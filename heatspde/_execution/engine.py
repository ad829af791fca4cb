"""Running the tasks of some jobs: here, on a pool of threads, or on a Dask cluster.

A job is a generator of tasks, and yields None while it waits for results. Results come back in
the order of the tasks, on the caller's thread, so only that thread ever touches a file.
"""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, wait
from typing import Any, Protocol

from grf._kernels.threads import Pool
from heatspde._execution.task import Job, Task
from heatspde._types import Tick


class Engine(Protocol):
    """Where tasks run."""

    @property
    def slots(self) -> int:
        """The number of tasks that run at once."""

    def submit(self, task: Task, tick: Tick) -> Any:
        """Start a task, and return a handle on it."""

    def result(self, handle: Any, task: Task, tick: Tick) -> Any:
        """Wait for a task, calling `tick` several times a second."""


class Inline:
    """Runs each task when its result is asked for."""

    slots = 1

    def submit(self, task: Task, tick: Tick) -> None:
        pass

    def result(self, handle: None, task: Task, tick: Tick) -> Any:
        return task.function(tick)


class Threads:
    """Runs tasks on a pool."""

    def __init__(self, slots: int, pool: Pool) -> None:
        self.slots, self._pool = slots, pool
        self._stop = threading.Event()
        self._done: deque[int] = deque()

    def _tick(self, work: int) -> None:
        if self._stop.is_set():
            raise InterruptedError
        self._done.append(work)

    def submit(self, task: Task, tick: Tick) -> Future[Any]:
        return self._pool.submit(self._perform, task)

    def _perform(self, task: Task) -> Any:
        self._tick(0)  # one that was still queued at the close never starts
        return task.function(self._tick)

    def result(self, handle: Future[Any], task: Task, tick: Tick) -> Any:
        while True:
            finished = wait([handle], timeout=0.1).done
            tick(sum(self._done.popleft() for _ in range(len(self._done))))
            if finished:
                return handle.result()

    def close(self) -> None:
        self._stop.set()
        self._pool.close()


class Faithful:
    """An engine whose `with` block ends with a task's own error, whatever was made of it inside.

    On its way out an OSError is taken for the output's, and a generator renames a StopIteration.
    """

    def __init__(self, opening: contextlib.AbstractContextManager[Engine]) -> None:
        self._opening = opening
        self._error: BaseException | None = None

    def __enter__(self) -> Engine:
        self._engine = self._opening.__enter__()
        return self

    def __exit__(self, kind: Any, escaped: BaseException | None, trace: Any) -> None:
        self._opening.__exit__(kind, escaped, trace)
        if (
            self._error is not None
            and isinstance(escaped, Exception)
            and escaped is not self._error
        ):
            if notes := getattr(escaped, "__notes__", None):
                self._error.__notes__ = notes
            raise self._error from self._error.__cause__

    @property
    def slots(self) -> int:
        return self._engine.slots

    def submit(self, task: Task, tick: Tick) -> Any:
        return self._engine.submit(task, tick)

    def result(self, handle: Any, task: Task, tick: Tick) -> Any:
        try:
            return self._engine.result(handle, task, tick)
        except (OSError, StopIteration) as error:
            self._error = error
            raise


def drive(jobs: Iterable[Job], engine: Engine, tick: Tick) -> None:
    """Run jobs to their ends, with a bounded number of tasks in flight.

    A task's exception is raised inside its job. One that escapes is shown to all the others.
    """
    waiting = iter(jobs)
    active: list[Job] = []
    flying: deque[tuple[Job, Task, Any]] = deque()

    def admitted() -> Iterator[Job]:
        for job in waiting:
            active.append(job)
            yield job

    def launch() -> bool:
        for job in itertools.chain(tuple(active), admitted()):
            try:
                task = next(job)
            except StopIteration:
                active.remove(job)
            else:
                if task is not None:
                    flying.append((job, task, engine.submit(task, tick)))
                    return True
        return False

    try:
        while True:
            while len(flying) < 2 * engine.slots - 1 and launch():
                pass
            if not flying:
                return
            job, task, handle = flying.popleft()
            if job in active:
                try:
                    task.receive(engine.result(handle, task, tick))
                except Exception as error:
                    active.remove(job)
                    with contextlib.suppress(StopIteration):
                        job.throw(error)
    except BaseException as error:
        for job in active:
            with contextlib.suppress(BaseException):
                job.throw(error)
        raise
