"""Mistakes in a config. They are gathered, so that a user hears of all of them at once."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from heatspde._errors import InputError


class Mistake(NamedTuple):
    """What is wrong at one place in a table, with the keys that lead to that place."""

    keys: tuple[str, ...]
    text: str

    def __str__(self) -> str:
        return f"{'.'.join(self.keys)}: {self.text}"


class TableError(InputError):
    """Carries all the mistakes within one table."""

    def __init__(self, mistakes: Iterable[Mistake]) -> None:
        self.mistakes = list(mistakes)
        super().__init__("; ".join(map(str, self.mistakes)))


def mistakes_of(error: ValueError, *keys: str) -> list[Mistake]:
    """The mistakes that an error stands for, with `keys` put before their own."""
    if not isinstance(error, TableError):
        return [Mistake(keys, str(error))]
    return [Mistake((*keys, *inner.keys), inner.text) for inner in error.mistakes]


@contextlib.contextmanager
def blaming(key: str) -> Iterator[None]:
    """Let an error that is raised inside go on as a mistake at this key."""
    try:
        yield
    except InputError as error:
        raise TableError(mistakes_of(error, key)) from None


class MistakeLog:
    """The mistakes that have been found so far in one table."""

    def __init__(self, mistakes: Iterable[Mistake] = ()) -> None:
        self.mistakes = list(mistakes)

    def add(self, keys: tuple[str, ...], text: str) -> None:
        """Note a mistake at the place that these keys lead to."""
        self.mistakes.append(Mistake(keys, text))

    @contextlib.contextmanager
    def catching(self, *keys: str) -> Iterator[None]:
        """Note an error that is raised inside as a mistake under these keys, and carry on."""
        try:
            yield
        except ValueError as error:  # besides our own, those of grf and NumPy for odd objects
            self.mistakes += mistakes_of(error, *keys)

    def raise_if_any(self) -> None:
        """Raise all the mistakes as one `TableError`."""
        if self.mistakes:
            raise TableError(self.mistakes)
