"""Formulae that reduce a field to one number, such as "mean(u^2)" or "at(u, 0.5) - min(u)"."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from heatspde._errors import InputError, quoted
from heatspde._expressions.expression import Reader
from heatspde._expressions.splitting import pointwise
from heatspde._expressions.tree import Node, leaves
from heatspde._types import AXES

REDUCTIONS = ("mean", "var", "integral", "min", "max", "at")
_HOW = 'Reduce it with mean, var, integral, min, max or at, as in "mean(u^2)" or "at(u, 0.5)"'


class Reduction(NamedTuple):
    """One of `REDUCTIONS` on a pointwise tree. Only "at" has a point."""

    kind: str
    tree: Node
    point: tuple[float, ...] = ()


@dataclass(frozen=True)
class Measure:
    """A tree in t and the names of its reductions, each of which may use those before it.

    >>> Measure.parse("at(u, 1/2)", ["u", "x", "t"], {}).reductions
    {'#0': Reduction(kind='at', tree='u', point=(0.5,))}
    """

    tree: Node
    reductions: Mapping[str, Reduction]

    @classmethod
    def parse(cls, text: str, names: Sequence[str], parameters: Mapping[str, float]) -> "Measure":
        """Read `text`, in which the variables `names` may stand inside a reduction."""
        reader = _Reducer(names, parameters)
        tree = reader.parse(text)
        if not reader.found or leaves(tree) - {"t", *reader.found.values()}:
            raise InputError(f"{quoted(text)} does not reduce the field to a number. {_HOW}")
        return cls(pointwise(tree), {name: part for part, name in reader.found.items()})


class _Reducer(Reader):
    """Puts a name in the place of each reduction."""

    reductions = REDUCTIONS

    def __init__(self, names: Sequence[str], parameters: Mapping[str, float]) -> None:
        super().__init__(names, parameters)
        self.found: dict[Reduction, str] = {}

    def read(self, node: ast.expr, depth: int) -> Node:
        match node:
            case ast.Call(func=ast.Name(id=name), args=given, keywords=[]):
                kind = name.lower()
                if kind in REDUCTIONS and (kind not in ("min", "max") or len(given) == 1):
                    part = self._reduction(kind, [self.read(one, depth + 1) for one in given])
                    return self.found.setdefault(part, f"#{len(self.found)}")
        return super().read(node, depth)

    def _reduction(self, kind: str, arguments: list[Node]) -> Reduction:
        axes = [axis for axis in AXES if axis in self.names and kind == "at"]
        point = tuple(value for value in arguments[1:] if isinstance(value, float))
        if not len(arguments) - 1 == len(point) == len(axes):
            example = ", ".join(["u", *["0.5"] * len(axes)])
            wanted = f"a field, and a fixed number for each of {', '.join(axes)}"
            raise InputError(
                f"must give {kind} {wanted if axes else 'one field'}, as in {kind}({example})"
            )
        return Reduction(kind, pointwise(arguments[0]), point)
