"""The things that a step can do, each as a few instructions on a tape. It knows of no scheme.

Places of spectra move with the unit, so at the modes each call acts on the unit's strip.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

import grf
from grf._kernels.noise_inputs import TILE
from grf._kernels.tape.writer import Factors, Place, Tape
from grf._kernels.vectors import LANES, ROW
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Leaf, Node, Table, product, substitute
from heatspde._kernels.pointwise import Loop, Operand
from heatspde._kernels.stepping.step_instructions import (
    STEP_INSTRUCTIONS,
    CallLoop,
    DrawNoise,
    FinishStrip,
    UseLanes,
)
from heatspde._numerics.executors.compiled.layouts.selection import layout_for
from heatspde._numerics.executors.compiled.noise_tables import noise_tables
from heatspde._numerics.executors.compiled.step_arrays import StepArray
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array

_DOUBLE = np.dtype(np.float64)
_KEY_BYTES = 8


class LoopInput(NamedTuple):
    """A leaf of the pointwise trees whose values come from modes, by this move."""

    leaf: Leaf
    move: Transfer


class LoopOutput(NamedTuple):
    """A pointwise tree whose values go to modes, by this move."""

    tree: Node
    move: Transfer


class DrawnNoise(NamedTuple):
    """Normals in a strip, and for each mode the weight that makes them a sampler's."""

    strip: Place
    weights: Array


class _FixedOperand(NamedTuple):
    """An operand of the pointwise loop that is no field: a table, or a single number."""

    operand: Operand
    place: Place
    #: The values by which it moves on with each group of lines, and with each point of a line.
    per_group: int = 0
    per_point: int = 0


class StepWriter:
    """Writes a step's tape. Products with symbols and transforms are written by its `layout`."""

    def __init__(self, grid: grf.Grid, fine: grf.Grid, dtype: np.dtype[np.floating]) -> None:
        self.tape = Tape(dtype, STEP_INSTRUCTIONS)
        self.layout = layout_for(self.tape, grid, fine)
        #: The reals of each work array, from `StepArray.FIRST_WORK_ARRAY` on.
        self.work_sizes: list[int] = []
        #: The seeds of the noises. `StepArray.KEYS` has a bundle's keys for one after another.
        self.seeds: list[int] = []
        self._sizes = self.layout.sizes
        self._halfway: list[Place] = []
        # The tape has the addresses of their code, so they must live as long as it does.
        self._loops: list[Loop] = []
        # A strip needs one code for each of its reals at most.
        self._normals = self.tape.scratch(3 * self._sizes.strip_reals + ROW)
        self._more_normals = self.tape.scratch(2 * TILE)
        self._uniforms = self.tape.scratch(2 * TILE * _DOUBLE.itemsize // dtype.itemsize)

    @property
    def position(self) -> int:
        """The word at which the next instruction will start."""
        return len(self.tape.words)

    # Places.

    def _by_strip(self, spectrum: Place) -> Place:
        return spectrum.moving(per_inner=self._sizes.strip_reals)

    def spectrum(self, array: StepArray, number: int = 0) -> Place:
        """One of the spectra that follow one another in an array."""
        reals = math.prod(self._sizes.spectrum_shape)
        return self._by_strip(self.tape.base(array).at(number * reals))

    def fixed_spectrum(self, spectrum: Array, grid: grf.Grid) -> Place:
        """A spectrum that is the same for all members and steps."""
        strips = np.zeros((1, *self._sizes.spectrum_shape))
        self.layout.store_for_all(spectrum[np.newaxis], strips, grid)
        return self._by_strip(self.tape.table(strips))

    def _new_work_array(self, reals: int) -> Place:
        self.work_sizes.append(reals)
        return self.tape.base(StepArray.FIRST_WORK_ARRAY + len(self.work_sizes) - 1)

    def new_work_spectrum(self) -> Place:
        """A spectrum that one phase of a step leaves for a later one."""
        return self._by_strip(self._new_work_array(math.prod(self._sizes.spectrum_shape)))

    def halfway(self, number: int) -> Place:
        """The halfway array of the pointwise loop's input, and then its output, of this number."""
        while len(self._halfway) <= number:
            self._halfway.append(self._new_work_array(self._sizes.halfway_reals))
        return self._halfway[number]

    def time_value(self, number: int) -> Place:
        """One of the step's `StepArray.TIMES`."""
        return Place(StepArray.TIMES, _DOUBLE.itemsize).at(number)

    def _use_lanes_of_members(self) -> None:
        self.tape.add(UseLanes(self.tape.base(StepArray.MEMBER_COUNT)))

    # At the modes.

    def use_lanes_of_strip(self) -> None:
        """Begin a phase at the modes: let it skip the lanes that hold no member or no mode."""
        if self.layout.members_per_bundle > 1:
            self._use_lanes_of_members()
        else:
            self.tape.add(UseLanes(self._table_by_strip(self.layout.lanes_in_use())))

    def add(self, target: Place, source: Place, weight: float = 1.0) -> None:
        """target += weight·source."""
        rows = self._sizes.rows
        weights = self.tape.table(np.full(rows * LANES, weight))
        self.tape.scale(target, source, rows, Factors(weights, weights), adds=True)

    def draw(
        self,
        sampler: grf.Sampler,
        first_field: int,
        substeps: int,
        move: Transfer | None = None,
        wanted: Array | bool = True,
    ) -> DrawnNoise:
        """Draw into the layout's work strip. Step n sums the fields from first_field + n·substeps.

        The modes are the sampler's own, or those that they become after a `move`. Only the
        `wanted` ones are drawn.
        """
        tables = noise_tables(sampler, self.layout, move, wanted)
        self.tape.add(
            DrawNoise(
                rows=self._sizes.rows,
                first_field=first_field,
                substeps=substeps,
                members_per_bundle=self.layout.members_per_bundle,
                capacity=tables.codes.shape[1],
                strip=self.layout.work_strip,
                code_count=self._table_by_strip(tables.code_counts),
                codes=self._table_by_strip(tables.codes),
                picks=self._table_by_strip(tables.picks),
                member_count=self.tape.base(StepArray.MEMBER_COUNT),
                keys=self._keys(sampler.seed),
                normals=self._normals,
                more_normals=self._more_normals,
                uniforms=self._uniforms,
            )
        )
        return DrawnNoise(self.layout.work_strip, tables.weights)

    def _keys(self, seed: int) -> Place:
        """The keys of the bundle's members, for the noise with this seed."""
        if seed not in self.seeds:
            self.seeds.append(seed)
        first = self.seeds.index(seed) * self.layout.members_per_bundle
        return Place(StepArray.KEYS, _KEY_BYTES).at(first)

    def _table_by_strip(self, values: Array) -> Place:
        """The unit's row of a table, which keeps its own type."""
        return self.tape.table(values, values.dtype).moving(per_inner=values[0].size)

    def finish(self, number: int) -> None:
        """End the step for one spectrum of the state: look for a blow-up, and keep any copy."""
        self.tape.add(
            FinishStrip(
                reals=self._sizes.strip_reals,
                members_per_bundle=self.layout.members_per_bundle,
                strip=self.spectrum(StepArray.STATE, number),
                failed_steps=self.tape.base(StepArray.FAILED_STEPS),
                copy_offset=self.tape.base(StepArray.COPY_OFFSET),
                copies=self.spectrum(StepArray.COPIES, number),
            )
        )

    # At the points.

    def pointwise(
        self,
        inputs: Sequence[LoopInput],
        outputs: Sequence[LoopOutput],
        scalars: Mapping[Leaf, Place],
    ) -> None:
        """A whole phase at the points, from the inputs' halfway arrays to those of the outputs.

        The trees' other leaves are tables, and `scalars`, each of which is one float64.
        """
        signed_inputs = {leaf: self._signed(leaf, move.target) for leaf, move in inputs}
        trees = [
            self._signed(substitute(tree, signed_inputs), move.source) for tree, move in outputs
        ]
        fixed = self._fixed_operands(trees, scalars)
        operands = [Operand(each.leaf, self.tape.dtype) for each in inputs]
        operands += [each.operand for each in fixed]
        loop = Loop(trees, operands, self.tape.dtype)
        self._loops.append(loop)

        vector_bytes = LANES * self.tape.dtype.itemsize
        strides = [vector_bytes] * len(inputs)
        strides += [each.per_point * _DOUBLE.itemsize for each in fixed]
        strides += [vector_bytes] * len(outputs)
        call = CallLoop(
            function=loop.address,
            constants=loop.constants.ctypes.data,
            iterations=self._sizes.line_length,
            fields=len(inputs),
            strides=self.tape.table(strides, np.int64),
        )

        def write_loop(points: Sequence[Place], group: int) -> None:
            fixed_places = [each.place.at(group * each.per_group) for each in fixed]
            self.tape.add(call, [*points[: len(inputs)], *fixed_places, *points[: len(outputs)]])

        if self.layout.members_per_bundle > 1:
            self._use_lanes_of_members()
        self.layout.write_at_points(
            [each.move for each in inputs],
            [each.move for each in outputs],
            [self.halfway(number) for number in range(max(len(inputs), len(outputs)))],
            write_loop,
        )

    def _signed(self, tree: Node, fine: grf.Grid) -> Node:
        """Convert between a series' values at its points and those that the transforms work on."""
        signs = self.layout.point_signs(fine)
        return tree if signs is None else product(Table(signs), tree)

    def _fixed_operands(
        self, trees: Sequence[Node], scalars: Mapping[Leaf, Place]
    ) -> list[_FixedOperand]:
        """In an order that the trees' shape alone decides, so that equal shapes share code."""
        fixed = []
        for node in Program(trees).nodes:
            if isinstance(node, Table):
                fixed.append(self._table_operand(node))
            elif isinstance(node, str) and node in scalars:
                fixed.append(_FixedOperand(Operand(node, _DOUBLE, uniform=True), scalars[node]))
        return fixed

    def _table_operand(self, table: Table) -> _FixedOperand:
        vectors, per_unit, per_group = self.layout.point_table(table.values)
        varies_along_lines = vectors.shape[-2] > 1
        return _FixedOperand(
            Operand(table, _DOUBLE),
            self.tape.table(vectors, _DOUBLE).moving(per_inner=per_unit * LANES),
            per_group=per_group * LANES,
            per_point=LANES if varies_along_lines else 0,
        )
