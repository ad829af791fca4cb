"""What the elementary functions are built from. All values are vectors of doubles or of their bits.

A double is    | sign: 1 bit | exponent + 1023: 11 bits | mantissa: 52 bits |
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from llvmlite import ir

from grf._kernels.compiler.arithmetic import DOUBLES, Value
from grf._kernels.compiler.polynomials import horner

MANTISSA_BITS = 52
EXPONENT_BIAS = 1023
#: The binary digits of a double. The leading one is not stored.
DIGITS = MANTISSA_BITS + 1

# Doubles near this are whole numbers, so adding it rounds.
_ROUNDER = 1.5 * 2**MANTISSA_BITS
# From this many terms on, two chains of products are faster than one.
_TERMS_FOR_TWO_CHAINS = 6


class Whole(NamedTuple):
    """A whole number in two forms. AVX2 cannot convert between doubles and 64-bit integers."""

    double: Value
    #: An integer whose low bits are the number's. The high ones are not.
    low_bits: Value


def nearest_whole(x: Value, factor: float) -> Whole:
    """The whole number that is nearest to x·factor."""
    shifted = x.times_plus(factor, _ROUNDER)
    return Whole(shifted - _ROUNDER, shifted.bits())


def two_to(exponent: Value, shift: int = 0) -> Value:
    """2^(exponent + shift), written straight into a double. Only the low 12 bits count."""
    return ((exponent + (EXPONENT_BIAS + shift)) << MANTISSA_BITS).as_double()


def leading(x: Value, digits: int = 26) -> Value:
    """x cut to its first binary digits. A product is exact if its factors have 53 between them."""
    return (x.bits() & -(1 << (DIGITS - digits))).as_double()


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Like `horner`, but even and odd powers form two chains, which run side by side."""
    if len(coefficients) < _TERMS_FOR_TWO_CHAINS:
        return horner(x, coefficients)
    square = x * x
    odd = horner(square, coefficients[1::2])
    even = horner(square, coefficients[0::2])
    return odd.times_plus(x, even)


def subroutine(body: Callable[..., Value]) -> Callable[..., Value]:
    """Mark a long function of doubles, so that a loop has at most two copies of its code.

    Its first use is written in place, which saves up to a third of its time. Further uses call one
    shared copy, since compile time goes by the instruction.
    """
    name = f"vector.{body.__name__}"
    was_used = f"{name}.first"

    @functools.wraps(body)
    def call(*arguments: Value) -> Value:
        builder = arguments[0].builder
        module = builder.module
        if not module.scope.is_used(was_used):
            module.scope.register(was_used)
            return body(*arguments)
        if name not in module.globals:
            _define(module, name, body, len(arguments))
        operands = [argument.llvm for argument in arguments]
        return Value(builder, builder.call(module.globals[name], operands))

    return call


def _define(module: ir.Module, name: str, body: Callable[..., Value], arity: int) -> None:
    """Add a function of vectors to a module."""
    function = ir.Function(module, ir.FunctionType(DOUBLES, [DOUBLES] * arity), name)
    function.linkage = "internal"
    function.calling_convention = "fastcc"
    function.attributes.add("nounwind")
    builder = ir.IRBuilder(function.append_basic_block())
    result = body(*(Value(builder, argument) for argument in function.args))
    builder.ret(result.llvm)
