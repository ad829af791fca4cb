"""What this process may use: cores, memory and one shared pool of threads."""

import contextlib
import functools
import math
import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_PROC = Path("/proc")

# Values per thread for about half a millisecond of a kernel. Less does not pay for waking it.
_GRAIN = 2**18


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _entry(path: Path, name: str) -> int | None:
    """The number after `name` in a file of "name value" lines."""
    for line in _read(path).splitlines():
        words = line.split()
        if words and words[0] == name:
            return int(words[1])
    return None


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders, of cgroup version 1 or 2, whose limits bind this process."""
    for line in _read(_PROC / "self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            yield from (_CGROUP_ROOT / controllers / folder for folder in (own, *own.parents))


def available_threads() -> int:
    """The number of cores this process may use, given its affinity and its container's quota.

    >>> available_threads() >= 1
    True
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _cpu_quota())


@functools.cache
def _cpu_quota() -> int:
    quotas = [2**16]
    for group in _control_groups("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        words = " ".join(_read(group / name) for name in names).split()
        if len(words) == 2 and words[0].isdigit():
            quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas)


def available_memory() -> float:
    """The bytes this process can still allocate, or infinity where the system does not say.

    It is the least of the machine's available memory, the room under a container's limit, and
    the room under `ulimit -v`.

    >>> available_memory() > 0
    True
    """
    limits = [math.inf]
    if (kilobytes := _entry(_PROC / "meminfo", "MemAvailable:")) is not None:
        limits.append(1024 * kilobytes)
    else:
        with contextlib.suppress(AttributeError, ValueError, OSError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for group in _control_groups("memory"):
        limit = (_read(group / "memory.max") or _read(group / "memory.limit_in_bytes")).strip()
        if limit.isdigit():
            # The page cache counts as use too, but the kernel gives it back when asked.
            stat = group / "memory.stat"
            limits.append(int(limit) - (_entry(stat, "anon") or _entry(stat, "total_rss") or 0))
    with contextlib.suppress(ImportError):
        import resource

        if (space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(space - 1024 * (_entry(_PROC / "self/status", "VmSize:") or 0))
    return max(0, min(limits))


def require_memory(size: float, what: str) -> None:
    """Refuse an allocation of `size` bytes that cannot fit."""
    if size > 2**27 and size > (room := available_memory()):
        raise ValueError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and {room / 1e9:,.1f} GB is "
            "available: use a smaller shape, fewer fields at a time, or dtype float32"
        )


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(4, os.cpu_count() or 1), thread_name_prefix="grf")


if hasattr(os, "register_at_fork"):  # a forked child has the pool but none of its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def useful_threads(threads: int, values: int) -> int:
    """How many of `threads` are worth waking for work on this many values."""
    return max(1, min(threads, values // _GRAIN))


def share(work: Callable[[int, int], object], total: int, threads: int) -> None:
    """Call work(first, last) on parts that cover range(total), on the caller's thread and others.

    Threads take parts as they come, so one that is slow to wake or to run holds nobody up.
    """
    if min(threads, total) <= 1:
        work(0, total)
        return
    parts, first = deque[tuple[int, int]](), 0
    while first < total:  # ever smaller, so that the threads finish together
        size = max(1, (total - first) // (2 * threads), total // (8 * threads))
        parts.append((first, min(first + size, total)))
        first += size

    def take() -> None:
        while True:
            try:
                part = parts.popleft()
            except IndexError:
                return
            work(*part)

    helpers = [_pool().submit(take) for _ in range(min(threads, total) - 1)]
    try:
        take()
    finally:
        parts.clear()
        errors = [helper.exception() for helper in helpers if not helper.cancel()]
    for error in filter(None, errors):
        raise error
