"""Raw addresses in kernels, which numba's arrays have no place for."""

from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np
from llvmlite import ir

from grf._inputs.values import Array
from grf._kernels.compiler.arithmetic import WORD, Value
from grf._kernels.compiler.jit import inlined, nothing, primitive
from grf._kernels.vectors import WORD_BYTES

Record = TypeVar("Record", bound=tuple[object, ...])


@primitive(returns=lambda address, example: numba.types.CPointer(example))
def pointer(address: Value, example: Value) -> Value:
    """A pointer to numbers of the example's type. It can be indexed, and checks nothing."""
    return address.wrap(address.builder.inttoptr(address.llvm, example.llvm.type.as_pointer()))


@primitive(returns=nothing)
def call_function(function: Value, first: Value, second: Value, third: Value, last: Value) -> None:
    """Call the C function at an address with four words. One that takes fewer ignores the rest."""
    signature = ir.FunctionType(ir.VoidType(), [WORD] * 4)
    callee = function.builder.inttoptr(function.llvm, signature.as_pointer())
    function.builder.call(callee, [first.llvm, second.llvm, third.llvm, last.llvm])


@primitive(returns=lambda _: numba.int64)
def word_at(address: Value) -> Value:
    """The whole number at an address."""
    builder = address.builder
    return address.wrap(builder.load(builder.inttoptr(address.llvm, WORD.as_pointer())))


def row_reader(record: type[Record]) -> Callable[[int, int], Record]:
    """For kernels: `read(address, row)` gives one row of a table of words as this NamedTuple."""
    count = len(vars(record)["_fields"])

    @primitive(returns=lambda *_: numba.types.NamedUniTuple(numba.int64, count, record))
    def read(table: Value, row: Value) -> Value:
        address = table + row * (count * WORD_BYTES)
        words = table.builder.inttoptr(address.llvm, ir.ArrayType(WORD, count).as_pointer())
        return table.wrap(table.builder.load(words))

    return read


@inlined
def address_of(array: Array) -> int:
    """Where an array starts."""
    return np.int64(array.ctypes.data)  # type: ignore[return-value]


@inlined
def array_at(address: int, size: int, example: float | np.generic) -> Array:
    """The numbers of the example's type at an address, whose owner must outlive them."""
    array: Array = numba.carray(pointer(address, example), size)
    return array


@inlined
def uncounted(array: Array) -> Array:
    """A flat array without its count of references, which each slice would update atomically.

    Numba frees an array at its last mention, so use this only on a kernel's own arguments.
    """
    return array_at(address_of(array), len(array), array.dtype.type(0))
