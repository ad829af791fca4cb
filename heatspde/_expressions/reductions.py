"""Formulae that reduce a field to one number, such as "mean(u^2)" or "at(u, 0.5) - min(u)"."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from heatspde._errors import InputError, quoted
from heatspde._expressions.parser import Parser
from heatspde._expressions.scope import Scope
from heatspde._expressions.splitting import pointwise
from heatspde._expressions.tree import Node, StateLeaf, leaves, with_media_of

REDUCTIONS = ("mean", "var", "integral", "min", "max", "at", "flux")


class Reduction(NamedTuple):
    """One of `REDUCTIONS` on a pointwise tree.

    "at" has a point. "flux" has the axis that its plane lies across, and the place on that axis.
    """

    kind: str
    tree: Node
    point: tuple[float, ...] = ()
    axis: int | None = None

    @property
    def places(self) -> dict[int, float]:
        """The coordinate that it has along each axis, where it has one."""
        return dict(enumerate(self.point, self.axis or 0))


@dataclass(frozen=True)
class Measure:
    """What a series records: a tree in t and in some reductions, which stand in it by name.

    A reduction may use those before it, as the outer one does in "mean((u - mean(u))^3)".

    >>> measure = Measure.parse("at(x*u, 1/2)", Scope(("x", "t"), fields=("u",)))
    >>> measure.tree, measure.reductions["#0"].point
    ('#0', (0.5,))
    """

    tree: Node
    reductions: Mapping[str, Reduction]

    @classmethod
    def parse(cls, text: str, scope: Scope) -> "Measure":
        """Read a formula in which the names of `scope` may stand inside a reduction."""
        parser = _MeasureParser(scope)
        tree = parser.parse(text)
        unreduced = leaves(tree) - {"t", *parser.names.values()}
        if unreduced or not parser.names:
            raise InputError(
                f"{quoted(text)} does not reduce the field to a number. Reduce it with mean, var, "
                f'integral, min, max or at, as in "mean({scope.fields[0]}^2)"'
            )
        reductions = {name: reduction for reduction, name in parser.names.items()}
        return cls(pointwise(tree), reductions)

    def of_member(self, member: int) -> "Measure":
        """The measure with the media of a certain member."""
        reductions = {
            name: reduction._replace(tree=with_media_of(member, reduction.tree))
            for name, reduction in self.reductions.items()
        }
        return Measure(self.tree, reductions)


class _MeasureParser(Parser):
    """A parser that also knows the reductions, and puts a name in the place of each."""

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        #: The name of each reduction found so far. No user can type one.
        self.names: dict[Reduction, str] = {}

    def advice_on_function(self, name: str) -> str:
        return super().advice_on_function(name) or f"The reductions are {', '.join(REDUCTIONS)}"

    def translate(self, syntax: ast.expr, depth: int) -> Node:
        match syntax:
            case ast.Call(func=ast.Name(id=name), args=given, keywords=[]):
                if _is_reduction(name.lower(), len(given)):
                    arguments = [self.translate(argument, depth + 1) for argument in given]
                    reduction = self._reduction(name.lower(), arguments)
                    return self.names.setdefault(reduction, f"#{len(self.names)}")
        return super().translate(syntax, depth)

    def _reduction(self, kind: str, arguments: list[Node]) -> Reduction:
        if kind == "flux":
            return self._flux(arguments)
        if kind != "at":
            if len(arguments) != 1:
                raise InputError(
                    f"must give {kind} one field, as in {kind}({self.scope.fields[0]})"
                )
            return Reduction(kind, pointwise(arguments[0]))
        axes = self.scope.axes
        point = tuple(value for value in arguments[1:] if isinstance(value, float))
        if len(arguments) != 1 + len(axes) or len(point) != len(axes):
            example = ", ".join(self._middle)
            raise InputError(
                f"must give at a field, and a fixed number for each of {', '.join(axes)}, "
                f"as in at({self.scope.fields[0]}, {example})"
            )
        return Reduction(kind, pointwise(arguments[0]), point)

    @property
    def _middle(self) -> list[str]:
        """The coordinates of a place in the box, as an example."""
        return [f"{place:.12g}" for place in self.scope.middle or [0.5] * len(self.scope.axes)]

    def _flux(self, arguments: list[Node]) -> Reduction:
        axes = self.scope.axes
        match arguments:
            case [StateLeaf() as field, str(axis), float(place)] if axis in axes:
                return Reduction("flux", field, (place,), axes.index(axis))
        raise InputError(
            f"must give flux a field, one of the axes {', '.join(axes)}, and a fixed place on it, "
            f"as in flux({self.scope.fields[0]}, x, {self._middle[0]})"
        )


def _is_reduction(name: str, argument_count: int) -> bool:
    """Whether a call reduces a field. With two arguments, min and max are pointwise functions."""
    if name in ("min", "max"):
        return argument_count == 1
    return name in REDUCTIONS
