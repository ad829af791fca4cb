"""The three kinds of compiled function: kernels, their inlined parts, and primitives."""

import inspect
import logging
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, register_jitable

from grf._kernels.compiler.arithmetic import Value

Compilable = TypeVar("Compilable", bound=Callable[..., object])
#: The type of a value in compiled code, such as `numba.float64`. Numba has no annotations.
NumbaType: TypeAlias = Any
#: A value in compiled code that has no type in Python, such as a pointer.
Native: TypeAlias = Any

# A check for division by zero would stop vectorisation.
_OPTIONS: dict[str, object] = {"error_model": "numpy"}
_KERNELS: list[object] = []


def kernel(function: Compilable) -> Compilable:
    """Compile a function that Python calls. It is cached on disk, and runs without the GIL."""
    options = {**_OPTIONS, "nogil": True}
    try:
        from grf._kernels.compiler import numba_internals

        compiled = numba_internals.cached_dispatcher(function, options)
    except (ImportError, AttributeError, TypeError):
        # Numba's insides have changed. Every process then compiles for itself.
        compiled = numba.njit(**options)(function)
    _KERNELS.append(compiled)
    return cast(Compilable, compiled)


def inlined(function: Compilable) -> Compilable:
    """Compile a function into each kernel that calls it. It is not compiled for calls from Python.

    Those would need code to unpack their arguments, which takes longer to compile than most parts.
    """
    return cast(Compilable, register_jitable(**_OPTIONS, forceinline=True)(function))


def nothing(*_: NumbaType) -> NumbaType:
    """For `primitive`: there is no result."""
    return numba.void


def like_first(first: NumbaType, *_: NumbaType) -> NumbaType:
    """For `primitive`: the result has the type of the first argument."""
    return first


def primitive(
    returns: Callable[..., NumbaType],
) -> Callable[[Callable[..., Value | None]], Callable[..., Native]]:
    """Let kernels call a function that emits LLVM's instructions.

    The function gets a `Value` for each argument, which must be a number. `returns` goes from the
    types of the arguments to that of the result.
    """

    def decorate(emit: Callable[..., Value | None]) -> Callable[..., Native]:
        def generate(
            _context: object, builder: ir.IRBuilder, _types: object, arguments: Sequence[ir.Value]
        ) -> ir.Value | None:
            result = emit(*(Value(builder, argument) for argument in arguments))
            return None if result is None else result.llvm

        def choose_types(_context: object, *given: NumbaType) -> tuple[NumbaType, object]:
            types = [numba.int64 if getattr(kind, "signed", False) else kind for kind in given]
            return returns(*types)(*types), generate

        # Numba reads the number of arguments from the signature.
        context = inspect.Parameter("context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        parameters = [context, *inspect.signature(emit).parameters.values()]
        vars(choose_types)["__signature__"] = inspect.Signature(parameters)
        return cast(Callable[..., Native], intrinsic(choose_types))

    return decorate


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Tells whoever listens to the "grf" logger why the first field is slow."""

    def on_start(self, happening: event.Event) -> None:
        if any(happening.data["dispatcher"] is known for known in _KERNELS):
            logging.getLogger("grf").info("compiling the kernels, which later runs will reuse")

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
