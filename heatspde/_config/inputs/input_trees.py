"""What the name of each input stands for in a formula."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from heatspde._config.inputs.input_kinds import NamedInput, RedNoise, TableInput
from heatspde._config.reading.context import Context
from heatspde._config.reading.mistakes import Mistake, MistakeLog, TableError
from heatspde._errors import InputError
from heatspde._expressions.input_function import UnreadInput
from heatspde._expressions.tree import Call, Node, StateLeaf

_MAX_CHAIN = 8


def with_inputs(context: Context, inputs: Mapping[str, NamedInput]) -> Context:
    """The context in which these inputs can be used. A TableError names each faulty formula."""
    trees = _InputTrees(inputs, context)
    log = MistakeLog()
    for name in inputs:
        with log.catching():
            trees[name]  # asking for a tree parses its formula
    if log.mistakes:  # a mistake is met again through each formula that uses the faulty one
        raise TableError(dict.fromkeys(log.mistakes))
    return replace(context, inputs=dict(trees))


class _InputTrees(Mapping[str, Node]):
    """Makes each tree when it is first needed, so that formulae may use each other in any order."""

    def __init__(self, inputs: Mapping[str, NamedInput], context: Context) -> None:
        self._inputs = inputs
        self._context = replace(context, inputs=self)
        self._trees: dict[str, Node] = {}
        #: The formulae that are being parsed, each of which waits for the next.
        self._chain: list[str] = []

    def __getitem__(self, name: str) -> Node:
        if name not in self._trees:
            self._trees[name] = self._tree_of(name)
        return self._trees[name]

    def __contains__(self, name: object) -> bool:
        return name in self._inputs

    def __iter__(self) -> Iterator[str]:
        return iter(self._inputs)

    def __len__(self) -> int:
        return len(self._inputs)

    def _tree_of(self, name: str) -> Node:
        """The tree of an input. One whose data have not been read yet gets a stand-in."""
        given = self._inputs[name]
        if isinstance(given, float):
            return given
        if isinstance(given, str):
            return self._parsed(name, given)
        if isinstance(given, RedNoise):
            return StateLeaf(name)
        if given.data:
            return given.data.tree
        arguments = ("t",) if isinstance(given, TableInput) else self._context.axes
        return Call(UnreadInput(name), arguments)

    def _parsed(self, name: str, text: str) -> Node:
        """The tree of a formula, which may first need those of others."""
        if name in self._chain:
            raise TableError([_circle_mistake(self._chain[self._chain.index(name) :])])
        self._chain.append(name)
        try:
            if len(self._chain) > _MAX_CHAIN:
                raise InputError(f"ends a chain of over {_MAX_CHAIN} formulae: define it first")
            return self._context.expression(text, self._context.variables).tree
        except TableError:  # the mistake is another formula's
            raise
        except InputError as error:
            raise TableError([Mistake((name,), str(error))]) from None
        finally:
            self._chain.pop()


def _circle_mistake(circle: list[str]) -> Mistake:
    """The mistake of formulae that each use the next. It is the same from whichever is first."""
    start = circle.index(min(circle))
    round_trip = " → ".join(circle[start:] + circle[: start + 1])
    text = f"is defined in a circle ({round_trip}): write one of them without the next"
    return Mistake((circle[start],), text)
