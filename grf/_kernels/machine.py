"""What this process may use: cores and memory."""

import contextlib
import functools
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_PROC = Path("/proc")

# Values per thread for about half a millisecond of a kernel. Less does not pay for waking it.
_GRAIN = 2**18
# Bytes for which asking the system would take longer than it is worth.
_ALWAYS_FITS = 2**27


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

    It is no more than `OMP_NUM_THREADS`, nor than the CPUs that SLURM gave the task.

    >>> available_threads() >= 1
    True
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    slurm = _count(os.getenv("SLURM_CPUS_PER_TASK")) or _count(os.getenv("SLURM_CPUS_ON_NODE"))
    limits = [cores or 1, _cpu_quota(), slurm, _count(_openmp_threads())]
    return min(limit for limit in limits if limit)  # 0 stands for no limit


def _count(text: str | None) -> int:
    """The first number of a list such as "4,2", or 0 if there is none."""
    found = re.fullmatch(r"\s*\+?([0-9]{1,9})\s*(,.*)?", text or "")
    return int(found[1]) if found else 0


def _openmp_threads() -> str | None:
    """OMP_NUM_THREADS, as the user set it."""
    value = os.getenv("OMP_NUM_THREADS")
    # Dask sets both of these for its workers, and leaves them set in the process that starts them.
    if value == "1" and "distributed" in sys.modules and "MALLOC_TRIM_THRESHOLD_" in os.environ:
        import psutil

        with contextlib.suppress(psutil.Error):
            value = psutil.Process().environ().get("OMP_NUM_THREADS")  # as it was at the start
    return value


@functools.cache
def _cpu_quota() -> int:
    """The cores that a container allows, or a large number if it sets no limit."""
    quotas = [2**16]
    for group in _control_groups("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        words = " ".join(_read(group / name) for name in names).split()
        if len(words) == 2 and words[0].isdigit():
            quota, period = map(int, words)
            quotas.append(math.ceil(quota / period))
    return min(quotas)


def useful_threads(threads: int, values: int) -> int:
    """How many of `threads` are worth waking for work on this many values."""
    return max(1, min(threads, values // _GRAIN))


def available_memory() -> float:
    """The bytes this process can still allocate.

    It is the least of the machine's available memory, the room under a container's limit, and
    the room under `ulimit -v`.

    >>> available_memory() > 0
    True
    """
    limits: list[float] = []
    kilobytes = _entry(_PROC / "meminfo", "MemAvailable:")
    if kilobytes is not None:
        limits.append(1024 * kilobytes)
    else:
        import psutil  # late, since Linux does without it

        limits.append(psutil.virtual_memory().available)
    for group in _control_groups("memory"):
        limit = (_read(group / "memory.max") or _read(group / "memory.limit_in_bytes")).strip()
        if limit.isdigit():
            limits.append(int(limit) - _held(group / "memory.stat"))
    with contextlib.suppress(ImportError):
        import resource

        space, _ = resource.getrlimit(resource.RLIMIT_AS)
        if space != resource.RLIM_INFINITY:
            limits.append(space - 1024 * (_entry(_PROC / "self/status", "VmSize:") or 0))
    return max(0, min(limits))


def _held(stat: Path) -> int:
    """The bytes that a cgroup cannot give back. Of the page cache, that is only its shmem."""
    version_1 = _entry(stat, "total_rss") is not None
    names = ("total_rss", "total_shmem") if version_1 else ("anon", "shmem")
    return sum(_entry(stat, name) or 0 for name in names)


def require_memory(
    size: float,
    what: str,
    remedy: str = "use a smaller shape, fewer fields at a time, or dtype float32",
) -> None:
    """Refuse an allocation of `size` bytes that cannot fit."""
    if size <= _ALWAYS_FITS:
        return
    room = available_memory()
    if size > room:
        raise ValueError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, and {room / 1e9:,.1f} GB is "
            f"available: {remedy}"
        )
