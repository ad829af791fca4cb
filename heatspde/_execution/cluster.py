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
from typing import Any

from grf._kernels.threads import Pool
from heatspde._config.reading import scalars
from heatspde._errors import InputError
from heatspde._execution.dask_engine import Dask, streams

_PATIENCE = 5  # seconds
_log = logging.getLogger("heatspde")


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


def _connect(stack: contextlib.ExitStack, address: str) -> Any:
    from distributed import Client

    # Our own message about a lost scheduler says it all; Dask would add its tracebacks.
    for noisy in map(logging.getLogger, ("distributed", "distributed.client")):
        stack.callback(noisy.setLevel, noisy.level)
        noisy.setLevel(logging.CRITICAL)
    try:
        # The caller's thread may be running an event loop already.
        with contextlib.closing(Pool(1, "heatspde-knock")) as helper:
            helper.submit(asyncio.run, _knock(address)).result()
        client = Client(address, set_as_default=False)
    except Exception as error:  # Dask has many ways to fail on an address
        raise InputError(
            f"no Dask scheduler answers at {address} ({str(error) or 'timed out'}): "
            "check that it runs, and give its address as in tcp://127.0.0.1:8786"
        ) from None
    stack.callback(_hang_up, client)
    return client


def _hang_up(client: Any) -> None:
    """Close a client. Left to itself, it waits to send all that a frozen scheduler never reads."""

    def cut_soon() -> None:
        for stream in streams(client):
            client.loop.call_later(1, stream.close)

    with contextlib.suppress(Exception):
        client.loop.add_callback(cut_soon)
        client.close(timeout=_PATIENCE)


def _start_local(stack: contextlib.ExitStack, workers: int, cores: int) -> Any:
    from distributed import Client, LocalCluster

    if workers > cores:
        _log.warning("%d workers are more than the %d cores that this run may use", workers, cores)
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
def cluster(client: Any, workers: int | None, scheduler: str | None, cores: int) -> Iterator[Dask]:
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
            most = 8 * max(cores, os.cpu_count() or 1)
            count = scalars.named("--workers", scalars.integer, workers, least=1, most=most)
            client = _start_local(stack, count, cores)
        elif scheduler is not None:
            client = _connect(stack, scheduler)
        elif not isinstance(client, Client) or client.status != "running":
            raise InputError(f"client must be an open distributed.Client, not {client!r}")
        elif client.asynchronous:
            raise InputError("client must be an ordinary Client, not one with asynchronous=True")
        engine = stack.enter_context(contextlib.closing(Dask(client)))
        engine.prepare()
        yield engine
