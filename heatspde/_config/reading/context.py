"""What a reader knows of the rest of the config. Every formula is parsed through it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar

from heatspde._expressions.expression import Expression
from heatspde._expressions.python_function import PythonFunction
from heatspde._expressions.reductions import Measure
from heatspde._expressions.scope import Scope
from heatspde._expressions.tree import Node
from heatspde._types import AXES, SOLE_FIELD


@dataclass(frozen=True)
class Context:
    """The parts of a config on which the meaning of its other values depends."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    #: The number of axes. None if `grid.shape` is itself wrong, and then any number is allowed.
    ndim: int | None = None
    field_names: tuple[str, ...] = (SOLE_FIELD,)
    #: The keys that lead to the value that is being read.
    path: tuple[str, ...] = ()
    #: False for a value that is no part of a config, and so can use no parameters.
    in_config: bool = True
    #: That of the box. It does not matter while formulae are only being checked.
    volume: float = 1.0
    #: What the name of each input stands for.
    inputs: Mapping[str, Node] = field(default_factory=dict)
    #: The middle of the box, for examples in messages. It is empty if it is unknown.
    middle: tuple[float, ...] = ()

    def inside(self, key: str) -> Self:
        """The context of one entry of the table that is being read."""
        return replace(self, path=(*self.path, key))

    @property
    def own_field(self) -> str:
        """The field whose table is being read."""
        return self.path[1] if self.path[:1] == ("fields",) else SOLE_FIELD

    @property
    def own_table(self) -> str:
        """The heading of that table."""
        return f"fields.{self.own_field}" if self.path[:1] == ("fields",) else "equation"

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the coordinates."""
        return AXES[: self.ndim]

    @property
    def variables(self) -> tuple[str, ...]:
        """All that a term of the equation may depend on: the fields, the coordinates and t."""
        return (*self.field_names, *self.axes, "t")

    def scope(self, names: Sequence[str]) -> Scope:
        """The scope of a term in the parameters and in these fields and variables."""
        fields = tuple(name for name in names if name in self.field_names)
        variables = tuple(name for name in names if name not in self.field_names)
        withheld = tuple(name for name in self.field_names if name not in names)
        return Scope(
            variables,
            fields,
            self.parameters,
            self.in_config,
            self.volume,
            self.inputs,
            withheld,
            self.middle,
        )

    def expression(self, text: str, variables: Sequence[str]) -> Expression:
        """Parse a formula in the parameters and these variables."""
        return Expression.parse(text, self.scope(variables))

    def measure(self, text: str) -> Measure:
        """Parse the formula of a series."""
        return Measure.parse(text, self.scope(self.variables))

    def function(self, function: Callable[..., object], variables: Sequence[str]) -> PythonFunction:
        """Match the arguments of a Python function to the parameters and these variables."""
        return PythonFunction.bind(function, self.scope(variables))


#: For a value that is no part of a config, such as an argument of a command.
NO_CONTEXT = Context(in_config=False)

T = TypeVar("T")
#: Gives the clean form of a value that a user wrote, or raises an InputError with the remedy.
ValueReader = Callable[[object, Context], T]
