"""The result of a fit."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

import numpy as np

from grf._inputs.values import Array
from grf._models.model import Model

#: The value of one of a model's arguments.
Estimate = float | tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FieldFit:
    """What `fit` found. Printing it shows the estimates, their errors and the verdict.

    Attributes:
        model: The fitted model, ready for `Sampler`.
        mean: The field's constant mean, estimated or as given.
        error_variance: The variance of the errors of measurement, estimated or as given.
        estimate: Each estimated number by its name, with "mean" and "error_variance" if they were
            estimated. It is a tuple where the model's argument is. A name that several terms of a
            sum have is written as in "terms[0].variance".
        stderr: Their standard errors, by the same names. One that is not identified has NaN.
        log_likelihood: The maximum, of the restricted likelihood if that was used.
        method: "modes", "dense" or "vecchia".
        agrees: "yes" if the innovations pass every check, and "no" if one rejects the model. It is
            "unknown" if the values are too few, or the search failed. Only with "yes" do the
            standard errors hold.
        verdict: That in words, with what to try next, and what is not identified.
    """

    model: Model
    mean: float
    error_variance: float | Array
    estimate: dict[str, Estimate]
    stderr: dict[str, Estimate]
    log_likelihood: float
    method: str
    agrees: str
    verdict: str

    def __repr__(self) -> str:
        rows = []
        for name, estimate in self.estimate.items():
            pairs = zip(np.atleast_1d(estimate), np.atleast_1d(self.stderr[name]), strict=True)
            rows.append((name, ", ".join(_with_error(value, error) for value, error in pairs)))
        rows.append(("log_likelihood", f"{self.log_likelihood:.3f} ({self.method})"))
        width = max(len(name) for name, _ in rows)
        lines = [f"{name:{width}}  {text}" for name, text in rows]
        return "\n".join([*lines, textwrap.fill(self.verdict, width=88)])


def _with_error(value: float, error: float) -> str:
    """A value to about the second digit of its standard error."""
    if np.isnan(error):
        return f"{value:.3g} (not identified)"
    digits = 2
    if value and error:
        digits += int(np.floor(np.log10(abs(value))) - np.floor(np.log10(error)))
    return f"{value:.{np.clip(digits, 3, 15)}g} ± {float(f'{error:.2g}'):g}"
