"""Several trees as one list of calls, in which what they share is computed once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from heatspde._expressions.functions import OPERATIONS, Numbers
from heatspde._expressions.operators import Operator
from heatspde._expressions.tree import Call, Leaf, LeafValues, Node, Opaque, Table


class SlotCall(NamedTuple):
    """One call of a program: the slot of its result, and the slots of its arguments."""

    slot: int
    operation: str | Opaque
    arguments: list[int]


class _NumpyCall(NamedTuple):
    """A `SlotCall` with its function looked up, and the slots that nothing later needs."""

    slot: int
    function: Callable[..., Numbers]
    arguments: list[int]
    spent: list[int]


class Program:
    """Pointwise trees, with a numbered slot for the value of each distinct node.

    Calling the program evaluates it with NumPy. The kernels compile the same list of calls.
    """

    def __init__(self, trees: Sequence[Node]) -> None:
        #: The node of each slot. A call comes after its arguments.
        self.nodes: list[Node] = []
        self.calls: list[SlotCall] = []
        self._slots: dict[Node, int] = {}
        #: The slot of each tree.
        self.results = [self._place(tree) for tree in trees]

        self._numpy_calls = self._bind_numpy()
        self._first_values: list[Numbers] = [
            node if isinstance(node, float) else 0.0 for node in self.nodes
        ]
        self._leaf_slots: dict[Leaf, int] = {
            node: slot for node, slot in self._slots.items() if not isinstance(node, Call | float)
        }

    def _place(self, node: Node) -> int:
        """The slot of a node. It gets one, after its arguments, if it has none yet."""
        if node in self._slots:
            return self._slots[node]
        if isinstance(node, Call):
            assert not isinstance(node.operation, Operator), "the tree must be pointwise"
            arguments = [self._place(argument) for argument in node.arguments]
            self.calls.append(SlotCall(len(self.nodes), node.operation, arguments))
        self._slots[node] = len(self.nodes)
        self.nodes.append(node)
        return self._slots[node]

    def _bind_numpy(self) -> list[_NumpyCall]:
        last_reader = {argument: call.slot for call in self.calls for argument in call.arguments}
        bound = []
        for slot, operation, arguments in self.calls:
            function = (OPERATIONS[operation] if isinstance(operation, str) else operation).value
            spent = [i for i in arguments if last_reader[i] == slot and i not in self.results]
            bound.append(_NumpyCall(slot, function, arguments, spent))
        return bound

    def __call__(self, values: LeafValues) -> list[Numbers]:
        """The value of each tree. A table has its own values, unless `values` gives it others."""
        slots = self._first_values.copy()
        for leaf, slot in self._leaf_slots.items():
            if isinstance(leaf, Table):
                slots[slot] = values.get(leaf, leaf.values)
            else:
                slots[slot] = values[leaf]
        for slot, function, arguments, spent in self._numpy_calls:
            slots[slot] = function(*[slots[i] for i in arguments])
            for i in spent:  # its memory is then reused while it is still in the cache
                slots[i] = 0.0
        return [slots[i] for i in self.results]


def evaluate(tree: Node, values: LeafValues) -> Numbers:
    """The value of one pointwise tree, for a caller that needs it only once."""
    return Program([tree])(values)[0]
