"""[parameters]: numbers with names, for every expression and numeric key, and for each other."""

import keyword
import unicodedata
from collections.abc import Iterator, Mapping

from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted
from heatspde._expressions.expression import DIFFERENTIAL
from heatspde._expressions.functions import ALIASES, FUNCTIONS
from heatspde._expressions.terms import derivative

_VARIABLES = ("u", "x", "y", "z", "t", "k", "kx", "ky", "kz", "r")
_MAX_CHAIN = 30


def spelling(name: object) -> str:
    """A parameter's name as formulae see it. Unlike other keys, it keeps its case."""
    return unicodedata.normalize("NFKC", str(name).strip())


def _objection(name: str) -> str | None:
    if not name.isidentifier() or (keyword.iskeyword(name) and name[0].isupper()):
        return "a name is letters, digits and _, and starts with a letter"
    if name in _VARIABLES or derivative(name):
        return "that is a variable's name"
    if name.lower() in (*FUNCTIONS, *ALIASES, *DIFFERENTIAL, "pi", "π"):
        return "that is the name of a function or of pi"
    return None


class Parameters(Mapping[str, float]):
    """Each is worked out when it is first asked for, so they may come in any order."""

    def __init__(self, given: object) -> None:
        if not isinstance(given, Mapping):
            raise scalars.Problems(
                [((), f"must be a table of names and numbers, not {quoted(given)}")]
            )
        self._given, self._values, self._chain = dict(given), dict[str, float](), list[str]()
        #: Those that something has asked for.
        self.used: set[str] = set()
        problems: list[scalars.Problem] = [
            ((n,), f"{why}: choose another") for n in given if (why := _objection(n))
        ]
        for name in given:
            try:
                self._work_out(name)
            except scalars.Problems as error:
                problems += [problem for problem in error.problems if problem not in problems]
        if problems:
            raise scalars.Problems(problems)

    def _work_out(self, name: str) -> float:
        if name in self._chain:
            circle = self._chain[self._chain.index(name) :]
            first = circle.index(min(circle))  # wherever it was entered, it is reported once
            circle = circle[first:] + circle[: first + 1]
            text = f"is defined in a circle ({' → '.join(circle)}): give one of them a number"
            raise scalars.Problems([((circle[0],), text)])
        if name not in self._values:
            self._chain.append(name)
            try:
                if len(self._chain) > _MAX_CHAIN:
                    raise InputError(
                        f"ends a chain of over {_MAX_CHAIN} parameters: define it first"
                    )
                with scalars.using(self):
                    self._values[name] = scalars.number(self._given[name])
            except InputError as error:
                inner = isinstance(error, scalars.Problems)
                raise error if inner else scalars.Problems([((name,), str(error))]) from None
            finally:
                self._chain.pop()
        return self._values[name]

    def __getitem__(self, name: str) -> float:
        self.used.add(name)
        return self._work_out(name)

    def __contains__(self, name: object) -> bool:
        return name in self._given

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    @property
    def numbers(self) -> dict[str, float]:
        """All their values, in the order given."""
        return {name: self._values[name] for name in self._given}
