"""Dask distributed as an engine. Tasks carry their inputs, so a lost worker loses nothing."""

import asyncio
import contextlib
import logging
import os
import pkgutil
import signal
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from multiprocessing import resource_tracker
from typing import Any

import heatspde
from heatspde._config import values
from heatspde._errors import InputError, RunError
from heatspde._numerics.stepper import Tick
from heatspde._runs.engine import Task

_PATIENCE = 5  # seconds
_log = logging.getLogger("heatspde")


def _perform(function: Callable[[Tick], Any], key: str) -> Any:
    """Run a task on a worker. Our own errors come back as values, or the worker would log them."""
    from distributed import get_worker

    state = get_worker().state.tasks.get(key)

    def tick(_: int) -> None:
        # Dask cannot stop a running task, so one that nobody waits for stops itself.
        if state is not None and state.state == "cancelled":
            raise RunError("the task was cancelled")

    try:
        return function(tick)
    except RunError as error:
        return error


class _Dask:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._futures: set[Any] = set()
        self._count_slots()
        if not self._threads:  # no file is touched before there is somebody to compute
            _log.info("the scheduler has no workers yet; waiting for them")
        while not self._threads:
            time.sleep(0.2)
            with self._lost():
                self._count_slots()

    def _count_slots(self) -> None:
        self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        # One more than the threads keeps them fed while results travel.
        self.slots = self._threads + 1

    def submit(self, task: Task, tick: Tick) -> Any:
        key = f"heatspde-{uuid.uuid4().hex}"
        with warnings.catch_warnings(), self._lost():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(
                _perform, task.function, key, key=key, priority=-time.time()
            )
        self._futures.add(future)
        return future

    def result(self, handle: Any, task: Task, tick: Tick) -> Any:
        finished = False
        while not finished:
            tick(0)
            with self._lost():
                if time.monotonic() > self._counted + 2:  # workers come and go
                    self._count_slots()
                with contextlib.suppress(TimeoutError):
                    result, finished = handle.result(timeout=0.2), True
        self._futures.discard(handle)
        if isinstance(result, RunError):
            raise result
        tick(task.work)
        return result

    @contextlib.contextmanager
    def _lost(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise RunError("workers keep dying on one task; they may need more memory") from None
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise RunError(f"the Dask scheduler was lost: {error}") from None
            raise

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._client.cancel(list(self._futures))


def _require_same_version(client: Any) -> None:
    # A function of the standard library runs even on a worker that has no heatspde.
    found = client.run(pkgutil.resolve_name, "heatspde:__version__", on_error="return")
    for worker, version in found.items():
        if version != heatspde.__version__ and not isinstance(version, OSError):
            theirs = f"heatspde {version}" if isinstance(version, str) else "no heatspde"
            raise InputError(
                f"the worker {worker} has {theirs}, but this is heatspde {heatspde.__version__}: "
                "install the same version everywhere"
            )


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C while a cluster starts, and keep it from the workers for good.

    It reaches the whole process group, but it is the client that winds a run down. Processes
    inherit the mask of the thread that starts them.
    """
    if (
        not hasattr(signal, "pthread_sigmask")
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would clear the mask
    held: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = {n: signal.signal(n, lambda number, _: held.append(number)) for n in numbers}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for received in held[:1]:
        signal.raise_signal(received)


async def _knock(address: str) -> None:
    """Ask a scheduler who it is. A Client waits for ever on one that accepts but stays silent."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as scheduler:
        await asyncio.wait_for(scheduler.identity(), _PATIENCE)


def _start_local(stack: contextlib.ExitStack, workers: int, cores: int) -> Any:
    from distributed import Client, LocalCluster

    if workers > cores:
        _log.warning(
            "%d workers share %d cores; more than one per core gains nothing", workers, cores
        )
    scratch = tempfile.TemporaryDirectory(prefix="heatspde-", ignore_cleanup_errors=True)
    with _interrupts_held():
        local = LocalCluster(
            n_workers=workers,
            threads_per_worker=max(1, cores // workers),
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=stack.enter_context(scratch),
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(local)
        stack.callback(local.sync, _dismiss, list(local.workers.values()))
        return stack.enter_context(Client(local, set_as_default=False))


async def _dismiss(nannies: list[Any]) -> None:
    """Workers hold nothing of value, so one that is busy is not waited for."""
    # A short timeout on close() would do it too, but can leave a nanny half closed for ever.
    closing = {asyncio.ensure_future(nanny.close()): nanny for nanny in nannies}
    for late in (await asyncio.wait(closing, timeout=0.3))[1]:
        with contextlib.suppress(OSError):
            if pid := closing[late].pid:
                os.kill(pid, signal.SIGTERM)
    await asyncio.gather(*closing, return_exceptions=True)


@contextlib.contextmanager
def cluster(client: Any, workers: int | None, scheduler: str | None, cores: int) -> Iterator[_Dask]:
    """An engine on the caller's client, on a new local cluster, or on a running scheduler."""
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "clusters need Dask, which is the extra `distributed`: in heatspde's folder, run "
            'pip install ".[distributed]"'
        ) from None
    with contextlib.ExitStack() as stack:
        if workers is not None:
            count = values.named("--workers", values.integer, workers, least=1, most=8 * cores)
            client = _start_local(stack, count, cores)
        elif scheduler is not None:
            # Our own message about a lost scheduler says it all; Dask would add its tracebacks.
            noisy = logging.getLogger("distributed")
            stack.callback(noisy.setLevel, noisy.level)
            noisy.setLevel(logging.CRITICAL)
            try:
                asyncio.run(_knock(scheduler))
                client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
            except Exception as error:  # Dask has many ways to fail on an address
                raise InputError(
                    f"no Dask scheduler answers at {scheduler} ({str(error) or 'timed out'}): "
                    "check that it runs, and give its address as in tcp://127.0.0.1:8786"
                ) from None
            stack.enter_context(client)
        elif not isinstance(client, Client) or client.status != "running":
            raise InputError(f"client must be an open distributed.Client, not {client!r}")
        engine = stack.enter_context(contextlib.closing(_Dask(client)))
        _require_same_version(client)
        yield engine
