"""What a run may compute on, and the engine that suits it."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import grf
from grf._kernels.threads import Pool
from grf._progress.progress_bar import WANTED_PROGRESS, Progress, progress_reporter
from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._execution.engine import Engine, InlineEngine, TaskErrorGuard, ThreadEngine
from heatspde._types import Tick

if TYPE_CHECKING:
    from distributed import Client

_MOST_THREADS = 4096


def reporting(progress: object) -> contextlib.AbstractContextManager[Progress | None]:
    """As `progress_reporter`, but it refuses a wrong `progress` with an InputError."""
    try:
        return progress_reporter(progress)
    except ValueError:
        raise InputError(f"progress: must be {WANTED_PROGRESS}, not {quoted(progress)}") from None


@dataclass(frozen=True)
class Compute:
    """What the user gave a run to compute on, and whom to tell of its progress."""

    threads: int | None = None
    #: Three ways to use Dask: the user's own client, a new local cluster of this many workers,
    #: or the scheduler at this address.
    client: "Client | None" = None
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
        return scalars.named("threads", scalars.integer, self.threads, least=1, most=_MOST_THREADS)

    def slots(self, tasks: int) -> int:
        """How many of `tasks` independent tasks run at once on this machine."""
        return self.cores if tasks >= self.cores or self.remote else 1

    def threads_inside(self, tasks: int) -> int:
        """The threads within each task: they go across the tasks, or inside them, never both."""
        return self.cores // self.slots(tasks)

    def engine(self, tasks: int) -> contextlib.AbstractContextManager[Engine]:
        """An engine for work that splits into `tasks` independent parts."""
        return TaskErrorGuard(self._engine(tasks))

    @contextlib.contextmanager
    def _engine(self, tasks: int) -> Iterator[Engine]:
        if self.remote:
            from heatspde._execution.clusters.cluster import cluster

            with cluster(self.client, self.workers, self.scheduler, self.cores) as engine:
                yield engine
        elif self.slots(tasks) == 1:
            yield InlineEngine()
        else:
            pool = Pool(self.cores, "heatspde")
            if pool.grow():
                with contextlib.closing(ThreadEngine(self.cores, pool)) as threads:
                    yield threads
            else:  # no thread can be started, as when Python is shutting down
                yield InlineEngine()

    def ticker(self, total: float) -> Tick:
        """A tick that adds up the work done, and tells `progress` its share of `total`."""
        done = 0

        def tick(work: int) -> None:
            nonlocal done
            done += work
            if self.progress:
                self.progress(min(1.0, done / total) if total else 1.0)

        return tick
