"""[parameters]: numbers with names, for every expression and numeric key, and for each other."""

import keyword
from collections.abc import Iterator, Mapping

from heatspde._config.reading import scalars
from heatspde._config.reading.context import Context
from heatspde._config.reading.mistakes import Mistake, MistakeLog, TableError
from heatspde._errors import InputError, quoted
from heatspde._expressions.parser import OPEN_TO_PARAMETERS, VARIABLES, is_function_name
from heatspde._expressions.python_function import derivative_named
from heatspde._expressions.scope import Scope
from heatspde._types import AXES

_MAX_CHAIN = 30


def read_parameters(value: object, context: Context) -> dict[str, float]:
    """The value of each parameter, in the order given."""
    return dict(Parameters(value))


class Parameters(Mapping[str, float]):
    """The checked parameters of a config, which remember whether a formula has asked for them.

    Each is worked out when it is first needed, so that they may use each other in any order.
    """

    def __init__(self, table: object) -> None:
        if not isinstance(table, Mapping):
            raise InputError(f"must be a table of names and numbers, not {quoted(table)}")
        self._given: dict[str, object] = dict(table)
        self._values: dict[str, float] = {}
        #: The parameters that are being worked out, each of which waits for the next.
        self._chain: list[str] = []
        #: The parameters that have been looked up, if only by another parameter.
        self.used: set[str] = set()
        self._check_all()

    def _check_all(self) -> None:
        log = MistakeLog()
        for name in self._given:
            with log.catching(name):
                _require_free_name(name)
        for name in self._given:
            with log.catching():
                self._value_of(name)
        # A mistake is met again through each parameter that uses the faulty one.
        distinct = dict.fromkeys(log.mistakes)
        if distinct:
            raise TableError(distinct)

    def _value_of(self, name: str) -> float:
        """A parameter's value. The TableError for a mistake names the parameter that has it."""
        if name in self._values:
            return self._values[name]
        if name in self._chain:
            raise TableError([_circle_mistake(self._chain[self._chain.index(name) :])])
        self._chain.append(name)
        try:
            if len(self._chain) > _MAX_CHAIN:
                raise InputError(f"ends a chain of over {_MAX_CHAIN} parameters: define it first")
            self._values[name] = scalars.number(self._given[name], Context(parameters=self))
        except TableError:  # the mistake is another parameter's
            raise
        except InputError as error:
            raise TableError([Mistake((name,), str(error))]) from None
        finally:
            self._chain.pop()
        return self._values[name]

    def __getitem__(self, name: str) -> float:
        self.used.add(name)
        return self._value_of(name)

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)


def _require_free_name(name: str) -> None:
    # Formulae can hold a keyword such as lambda, but not True, False or None.
    is_python_constant = keyword.iskeyword(name) and name[0].isupper()
    if not name.isidentifier() or is_python_constant:
        raise InputError(
            "a name is letters, digits and _, and starts with a letter: choose another"
        )
    if name in VARIABLES or derivative_named(name, Scope(AXES, fields=("u",))):
        raise InputError("that is a variable's name: choose another")
    if (is_function_name(name) and name not in OPEN_TO_PARAMETERS) or name in ("pi", "π"):
        raise InputError("that is the name of a function or of pi: choose another")


def _circle_mistake(circle: list[str]) -> Mistake:
    """The mistake of parameters that each use the next. It is the same from whichever is first."""
    start = circle.index(min(circle))
    round_trip = " → ".join(circle[start:] + circle[: start + 1])
    text = f"is defined in a circle ({round_trip}): give one of them a number"
    return Mistake((circle[start],), text)
