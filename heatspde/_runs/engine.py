"""Running the tasks of some jobs: here, on a pool of threads, or on a Dask cluster.

A job is a generator of tasks, and yields None while it waits for results. Results come back in
the order of the tasks, on the caller's thread, so only that thread ever touches a file.
"""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, Protocol

import grf
from grf._threads import Pool
from heatspde._config import values
from heatspde._numerics.stepper import Tick
from heatspde._runs.task import Task as Task

Progress = Callable[[float], object]

# Values per block of members: with its few work arrays, a block stays in the L2 cache.
_BLOCK = 2**16


Job = Generator[Task | None, None, None]


def block_size(points: int) -> int:
    """The number of members that advance together on a grid of this size."""
    return min(1024, max(1, _BLOCK // points))


def blocks(start: int, stop: int, size: int) -> Iterator[range]:
    """Consecutive ranges of members."""
    return (range(first, min(first + size, stop)) for first in range(start, stop, size))


class Engine(Protocol):
    """Where tasks run."""

    @property
    def slots(self) -> int:
        """The number of tasks that run at once."""

    def submit(self, task: Task, tick: Tick) -> Any:
        """Start a task, and return a handle on it."""

    def result(self, handle: Any, task: Task, tick: Tick) -> Any:
        """Wait for a task, calling `tick` several times a second."""


class _Inline:
    slots = 1

    def submit(self, task: Task, tick: Tick) -> None:
        pass

    def result(self, handle: None, task: Task, tick: Tick) -> Any:
        return task.function(tick)


class _Threads:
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


class _Faithful:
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


@dataclass(frozen=True)
class Compute:
    """What the user gave a run to compute on, and whom to tell of its progress."""

    threads: int | None = None
    client: Any = None
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    @property
    def remote(self) -> bool:
        """Whether tasks go to Dask."""
        return any(choice is not None for choice in (self.client, self.workers, self.scheduler))

    @property
    def cores(self) -> int:
        """The threads that may be busy on this machine."""
        if self.threads is None:
            return grf.available_threads()
        return values.named("threads", values.integer, self.threads, least=1, most=4096)

    def slots(self, tasks: int) -> int:
        """How many of `tasks` independent tasks run at once on this machine."""
        return self.cores if tasks >= self.cores or self.remote else 1

    def threads_inside(self, tasks: int) -> int:
        """The threads within each task: they go across the tasks, or inside them, never both."""
        return self.cores // self.slots(tasks)

    def engine(self, tasks: int) -> contextlib.AbstractContextManager[Engine]:
        """An engine for work that splits into `tasks` independent parts."""
        return _Faithful(self._engine(tasks))

    @contextlib.contextmanager
    def _engine(self, tasks: int) -> Iterator[Engine]:
        if self.remote:
            from heatspde._runs.cluster import cluster

            with cluster(self.client, self.workers, self.scheduler, self.cores) as engine:
                yield engine
        elif self.slots(tasks) == 1 or not (pool := Pool(self.cores, "heatspde")).grow():
            yield _Inline()
        else:
            with contextlib.closing(_Threads(self.cores, pool)) as threads:
                yield threads

    def ticker(self, total: float) -> Tick:
        """Turns amounts of work into the share of `total` that is done."""
        done = 0

        def tick(work: int) -> None:
            nonlocal done
            done += work
            if self.progress:
                self.progress(min(1.0, done / total) if total else 1.0)

        return tick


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
