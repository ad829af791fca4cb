"""Several trees as one list of steps, in which what they share is computed once."""

from collections.abc import Mapping, Sequence
from typing import Any

from heatspde._expressions.functions import OPERATIONS
from heatspde._expressions.operators import Operator
from heatspde._expressions.tree import Call, Node, Table


class Program:
    """Slot i holds the value of `nodes[i]`. Each call comes after its arguments."""

    def __init__(self, trees: Sequence[Node]) -> None:
        self.nodes: list[Node] = []
        #: For each call: its slot, its operation, and the slots of its arguments.
        self.calls: list[tuple[int, Any, list[int]]] = []
        slots: dict[Node, int] = {}

        def place(node: Node) -> int:
            if node not in slots:
                arguments = list(map(place, node.arguments)) if isinstance(node, Call) else []
                slots[node] = len(self.nodes)
                self.nodes.append(node)
                if isinstance(node, Call):
                    self.calls.append((slots[node], node.operation, arguments))
            return slots[node]

        #: The slots of the trees.
        self.results = [place(tree) for tree in trees]
        self._variables = [
            (i, n) for n, i in slots.items() if isinstance(n, str | Operator | Table)
        ]
        self._start = [node.values if isinstance(node, Table) else node for node in self.nodes]
        last_use = {i: slot for slot, _, arguments in self.calls for i in arguments}
        self._steps = [
            (
                slot,
                operation,
                arguments,
                [i for i in arguments if last_use[i] == slot and i not in self.results],
            )
            for slot, operation, arguments in self.calls
        ]

    def __call__(self, values: Mapping[Any, Any]) -> list[Any]:
        """The trees' values by NumPy. A table's own are used unless `values` has others."""
        slots: list[Any] = self._start.copy()
        for slot, leaf in self._variables:
            if leaf in values or not isinstance(leaf, Table):
                slots[slot] = values[leaf]
        for slot, operation, arguments, spent in self._steps:
            function = OPERATIONS.get(operation, operation).value
            slots[slot] = function(*[slots[i] for i in arguments])
            for i in spent:  # its memory is then reused while it is still in the cache
                slots[i] = None
        return [slots[i] for i in self.results]
