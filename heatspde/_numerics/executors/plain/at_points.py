"""The first two parts of a stage in NumPy: from the modes to the points, and the program there."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from grf._space.transforms import BoundCall
from heatspde._expressions.functions import Numbers
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Leaf, Node, Table, is_opaque, leaves
from heatspde._numerics.executors.plain.buffers import Buffers
from heatspde._numerics.step.plan import PlannedStage
from heatspde._types import Array, Spectra

# Values per block of the pointwise program: its temporaries then stay in the cache.
_BLOCK = 2**14


class _Block(NamedTuple):
    """Some members, and some of their rows along x."""

    part: tuple[slice, slice]
    #: The value of each leaf there. The tables are cut once; the rest is filled in for each call.
    values: dict[Leaf, Numbers]


class PointwisePart:
    """Evaluates the outputs of a stage at the points, for the state that `spectra` then holds."""

    def __init__(self, stage: PlannedStage, spectra: Spectra, buffers: Buffers) -> None:
        self._fields: dict[Leaf, Array] = {}
        self._calls: list[BoundCall] = []
        for given in stage.inputs:
            if isinstance(given.origin, str):
                work = buffers.modes("work")
                points = buffers.points(len(self._fields))
                self._calls.append(buffers.product(given.symbol, spectra[given.origin], work))
                self._calls += buffers.to_points(given.move, work, points)
                self._fields[given.leaf] = points
        trees = [output.tree for output in stage.outputs]
        #: The values of each output. They take the place of the inputs, which are spent by then.
        self.results = [buffers.points(number) for number in range(len(trees))]
        self._program = Program(trees)
        self._blocks = _blocks(trees, buffers)

    def evaluate(self, t: float, noises: Mapping[Leaf, Array]) -> None:
        """Fill in the `results`, given the noise at the points."""
        for call in self._calls:
            call()
        inputs = {**self._fields, **noises}
        for index, values in self._blocks:
            values["t"] = t
            for leaf, points in inputs.items():
                values[leaf] = points[index]
            first, *others = self._program(values)
            # A result may be a view of an input, which the results before it are about to replace.
            results = [first, *map(_unshared, others)]
            for out, result in zip(self.results, results, strict=True):
                out[index] = result


def _unshared(result: Numbers) -> Numbers:
    if isinstance(result, np.ndarray) and result.base is not None:
        return result.copy()
    return result


def _blocks(trees: list[Node], buffers: Buffers) -> list[_Block]:
    """Several members at a time on a small grid, and slabs along x of one member on a large one."""
    if not trees:
        return []
    if any(map(is_opaque, trees)):  # a Python function may hold arrays of the whole grid's shape
        return [_Block((slice(None), slice(None)), {})]
    fine = buffers.plan.fine
    members = max(1, _BLOCK // fine.size)
    rows = max(1, _BLOCK * fine.shape[0] // fine.size)
    tables = [leaf for tree in trees for leaf in leaves(tree) if isinstance(leaf, Table)]
    varying_along_x = [table for table in tables if len(table.values) > 1]
    blocks = []
    for first_member in range(0, buffers.member_count, members):
        for first_row in range(0, fine.shape[0], rows):
            slab = slice(first_row, first_row + rows)
            index = (slice(first_member, first_member + members), slab)
            blocks.append(_Block(index, {table: table.values[slab] for table in varying_along_x}))
    return blocks
