"""How the kernels are compiled, and kept on disk for later runs."""

import contextlib
import functools
import hashlib
import logging
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, registry, serialize
from numba.extending import intrinsic

from grf._kernels.threads import fork_safe_lock

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNELS: list[object] = []


@functools.cache
def _sources(package: str) -> bytes:
    """A digest of a package's kernel files. Numba looks at a kernel's own file only."""
    digest = hashlib.sha256()
    for root in map(Path, getattr(sys.modules.get(package), "__path__", ())):
        for path in sorted(root.rglob("*.py")):
            if "_kernels" in path.relative_to(root).parts:
                with contextlib.suppress(OSError):  # such as an editor's dangling link
                    digest.update(path.read_bytes())
    return digest.digest()


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Numba's cache files, where whatever is wrong counts as missing, and so is written anew.

    Numba would run damaged machine code. It also writes the index first, so a full disk or a
    race leaves that pointing at another kernel. Hence the checksum covers the key too.
    """

    def _checksum(self, key: object, code: bytes) -> bytes:
        return hashlib.sha256(
            repr((self._version, self._source_stamp, key)).encode() + code
        ).digest()

    def _load_index(self) -> dict[object, str]:
        with contextlib.suppress(Exception):  # damaged pickles raise errors of any type
            index: dict[object, str] = super()._load_index()
            if set(index.values()) == {self._data_name(n + 1) for n in range(len(index))}:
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


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        package = function.__module__.partition(".")[0]
        stamp = (self._impl.locator.get_source_stamp(), _sources("grf"), _sources(package))
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(OSError):  # the next process will compile too
            super().save_overload(signature, compiled)


@contextlib.contextmanager
def _compiler() -> Iterator[None]:
    """Numba for our use. Kernels have no Python form, so NUMBA_DISABLE_JIT cannot apply to them."""
    with fork_safe_lock:
        disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = disabled


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    # This is numba.njit, but for its look at NUMBA_DISABLE_JIT.
    settings = {"nopython": True, "error_model": "numpy", **options}
    return registry.CPUDispatcher(function, targetoptions=settings)


def kernel(function: Function) -> Function:
    """An entry point: cached on disk, and run without the GIL."""
    dispatcher = _compiled(function, nogil=True)
    dispatcher.compile = _compiler()(dispatcher.compile)
    with contextlib.suppress(RuntimeError, OSError):  # no folder for the cache is writable
        dispatcher._cache = _Cache(function)
    _KERNELS.append(dispatcher)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A part of a kernel."""
    return cast(Function, _compiled(function, forceinline=True))


def primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    """An operation written in LLVM's own terms."""
    return cast(Callable[..., Any], intrinsic(typer))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Tells whoever listens to the "grf" logger why the first field is slow."""

    def on_start(self, happening: Any) -> None:
        if any(happening.data["dispatcher"] is known for known in _KERNELS):
            logging.getLogger("grf").info("compiling the kernels, which later runs will reuse")

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
