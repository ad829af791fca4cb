"""A plan as a tape: the phases of a step, and what must be supplied to run them."""

from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np

from grf._kernels.fft.tape import LANES, ROW, Op, Place, Tape
from heatspde._expressions.calculus import substitute
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Call, Leaf, Node, Table, leaves, product, rewrite
from heatspde._kernels.pointwise import Loop, Operand
from heatspde._numerics.executors.compiled.abreast import SHORT, Abreast
from heatspde._numerics.executors.compiled.draws import noise_tables
from heatspde._numerics.executors.compiled.folded import Folded
from heatspde._numerics.executors.compiled.planes import Factors, Planes
from heatspde._numerics.space.modes import Transfer
from heatspde._numerics.step.increments import Component
from heatspde._numerics.step.plan import Input, Output, Plan
from heatspde._types import Array


class Base(IntEnum):
    """The arrays that a run supplies. From BETWEEN on is one for each field between the phases."""

    SCRATCH, STATE, KEY, FAILED, SLOTS, KEPT, TIMES, FORCING, NOISE, EARLIER, BETWEEN = range(1, 12)


class Script:
    """The `words` and `phases` of `run_steps`."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self.tape = plan, Tape(plan.dtype)
        kind = Planes if plan.grid.ndim > 1 else Folded if plan.fine.size > SHORT else Abreast
        self.layout, self._folded = kind(self.tape, plan.grid, plan.fine), kind is Folded
        #: The values of one spectrum.
        self.size = self.layout.strips * self.layout.rows * ROW
        self.fields = max(len(plan.inputs), len(plan.outputs))
        self.noises = [i.noise for i in plan.inputs if i.noise] + [a.noise for a in plan.additive]
        #: Whether the noise is supplied: what is made at the points cannot be drawn by the strip.
        self.given = any(n.given or n.sampler.method == "two-fft" for n in self.noises)
        self._state = self._spectrum(Base.STATE)
        self._strip = self.tape.scratch(self.layout.rows * ROW)
        self._normals = self.tape.scratch(3 * (self.layout.rows + 2) * ROW)
        self._between = [self.tape.base(Base.BETWEEN + i) for i in range(self.fields)]
        self._factors: dict[tuple[Any, ...], Factors] = {}
        self._loops: list[Loop] = []
        #: The trees in t alone, whose values are supplied for the start and end of each step.
        self.in_time: dict[Node, str] = {plan.gain: "gain"}
        trees = {id(output): rewrite(output.tree, self._name_if_in_time) for output in plan.outputs}
        self.of_time = Program(list(self.in_time))
        #: Whether every step gets the same supplies.
        self.steady = len(self.in_time) == 1 and isinstance(plan.gain, float)
        self.steady &= not (plan.forcing or self.given)

        words, phases = self.tape.words, list[tuple[int, int, int, int]]()
        for outputs in [plan.outputs, *[plan.corrected] * bool(plan.corrected)]:
            start, second = len(words), outputs is not plan.outputs
            self._at_points(outputs, [trees[id(output)] for output in outputs], second)
            phases += [(start, len(words), len(words), self.layout.sheets)] * bool(outputs)
            start, last = len(words), second or not plan.corrected
            (self._correct if second else self._update)()
            if last:
                self._finish()
            end = len(words)
            self._inputs(plan.inputs if last else plan.inputs_of(plan.corrected))
            phases.append((start, len(words), end if last else len(words), self.layout.strips))
        self.phases = np.array(
            [(end, len(words), len(words), self.layout.strips), *phases], np.int64
        )
        self.words = np.array(words, np.int64)

    def _name_if_in_time(self, part: Node) -> Node | None:
        return (
            self.in_time.setdefault(part, f"t{len(self.in_time)}")
            if leaves(part) == {"t"}
            else None
        )

    def _time(self, name: Leaf, later: bool = False) -> Place:
        position = list(self.in_time.values()).index(str(name))
        return Place(Base.TIMES, 8).at(position + later * len(self.in_time))

    def _spectrum(self, base: Base, number: int = 0) -> Place:
        return self.tape.base(base).at(number * self.size, inner=self.layout.rows * ROW)

    def _scale(
        self,
        target: Place,
        source: Place,
        symbol: Array,
        move: Transfer | None = None,
        inward: bool = False,
        **options: Any,
    ) -> None:
        grid = move.source if move and inward else self._plan.grid
        # Only the tables of a folded line depend on the move, so the others are shared more.
        key = (id(symbol), *((move, inward) if self._folded else ()))
        if key not in self._factors:
            self._factors[key] = self.layout.factors(symbol, move, grid, inward)
        self.tape.scale(target, source, self.layout.rows, self._factors[key], **options)

    def _add(self, target: Place, source: Place, sign: float = 1.0) -> None:
        """target += sign·source."""
        ones = self.tape.table(np.full(self.layout.rows * LANES, sign))
        self.tape.scale(target, source, self.layout.rows, (ones, ones, None), add=True)

    def _noise(
        self, noise: Component, move: Transfer, factor: Array, target: Place, inward: bool
    ) -> None:
        """An input for the next step, or else an addition to the state in this one."""
        plan, layout = self._plan, self.layout
        options: dict[str, Any]
        grid, options = (
            (move.source, {}) if inward else (plan.grid, {"add": True, "gain": self._time("gain")})
        )
        if self.given:
            number = inward * len(self.noises) + self.noises.index(noise)
            source = self._spectrum(Base.NOISE, number)
            self.tape.scale(
                target,
                source,
                layout.rows,
                layout.factors(factor, move if inward else None, grid, inward),
                **options,
            )
            return
        weights, tables = noise_tables(noise.sampler, layout, None if inward else move)
        factors = layout.factors(factor * weights, move if inward else None, grid, inward)
        drawn, picks, counts = (self.tape.table(v, v.dtype).at(0, inner=v[0].size) for v in tables)
        places = [self._strip, self._normals, drawn, picks, Place(Base.KEY, 4), counts]
        self.tape.add(
            Op.NOISE,
            places,
            layout.rows,
            noise.first + inward * plan.substeps,
            plan.substeps,
            layout.members,
        )
        self.tape.scale(target, self._strip, layout.rows, factors, **options)

    def _inputs(self, inputs: Sequence[Input]) -> None:
        for (_, move, symbol, noise), between in zip(inputs, self._between, strict=False):
            if noise:
                self._noise(noise, move, symbol, self._strip, inward=True)
            elif symbol.size == 1 and symbol.dtype.kind == "f" and not self._folded:
                self.layout.columns_in(self._state, move, between, symbol.item())
                continue
            else:
                self._scale(self._strip, self._state, symbol, move, inward=True)
            self.layout.columns_in(self._strip, move, between)

    def _at_points(self, outputs: Sequence[Output], trees: list[Node], later: bool) -> None:
        if not outputs:
            return
        inputs, layout, size = self._plan.inputs_of(outputs), self.layout, self.tape.dtype.itemsize

        def signed(node: Node, move: Transfer, inward: bool) -> Node:
            return (
                node if (sign := layout.sign(move, inward)) is None else product(Table(sign), node)
            )

        signs = {given.leaf: signed(given.leaf, given.move, True) for given in inputs}
        trees = [
            signed(substitute(tree, signs), o.move, False)
            for tree, o in zip(trees, outputs, strict=True)
        ]
        used = _leaves_in_order(trees)
        tables = [leaf for leaf in used if isinstance(leaf, Table)]
        times = [leaf for leaf in used if leaf in self.in_time.values()]
        double = np.dtype(np.float64)
        operands = [Operand(given.leaf, self.tape.dtype) for given in inputs]
        operands += [Operand(table, double) for table in tables] + [
            Operand(name, double, True) for name in times
        ]
        self._loops.append(loop := Loop(trees, operands, self.tape.dtype))
        arranged = [layout.at_points(table.values) for table in tables]
        fixed = [
            (self.tape.table(v, double).at(0, inner=unit * LANES), group)
            for v, unit, group in arranged
        ]
        strides = [LANES * size] * len(inputs) + [
            8 * LANES * (v.shape[-2] > 1) for v, _, _ in arranged
        ]
        strides += [0] * len(times) + [LANES * size] * len(trees)

        def middle(points: Sequence[Place], group: int) -> None:
            places = [
                *points[: len(inputs)],
                *(place.at(group * step * LANES) for place, step in fixed),
            ]
            places += [*(self._time(name, later) for name in times), *points[: len(trees)]]
            self.tape.add(
                Op.CALL, places, loop.address, layout.length, loop.constants.ctypes.data, *strides
            )

        layout.sheet([i.move for i in inputs], [o.move for o in outputs], self._between, middle)

    def _update(self) -> None:
        plan, earlier = self._plan, self._spectrum(Base.EARLIER)
        self._scale(self._state, self._state, plan.decay)
        for output, between in zip(plan.outputs, self._between, strict=False):
            self.layout.columns_out(between, output.move, self._strip)
            self._scale(self._state, self._strip, output.factor, output.move, add=True)
            if output.correction is not None:
                self._scale(
                    earlier,
                    self._strip,
                    output.correction,
                    output.move,
                    add=output is not plan.corrected[0],
                )
        for noise, move, factor in plan.additive:
            self._noise(noise, move, factor, self._state, inward=False)
        if plan.source is not None:
            source = np.zeros((1, self.layout.strips, self.layout.rows, 2, LANES))
            self.layout.store_for_all(plan.source[np.newaxis], source, plan.grid)
            self._add(self._state, self.tape.table(source).at(0, inner=self.layout.rows * ROW))
        if plan.forcing:
            self._add(self._state, self._spectrum(Base.FORCING))

    def _correct(self) -> None:
        self._add(self._state, self._spectrum(Base.EARLIER), -1.0)
        for output, between in zip(self._plan.corrected, self._between, strict=False):
            assert output.correction is not None
            self.layout.columns_out(between, output.move, self._strip)
            self._scale(self._state, self._strip, output.correction, output.move, add=True)

    def _finish(self) -> None:
        if self._plan.forcing and self._plan.forcing.correction is not None:
            self._add(self._state, self._spectrum(Base.FORCING, 1))
        places = [Place(Base.FAILED, 8), Place(Base.SLOTS, 8), self._spectrum(Base.KEPT)]
        self.tape.add(Op.WATCH, [self._state, *places], self.layout.rows * ROW, self.layout.members)


def _leaves_in_order(trees: Sequence[Node]) -> list[Leaf]:
    """In an order that the trees' shape alone decides, so that equal shapes share their code."""
    return [node for node in Program(trees).nodes if not isinstance(node, Call | float)]
