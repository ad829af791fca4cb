"""A formula that a user typed, ready to evaluate."""

from dataclasses import dataclass
from functools import cached_property

from heatspde._expressions.functions import Numbers
from heatspde._expressions.parser import Parser
from heatspde._expressions.program import Program
from heatspde._expressions.scope import Scope
from heatspde._expressions.tree import LeafValues, Node, leaves, state_leaves, with_media_of


@dataclass(frozen=True)
class Expression:
    """A formula in some named variables.

    >>> cubic = Expression.parse("x - c*x^3", Scope(("x", "t"), parameters={"c": 1.0}))
    >>> float(cubic({"x": 2.0})), cubic.variables
    (-6.0, frozenset({'x'}))
    """

    tree: Node

    @classmethod
    def parse(cls, text: str, scope: Scope) -> "Expression":
        """Read a formula that may use the names of `scope`."""
        return cls(Parser(scope).parse(text))

    @cached_property
    def variables(self) -> frozenset[str]:
        """The names of the fields and the variables that the formula depends on."""
        fields = [leaf.field for leaf in state_leaves(self.tree)]
        others = [leaf for leaf in leaves(self.tree) if isinstance(leaf, str)]
        return frozenset(fields + others)

    def of_member(self, member: int) -> "Expression":
        """The formula with the media of a certain member."""
        return Expression(with_media_of(member, self.tree))

    @cached_property
    def _program(self) -> Program:
        return Program([self.tree])

    def __call__(self, values: LeafValues) -> Numbers:
        """The value, broadcast over the variables that it uses. The tree must be pointwise."""
        return self._program(values)[0]
