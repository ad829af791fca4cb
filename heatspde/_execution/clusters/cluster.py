"""Starting a Dask cluster or connecting to one, and leaving it again."""

import asyncio
import contextlib
import logging
import os
import signal
import tempfile
import threading
from collections.abc import Iterator
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING

from grf._kernels.threads import Pool
from heatspde._config.reading import scalars
from heatspde._errors import InputError
from heatspde._execution.clusters.dask_engine import DaskEngine
from heatspde._execution.clusters.dask_internals import busy_streams

if TYPE_CHECKING:
    from distributed import Client, Nanny

# The seconds that a scheduler has to greet us or to see us off, and a worker to stop.
_SCHEDULER_PATIENCE = 5
_WORKER_PATIENCE = 0.3
_MOST_WORKERS_PER_CORE = 8
_log = logging.getLogger("heatspde")


@contextlib.contextmanager
def cluster(
    client: "Client | None", workers: int | None, scheduler: str | None, cores: int
) -> Iterator[DaskEngine]:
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
            most = _MOST_WORKERS_PER_CORE * max(cores, os.cpu_count() or 1)
            count = scalars.named("--workers", scalars.integer, workers, least=1, most=most)
            client = _start_local(stack, count, cores)
        elif scheduler is not None:
            client = _connect(stack, scheduler)
        elif not isinstance(client, Client) or client.status != "running":
            raise InputError(f"client must be an open distributed.Client, not {client!r}")
        elif client.asynchronous:
            raise InputError("client must be an ordinary Client, not one with asynchronous=True")
        engine = stack.enter_context(contextlib.closing(DaskEngine(client)))
        engine.prepare()
        yield engine


def _connect(stack: contextlib.ExitStack, address: str) -> "Client":
    """A client of the scheduler at `address`, which is closed with the `stack`."""
    from distributed import Client

    # Our own message about a lost scheduler says it all; Dask would add its tracebacks.
    for name in ("distributed", "distributed.client"):
        logger = logging.getLogger(name)
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
    try:
        # The caller's thread may be running an event loop already.
        with contextlib.closing(Pool(1, "heatspde-ping")) as other_thread:
            other_thread.submit(asyncio.run, _ping(address)).result()
        client = Client(address, set_as_default=False)
    except Exception as error:  # Dask has many ways to fail on an address
        raise InputError(
            f"no Dask scheduler answers at {address} ({str(error) or 'timed out'}): "
            "check that it runs, and give its address as in tcp://127.0.0.1:8786"
        ) from None
    stack.callback(_disconnect, client)
    return client


async def _ping(address: str) -> None:
    """Ask a scheduler who it is. A Client waits for ever on one that accepts but stays silent."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as scheduler:
        await asyncio.wait_for(scheduler.identity(), _SCHEDULER_PATIENCE)


def _disconnect(client: "Client") -> None:
    """Close a client. Left to itself, it waits to send all that a frozen scheduler never reads."""

    def cut_streams_in_a_second() -> None:
        for stream in busy_streams(client):
            asyncio.get_running_loop().call_later(1, stream.close)

    with contextlib.suppress(Exception):
        if client.loop is not None:
            client.loop.add_callback(cut_streams_in_a_second)
        client.close(timeout=_SCHEDULER_PATIENCE)


def _start_local(stack: contextlib.ExitStack, workers: int, cores: int) -> "Client":
    """A client of a new cluster, which listens on loopback only and stops with the `stack`."""
    from distributed import Client, LocalCluster

    if workers > cores:
        _log.warning("%d workers are more than the %d cores that this run may use", workers, cores)
    scratch = tempfile.TemporaryDirectory(prefix="heatspde-", ignore_cleanup_errors=True)
    with _interrupts_put_off():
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
        stack.callback(local.sync, _stop_workers, list(local.workers.values()))
        client: Client = stack.enter_context(Client(local, set_as_default=False))
        return client


@contextlib.contextmanager
def _interrupts_put_off() -> Iterator[None]:
    """Put off Ctrl-C while a cluster starts, and keep it from the workers for good.

    It reaches the whole process group, but it is the client that winds a run down. Processes
    inherit the signal mask of the thread that starts them.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not (on_main_thread and hasattr(signal, "pthread_sigmask")):
        yield
        return
    resource_tracker.ensure_running()  # starting it later would clear the mask
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)

    old_handlers = {
        number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)
    }
    old_mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, old_mask)
        for number, handler in old_handlers.items():
            signal.signal(number, handler)
    if received:
        signal.raise_signal(received[0])


async def _stop_workers(nannies: list["Nanny"]) -> None:
    """Close the nanny of each worker. They hold nothing of value, so a busy one is terminated."""
    # A short timeout on close() would do it too, but can leave a nanny half closed for ever.
    closing = {asyncio.ensure_future(nanny.close()): nanny for nanny in nannies}
    _, unfinished = await asyncio.wait(closing, timeout=_WORKER_PATIENCE)
    for late in unfinished:
        with contextlib.suppress(OSError):
            if process := closing[late].pid:
                os.kill(process, signal.SIGTERM)
    await asyncio.gather(*closing, return_exceptions=True)
