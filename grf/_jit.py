"""How the kernels are compiled.

Numba's cache notices changes in a kernel's own file only, so all that a kernel inlines lives there.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNELS: list[object] = []


def kernel(function: Function) -> Function:
    """An entry point: cached on disk, and run without the GIL."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        _KERNELS.append(numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder for the cache is writable
        _KERNELS.append(numba.njit(**options)(function))
    return cast(Function, _KERNELS[-1])


def inlined(function: Function) -> Function:
    """A part of a kernel."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True)(function))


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
