"""LLVM's arithmetic, written with Python's operators.

A `Value` is not a number. It stands for one that will exist when the compiled code runs, and
`a * b + 1` appends two instructions to the function that is being written.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir

from grf._kernels.vectors import LANES

WORD = ir.IntType(64)
LANE_NUMBER = ir.IntType(32)
#: The type of a real, by its bytes.
REAL_TYPES = {4: ir.FloatType(), 8: ir.DoubleType()}
DOUBLES = ir.VectorType(ir.DoubleType(), LANES)

#: Python's own numbers mix with values, and take their type.
ValueLike: TypeAlias = "Value | float"
_Method = Callable[["Value", ValueLike], "Value"]


def _operator(for_reals: str = "", for_integers: str = "", *, reflected: bool = False) -> _Method:
    """A method that emits one of two instructions, by the type of its operands."""

    def method(self: "Value", other: ValueLike) -> "Value":
        emit = getattr(self.builder, for_reals if self.is_real else for_integers)
        if reflected:
            return self.wrap(emit(self.like(other).llvm, self.llvm))
        return self.wrap(emit(self.llvm, self.like(other).llvm))

    return method


def _comparison(symbol: str) -> _Method:
    def method(self: "Value", other: ValueLike) -> "Value":
        if not self.is_real:
            emit = self.builder.icmp_signed
        elif symbol == "!=":  # as in C and NumPy, this is the only one that holds for NaN
            emit = self.builder.fcmp_unordered
        else:
            emit = self.builder.fcmp_ordered
        return self.wrap(emit(symbol, self.llvm, self.like(other).llvm))

    return method


def _element(kind: ir.Type) -> ir.Type:
    """The type of a vector's lanes, or a scalar type itself."""
    return kind.element if isinstance(kind, ir.VectorType) else kind


def _constant(kind: ir.Type, number: float) -> ir.Constant:
    return kind(number if isinstance(_element(kind), ir.IntType) else float(number))


def call_intrinsic(
    builder: ir.IRBuilder, name: str, result: ir.Type, operands: Sequence[ir.Value]
) -> ir.Value:
    """Call one of LLVM's own functions, by its full name."""
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(builder.module.declare_intrinsic(name, (), signature), operands)


def type_suffix(kind: ir.Type) -> str:
    """How the names of LLVM's own functions end for a type of reals, such as "v8f64"."""
    name: str = _element(kind).intrinsic_name
    return f"v{kind.count}{name}" if isinstance(kind, ir.VectorType) else name


class Value:
    """A real, an integer or a truth value, or a vector of them, in compiled code."""

    def __init__(self, builder: ir.IRBuilder, llvm: ir.Value) -> None:
        self.builder = builder
        self.llvm = llvm

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__ = _operator("fsub", "sub")
    __rsub__ = _operator("fsub", "sub", reflected=True)
    __truediv__ = _operator(for_reals="fdiv")
    __rtruediv__ = _operator(for_reals="fdiv", reflected=True)
    __floordiv__ = _operator(for_integers="udiv")  # neither may be negative
    __mod__ = _operator(for_reals="frem")  # C's fmod, called lane by lane
    __and__ = _operator(for_integers="and_")
    __or__ = _operator(for_integers="or_")
    __xor__ = _operator(for_integers="xor")
    __lshift__ = _operator(for_integers="shl")
    # Zeros come in from the left: AVX2 has no shift that keeps the sign of 64 bits.
    __rshift__ = _operator(for_integers="lshr")
    __lt__ = _comparison("<")
    __le__ = _comparison("<=")
    __gt__ = _comparison(">")
    __ge__ = _comparison(">=")
    equals = _comparison("==")
    differs = _comparison("!=")

    def __neg__(self) -> "Value":
        return self.wrap(self.builder.fneg(self.llvm))

    def __invert__(self) -> "Value":
        return self ^ -1

    def __abs__(self) -> "Value":
        return self.intrinsic("fabs")

    def __bool__(self) -> bool:
        raise TypeError("a value is not known until its code runs: use `where`")

    @property
    def is_real(self) -> bool:
        """Whether it is in floating point."""
        return not isinstance(_element(self.llvm.type), ir.IntType)

    @property
    def real_bytes(self) -> int:
        """The precision of a real: 4 or 8."""
        return 8 if _element(self.llvm.type) == ir.DoubleType() else 4

    def wrap(self, llvm: ir.Value) -> "Value":
        """Another value in the same function."""
        return Value(self.builder, llvm)

    def like(self, other: ValueLike) -> "Value":
        """A number as a constant of this type. A `Value` stays as it is."""
        if isinstance(other, Value):
            return other
        return self.wrap(_constant(self.llvm.type, other))

    def _type_with(self, element: ir.Type) -> ir.Type:
        """The type that has as many lanes as this value, but these elements."""
        if isinstance(self.llvm.type, ir.VectorType):
            return ir.VectorType(element, self.llvm.type.count)
        return element

    def _reinterpreted(self, element: ir.Type) -> "Value":
        return self.wrap(self.builder.bitcast(self.llvm, self._type_with(element)))

    def bits(self) -> "Value":
        """The integers that have the bits of these doubles."""
        return self._reinterpreted(WORD)

    def as_double(self) -> "Value":
        """The doubles that have the bits of these integers."""
        return self._reinterpreted(ir.DoubleType())

    def to_precision(self, real_bytes: int) -> "Value":
        """The value with its reals rounded or widened to 4 or 8 bytes."""
        kind = self._type_with(REAL_TYPES[real_bytes])
        convert = self.builder.fpext if real_bytes > self.real_bytes else self.builder.fptrunc
        return self.wrap(convert(self.llvm, kind))  # no instruction, if the precision is the same

    def spread(self, lanes: int) -> "Value":
        """A vector with this scalar in each of its lanes."""
        empty = ir.VectorType(self.llvm.type, lanes)(ir.Undefined)
        first = self.wrap(self.builder.insert_element(empty, self.llvm, LANE_NUMBER(0)))
        return first.shuffle(first, [0] * lanes)

    def lane(self, number: int) -> "Value":
        """One scalar of this vector."""
        return self.wrap(self.builder.extract_element(self.llvm, LANE_NUMBER(number)))

    def shuffle(self, other: "Value", lanes: Sequence[int]) -> "Value":
        """A vector of some lanes: this one's are numbered 0 to 7, and the other's 8 to 15."""
        indices = ir.VectorType(LANE_NUMBER, len(lanes))(list(lanes))
        return self.wrap(self.builder.shuffle_vector(self.llvm, other.llvm, indices))

    def intrinsic(self, name: str, *others: ValueLike) -> "Value":
        """One of LLVM's own functions, such as "sqrt", of these reals and others."""
        operands = [self.llvm, *(self.like(other).llvm for other in others)]
        full_name = f"llvm.{name}.{type_suffix(self.llvm.type)}"
        return self.wrap(call_intrinsic(self.builder, full_name, self.llvm.type, operands))

    def times_plus(self, factor: ValueLike, term: ValueLike) -> "Value":
        """self·factor + term. It is rounded once or twice, and no algorithm may count on either."""
        return self.intrinsic("fmuladd", factor, term)

    def with_sign(self, other: ValueLike) -> "Value":
        """The magnitude of this value with the sign of the other."""
        return self.intrinsic("copysign", other)

    def at_most(self, bound: ValueLike) -> "Value":
        """The smaller of the two. A NaN here passes."""
        return where(self > bound, self.like(bound), self)

    def at_least(self, bound: ValueLike) -> "Value":
        """The larger of the two. A NaN here passes."""
        return where(self < bound, self.like(bound), self)


def where(test: Value, yes: ValueLike, no: ValueLike) -> Value:
    """One of two values, lane by lane. If both are Python's numbers, a vector of doubles."""
    if isinstance(yes, Value):
        model = yes
    elif isinstance(no, Value):
        model = no
    else:
        model = test.wrap(DOUBLES(None))
    return test.wrap(test.builder.select(test.llvm, model.like(yes).llvm, model.like(no).llvm))
