"""Every use of numba's private names. If they change, `jit` does without this module.

Numba's public cache would not do. It looks only at a kernel's own file, and so misses a change in
a function that the kernel inlines. It also runs damaged machine code, and fails on a full disk.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numba
from numba.core import caching, registry, serialize

from grf._kernels.threads import fork_safe_lock


@functools.cache
def _digest_of_kernels(package: str) -> bytes:
    """A digest of the source of all the kernels in a package."""
    digest = hashlib.sha256()
    for root in map(Path, getattr(sys.modules.get(package), "__path__", ())):
        for path in sorted(root.rglob("*.py")):
            if "_kernels" in path.relative_to(root).parts:
                with contextlib.suppress(OSError):  # such as an editor's dangling link
                    digest.update(path.read_bytes())
    return digest.digest()


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Numba's cache files, where whatever is wrong counts as missing, and so is written anew.

    Numba writes the index first, so a full disk or a race leaves that pointing at another kernel.
    Hence the checksum covers the key too.
    """

    def _checksum(self, key: object, code: bytes) -> bytes:
        context = repr((self._version, self._source_stamp, key)).encode()
        return hashlib.sha256(context + code).digest()

    def _load_index(self) -> dict[object, str]:
        with contextlib.suppress(Exception):  # damaged pickles raise errors of any type
            index: dict[object, str] = super()._load_index()
            expected_files = {self._data_name(number + 1) for number in range(len(index))}
            if set(index.values()) == expected_files:
                return index
        return {}

    def load(self, key: object) -> object:
        with contextlib.suppress(Exception):
            checksum, code = super().load(key)
            if checksum == self._checksum(key, code):
                return pickle.loads(code)
        return None

    def save(self, key: object, data: object) -> None:
        code = serialize.dumps(data)
        super().save(key, (self._checksum(key, code), code))


class _DiskCache(caching.FunctionCache):  # type: ignore[misc]
    """A kernel's machine code on disk. It holds until the source of any kernel changes."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        package = function.__module__.partition(".")[0]
        own_file = self._impl.locator.get_source_stamp()
        stamp = (own_file, _digest_of_kernels("grf"), _digest_of_kernels(package))
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(Exception):  # as on a full disk: the next process compiles too
            super().save_overload(signature, compiled)


@contextlib.contextmanager
def jit_enabled() -> Iterator[None]:
    """Let numba compile. Kernels have no Python form, so NUMBA_DISABLE_JIT cannot apply to them."""
    with fork_safe_lock:
        # Numba would otherwise notice a changed environment later, in the midst of compiling.
        numba.config.reload_config()
        was_disabled = numba.config.DISABLE_JIT
        numba.config.DISABLE_JIT = False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = was_disabled


def cached_dispatcher(
    function: Callable[..., object], options: dict[str, object]
) -> Callable[..., object]:
    """What `numba.njit` makes of a function, but with our cache, and despite NUMBA_DISABLE_JIT."""
    compiled = registry.CPUDispatcher(function, targetoptions={"nopython": True, **options})
    compiled.compile = jit_enabled()(compiled.compile)
    with contextlib.suppress(RuntimeError, OSError):  # no folder for the cache is writable
        compiled._cache = _DiskCache(function)
    return compiled  # type: ignore[no-any-return]
