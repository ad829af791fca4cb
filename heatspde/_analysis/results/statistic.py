"""The results of an analysis as values. Each carries its own error and its theory."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from heatspde._analysis.results.quantities import Quantity
from heatspde._types import Array

#: The name of one of a statistic's arrays.
Part = Literal["value", "stderr", "scheme", "exact"]
Answer = Literal["yes", "no", "unknown"]


class Expectation(NamedTuple):
    """What theory expects of a statistic: under the time scheme, and in continuous time."""

    scheme: Array
    exact: Array


@dataclass(frozen=True)
class Statistic:
    """A measured value, with its standard error and its `Expectation` if it has them.

    A standard error of None means that the value estimates nothing, as a minimum does not. One of
    NaN means that these data cannot show it.
    """

    value: Array
    stderr: Array | None = None
    scheme: Array | None = None
    exact: Array | None = None

    @property
    def stderr_or_nan(self) -> Array:
        """The standard error, which is NaN here also if there is none."""
        return np.full(np.shape(self.value), np.nan) if self.stderr is None else self.stderr

    def parts(self) -> dict[Part, Array]:
        """The arrays that it has, by name."""
        every: dict[Part, Array | None] = {
            "value": self.value,
            "stderr": self.stderr,
            "scheme": self.scheme,
            "exact": self.exact,
        }
        return {part: array for part, array in every.items() if array is not None}

    def map(self, function: Callable[[Array], Array]) -> "Statistic":
        """The statistic with a function applied to each of its arrays, such as a selection."""
        return Statistic(**{part: function(array) for part, array in self.parts().items()})

    def with_stderr(self, stderr: Array) -> "Statistic":
        """The statistic with another standard error."""
        return replace(self, stderr=stderr)

    def with_theory(self, expectation: Expectation) -> "Statistic":
        """The statistic with what theory expects of it."""
        return replace(self, scheme=expectation.scheme, exact=expectation.exact)


Results = dict[Quantity, Statistic]


class SeriesAverage(NamedTuple):
    """A recorded series' mean over the window and the members."""

    statistic: Statistic
    formula: str
    units: str


@dataclass
class Verdict:
    """An analysis in plain words, and the two answers in them."""

    sentences: list[str] = field(default_factory=list)
    agrees: Answer = "unknown"
    stationary: Answer = "unknown"

    def say(self, sentence: str) -> None:
        """Add a sentence to the end."""
        self.sentences.append(sentence)

    @classmethod
    def of_all(cls, by_field: Mapping[str, "Verdict"]) -> "Verdict":
        """One verdict for some fields. A sentence that is not true of all names its field."""
        verdicts = list(by_field.values())
        sentences = [
            sentence
            for sentence in verdicts[0].sentences
            if all(sentence in verdict.sentences for verdict in verdicts)
        ]
        shared = set(sentences)
        for name, verdict in by_field.items():
            sentences += [f"{name}: {own}" for own in verdict.sentences if own not in shared]
        agrees = _for_all({verdict.agrees for verdict in verdicts})
        return cls(sentences, agrees, _for_all({verdict.stationary for verdict in verdicts}))


def _for_all(answers: set[Answer]) -> Answer:
    if "no" in answers:
        return "no"
    return "unknown" if "unknown" in answers else "yes"


@dataclass
class FieldAnalysis:
    """All that is found out about one field. The estimators start it, and the judges add to it."""

    results: Results
    member_count: int
    verdict: Verdict = field(default_factory=Verdict)
