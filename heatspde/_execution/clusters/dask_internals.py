"""All that we take from Dask, and from tornado under it, that neither promises to keep.

Each function has a harmless answer for when the names that it needs are gone. Runs then give the
same numbers, but are slower to stop, and on a slow link may need a longer timeout.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from distributed import Client
    from tornado.iostream import IOStream


class StreamProgress(NamedTuple):
    """How far the messages that are under way on one stream have come, in bytes."""

    stream_id: int
    received: int
    sent: int


def cancellation_test(key: str) -> Callable[[], bool]:
    """On a worker: a function that says whether the client has given up the task with this key.

    Without Dask's own state it always says no, and the task runs to its end.
    """
    from distributed import get_worker

    worker = get_worker()
    try:
        task = worker.state.tasks.get(key)
    except AttributeError:
        task = None
    return lambda: getattr(task, "state", None) == "cancelled"


def busy_streams(client: "Client") -> list["IOStream"]:
    """The TCP streams on which a client may be waiting. Call it on the client's loop.

    If they cannot be found there are none, and closing the client waits for its timeout.
    """
    try:
        for_calls = [each for busy in client.rpc.occupied.values() for each in busy]
        connections = [*for_calls, getattr(client.scheduler_comm, "comm", None)]
    except (AttributeError, TypeError):
        return []
    streams = [getattr(connection, "stream", None) for connection in connections]
    return [stream for stream in streams if stream]


def transfers(client: "Client") -> set[StreamProgress]:
    """The messages that are under way, which only tornado's buffers know.

    Without those there are none, and only a whole answer shows that the scheduler is alive.
    """
    under_way = set()
    for stream in busy_streams(client):
        received = getattr(stream, "_read_buffer_size", 0)
        # A write that is over proves nothing: the system accepts short ones for a frozen process.
        sent = getattr(stream, "_total_write_done_index", 0) if stream.writing() else 0
        if received or sent:
            under_way.add(StreamProgress(id(stream), received, sent))
    return under_way
