"""What is known in advance, as an operation in a tree: a map of x, y and z, or a table in t."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from heatspde._errors import InputError
from heatspde._expressions.functions import Numbers


class InputFunction(ABC):
    """A function that is given by data. Its arguments are bare coordinates, or t alone.

    Unlike a user's Python function, it can be worked out ahead of the steps, at any points.
    """

    @abstractmethod
    def value(self, *arguments: Numbers) -> Numbers:
        """The function's values, broadcast over its arguments."""

    def partial(self, position: int) -> "InputFunction":
        """The derivative by one argument."""
        raise InputError("this input has no derivative")

    @property
    def differs_by_member(self) -> bool:
        """Whether each member of an ensemble has its own. This one is then that of one of them."""
        return False

    def of_member(self, member: int) -> "InputFunction":
        """The function that a certain member has."""
        return self


@dataclass(frozen=True)
class UnreadInput(InputFunction):
    """Stands for an input while formulae are checked, before its data have been read."""

    name: str

    def value(self, *arguments: Numbers) -> Numbers:
        """Refuse to be evaluated."""
        raise InputError(f"inputs.{self.name}: its values are not at hand")
