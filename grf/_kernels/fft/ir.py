"""LLVM's instructions, written as Python arithmetic.

Numba takes seconds to infer types for an unrolled butterfly. Emitting it directly takes none.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from grf._kernels.fft.tape import LANES

WORD, _INDEX = ir.IntType(64), ir.IntType(32)


class Value:
    """A whole number, or a vector of reals. Python's numbers mix with either."""

    def __init__(self, code: "Code", value: Any) -> None:
        self.code, self.value = code, value

    def like(self, other: "Value | float") -> Any:
        """`other` in LLVM's terms, with this type."""
        if isinstance(other, Value):
            return other.value
        kind = self.value.type
        return kind([other] * kind.count if isinstance(kind, ir.VectorType) else other)

    def _apply(self, name: str, other: "Value | float") -> "Value":
        name = name if self.value.type == WORD else f"f{name}"
        return Value(self.code, getattr(self.code.builder, name)(self.value, self.like(other)))

    def __add__(self, other: "Value | float") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._apply("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._apply("mul", other)

    def __floordiv__(self, other: "Value | int") -> "Value":
        return self._apply("udiv", other)

    def __neg__(self) -> "Value":
        return Value(self.code, self.code.builder.fneg(self.value))

    def compare(self, symbol: str, other: "Value | int") -> Any:
        """A condition on whole numbers."""
        return self.code.builder.icmp_signed(symbol, self.value, self.like(other))

    def least(self, other: "Value | int") -> "Value":
        """The smaller of two whole numbers."""
        return Value(
            self.code,
            self.code.builder.select(self.compare("<", other), self.value, self.like(other)),
        )

    def times_plus(self, factor: "Value | float", addend: "Value") -> "Value":
        """self·factor + addend, in one rounding where the processor can."""
        operands = [self.value, self.like(factor), addend.value]
        return Value(
            self.code, self.code.call(f"llvm.fmuladd.{self.code.suffix}", self.value.type, operands)
        )


class Code:
    """Emits code for one precision. Addresses are whole numbers of bytes."""

    def __init__(self, builder: Any, size: int) -> None:
        self.builder, self.size = builder, size
        self.real = ir.DoubleType() if size == 8 else ir.FloatType()
        self.vector, self.suffix = ir.VectorType(self.real, LANES), f"v{LANES}f{8 * size}"
        #: The bytes of a vector.
        self.width = LANES * size

    def call(self, name: str, result: Any, operands: Sequence[Any]) -> Any:
        """One of LLVM's own functions."""
        kind = ir.FunctionType(result, [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, operands)

    def _pointer(self, address: Value, kind: Any) -> Any:
        return self.builder.inttoptr(address.value, kind.as_pointer())

    def words(self, address: Value, count: int) -> list[Value]:
        """Consecutive 64-bit integers."""
        pointers = (self._pointer(address + 8 * i, WORD) for i in range(count))
        return [Value(self, self.builder.load(pointer)) for pointer in pointers]

    def _spread(self, scalar: Any) -> Any:
        kind = ir.VectorType(scalar.type, LANES)
        first = self.builder.insert_element(kind(ir.Undefined), scalar, _INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))

    def broadcast(self, address: Value, double: bool = False) -> Value:
        """One real, or one float64, in every lane."""
        scalar = self.builder.load(self._pointer(address, ir.DoubleType() if double else self.real))
        if scalar.type != self.real:
            scalar = self.builder.fptrunc(scalar, self.real)
        return Value(self, self._spread(scalar))

    def between(self, first: Value, stop: Value) -> Any:
        """The mask of these lanes."""
        lanes = ir.VectorType(WORD, LANES)(list(range(LANES)))
        low, high = (
            self.builder.icmp_signed(symbol, lanes, self._spread(end.value))
            for symbol, end in ((">=", first), ("<", stop))
        )
        return self.builder.and_(low, high)

    def load(self, address: Value, mask: Any = None) -> Value:
        """A vector. Lanes outside the mask are zero, and their memory is not touched."""
        pointer = self._pointer(address, self.vector)
        if mask is None:
            return Value(self, self.builder.load(pointer, align=self.size))
        operands = [pointer, _INDEX(self.size), mask, self.vector(None)]
        return Value(self, self.call(f"llvm.masked.load.{self.suffix}.p0", self.vector, operands))

    def store(self, address: Value, vector: Value, mask: Any = None) -> None:
        """The reverse."""
        pointer = self._pointer(address, self.vector)
        if mask is None:
            self.builder.store(vector.value, pointer, align=self.size)
        else:
            operands = [vector.value, pointer, _INDEX(self.size), mask]
            self.call(f"llvm.masked.store.{self.suffix}.p0", ir.VoidType(), operands)

    def shuffle(self, first: Value, second: Value, picks: Sequence[int]) -> Value:
        """Lanes of two vectors, numbered on from the first to the second."""
        indices = ir.VectorType(_INDEX, LANES)(list(picks))
        return Value(self, self.builder.shuffle_vector(first.value, second.value, indices))

    @contextlib.contextmanager
    def loop(self, count: Value) -> Iterator[Value]:
        """Repeat what is emitted inside, for an index from 0 up to `count`."""
        with cgutils.for_range(self.builder, count.value) as loop:
            yield Value(self, loop.index)

    def either(self, condition: Any) -> Iterator[bool]:
        """Emit a loop's body twice: as True where the condition holds, and as False where not."""
        with self.builder.if_else(condition) as branches:
            for holds, branch in zip((True, False), branches, strict=True):
                with branch:
                    yield holds
