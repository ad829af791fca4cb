"""LLVM's loads, stores, loops and branches. An address is a `Value` that counts bytes."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from llvmlite import ir

from grf._kernels.compiler.arithmetic import (
    LANE_NUMBER,
    REAL_TYPES,
    WORD,
    Value,
    call_intrinsic,
    type_suffix,
    where,
)
from grf._kernels.compiler.processor import register_lanes
from grf._kernels.vectors import LANES, WORD_BYTES


class Emitter:
    """Appends code to a function. It loads and stores so many `lanes`, of `real_bytes` each."""

    def __init__(self, builder: ir.IRBuilder, real_bytes: int, lanes: int = LANES) -> None:
        self.builder = builder
        self.lanes = lanes
        self.real_bytes = real_bytes
        #: The sizes in a strip, whatever the lanes of this emitter.
        self.vector_bytes = LANES * real_bytes
        self.row_bytes = 2 * self.vector_bytes
        self._vector_type = ir.VectorType(REAL_TYPES[real_bytes], lanes)
        # The bytes from the address of a vector to the lanes that this emitter works on.
        self._shift: Value | int = 0

    def _pointer(self, address: Value, kind: ir.Type) -> ir.Value:
        return self.builder.inttoptr(address.llvm, kind.as_pointer())

    def constant(self, number: int) -> Value:
        """A whole number."""
        return Value(self.builder, WORD(number))

    def zeros(self) -> Value:
        """A vector of zeros."""
        return Value(self.builder, self._vector_type(None))

    def words(self, address: Value, count: int) -> list[Value]:
        """Load consecutive whole numbers."""
        pointers = (self._pointer(address + WORD_BYTES * i, WORD) for i in range(count))
        return [Value(self.builder, self.builder.load(pointer)) for pointer in pointers]

    def broadcast(self, address: Value, stored_bytes: int | None = None) -> Value:
        """Load one real into every lane. It may be stored in another precision."""
        pointer = self._pointer(address, REAL_TYPES[stored_bytes or self.real_bytes])
        scalar = Value(self.builder, self.builder.load(pointer))
        return scalar.to_precision(self.real_bytes).spread(self.lanes)

    def lanes_between(self, first: Value, stop: Value) -> Value:
        """The mask of the lanes from `first` up to `stop`. Either may lie outside the vector."""
        lanes = Value(self.builder, ir.VectorType(WORD, LANES)(list(range(LANES))))
        return (lanes >= first.spread(LANES)) & (lanes < stop.spread(LANES))

    def load(self, address: Value, mask: Value | None = None) -> Value:
        """Load a vector. Lanes outside the mask are zero, and their memory is not touched."""
        pointer = self._pointer(address + self._shift, self._vector_type)
        if mask is None:
            return Value(self.builder, self.builder.load(pointer, align=self.real_bytes))
        name = f"llvm.masked.load.{type_suffix(self._vector_type)}.p0"
        operands = [pointer, LANE_NUMBER(self.real_bytes), mask.llvm, self.zeros().llvm]
        return Value(self.builder, call_intrinsic(self.builder, name, self._vector_type, operands))

    def store(self, address: Value, vector: Value, mask: Value | None = None) -> None:
        """Store a vector. The memory of lanes outside the mask is not touched."""
        pointer = self._pointer(address + self._shift, self._vector_type)
        if mask is None:
            self.builder.store(vector.llvm, pointer, align=self.real_bytes)
            return
        name = f"llvm.masked.store.{type_suffix(self._vector_type)}.p0"
        operands = [vector.llvm, pointer, LANE_NUMBER(self.real_bytes), mask.llvm]
        call_intrinsic(self.builder, name, ir.VoidType(), operands)

    @contextlib.contextmanager
    def _loop(self, count: Value, carried: list[Value]) -> Iterator[Value]:
        """Repeat what is emitted inside, with values that are carried from round to round.

        The list `carried` comes in with their first values. The body finds each round's values in
        it, and leaves those of the next round there. Afterwards it has the last ones.

        The test comes after the body. LLVM then knows that the body runs, and moves constants out
        of it even without an optimiser, which makes a long pointwise loop a quarter faster.
        """
        builder = self.builder
        starts = carried.copy()
        before = builder.block
        body = builder.append_basic_block()
        after = builder.append_basic_block()
        builder.cbranch((count > 0).llvm, body, after)

        def joined(start: Value) -> Value:
            """A variable that has this value on the way in from before the loop."""
            variable = builder.phi(start.llvm.type)
            variable.add_incoming(start.llvm, before)
            return Value(builder, variable)

        builder.position_at_end(body)
        index = joined(self.constant(0))
        in_round = [joined(start) for start in starts]
        carried[:] = in_round
        yield index
        next_index = index.wrap(builder.add(index.llvm, WORD(1), flags=["nsw"]))
        end_of_body = builder.block
        index.llvm.add_incoming(next_index.llvm, end_of_body)
        builder.cbranch((next_index < count).llvm, body, after)

        builder.position_at_end(after)
        at_end = [joined(start) for start in starts]
        for result, in_next_round, last in zip(carried, in_round, at_end, strict=True):
            in_next_round.llvm.add_incoming(result.llvm, end_of_body)
            last.llvm.add_incoming(result.llvm, end_of_body)
        carried[:] = at_end

    def loop(self, count: Value) -> contextlib.AbstractContextManager[Value]:
        """Repeat what is emitted inside, for an index from 0 up to `count`."""
        return self._loop(count, [])

    @contextlib.contextmanager
    def loop_in_vectors(self, count: Value) -> Iterator[Value]:
        """Repeat what is emitted inside, for 0, `lanes`, 2·`lanes` … within `count`."""
        with self.loop(count // self.lanes) as index:
            yield index * self.lanes

    @contextlib.contextmanager
    def in_registers(self, lanes_in_use: Value) -> Iterator["Emitter"]:
        """Repeat what is emitted inside for each register of a vector that has lanes in use.

        The emitter that it gives takes the addresses of whole vectors, and loads and stores its
        own part of each. Code that holds many vectors then keeps them all in registers.
        """
        part = Emitter(self.builder, self.real_bytes, register_lanes(self.real_bytes))
        # With this bound, LLVM unrolls the loop wherever that pays.
        count = lanes_in_use.at_most(LANES)
        with part.loop_in_vectors(count + (part.lanes - 1)) as first:
            part._shift = first * self.real_bytes
            yield part

    def narrowed(self, lanes_in_use: Value) -> Iterator["Emitter"]:
        """Emit two versions of some code: for whole vectors, and for their first register alone.

        It suits code that holds too few vectors to need `in_registers`.
        """
        lanes = register_lanes(self.real_bytes)
        if lanes == LANES:
            yield self
            return
        for is_narrow in self.both_ways(lanes_in_use <= lanes):
            yield Emitter(self.builder, self.real_bytes, lanes) if is_narrow else self

    def accumulate(
        self,
        count: Value,
        starts: Sequence[Value],
        step: Callable[[Value, list[Value]], Sequence[Value]],
    ) -> list[Value]:
        """The values after `count` rounds of values ← step(index, values)."""
        values = list(starts)
        with self._loop(count, values) as index:
            values[:] = step(index, values)
        return values

    @contextlib.contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """Run what is emitted inside only if the condition holds."""
        with self.builder.if_then(condition.llvm):
            yield

    def both_ways(self, condition: Value) -> Iterator[bool]:
        """Emit two versions of some code, of which the condition chooses one at run time.

        The body of `for holds in both_ways(condition)` is written once with True and once with
        False. Inside, `holds` is a plain bool, so an inner loop can be without any test.
        """
        with self.builder.if_else(condition.llvm) as (then, otherwise):
            with then:
                yield True
            with otherwise:
                yield False


def unless(rare: Value, usual: Value, otherwise: Callable[[], Value]) -> Value:
    """`where` for vectors, with code for the rare lanes that runs only if there are any.

    The other lanes keep their usual value even then, so none depends on its neighbours.
    """
    builder = rare.builder
    before = builder.block
    flags = rare.wrap(builder.bitcast(rare.llvm, ir.IntType(LANES)))
    with builder.if_then(flags.differs(0).llvm, likely=False):
        mended = where(rare, otherwise(), usual)
        after_mending = builder.block
    result = builder.phi(usual.llvm.type)
    result.add_incoming(usual.llvm, before)
    result.add_incoming(mended.llvm, after_mending)
    return rare.wrap(result)
