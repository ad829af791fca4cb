"""Distributions that a field may have at each point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from grf._inputs.labelled import real_array
from grf._inputs.values import number


@dataclass(frozen=True)
class Lognormal:
    """Positive values whose logarithm is normal, with the variance ln(1 + std²/mean²).

    Args:
        mean: The mean of the values themselves, not of their logarithm, in any unit.
        std: Their standard deviation, in the same unit.

    >>> Lognormal(mean=1e-12, std=2e-12)
    Lognormal(mean=1e-12, std=2e-12)
    """

    mean: float = 1.0
    std: float = 1.0

    def __post_init__(self) -> None:
        mean = number("mean", self.mean, above=0)
        std = number("std", self.std, above=0)
        if not 1e-100 < std / mean < 1e100:
            raise ValueError(f"std / mean must be between 1e-100 and 1e100, not {std / mean:g}")
        vars(self).update(mean=mean, std=std)


@dataclass(frozen=True)
class Levels:
    """A few values, such as rock types, that each fill a share of space on average.

    Args:
        values: Two or more numbers. The lowest parts of the Gaussian field get the first, and so
            each touches only its neighbours in this list.
        fractions: The share of each. They are positive and add up to 1; by default they are equal.

    >>> Levels(values=(3, 12))
    Levels(values=(3.0, 12.0), fractions=(0.5, 0.5))
    """

    values: Sequence[float]
    fractions: Sequence[float] | None = None

    def __post_init__(self) -> None:
        values = real_array("values", self.values).astype(float)
        if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
            raise ValueError(f"values must be two or more finite numbers, not {self.values!r}")
        if self.fractions is None:
            shares = np.full(len(values), 1 / len(values))
        else:
            shares = real_array("fractions", self.fractions)
        if shares.shape != values.shape or not (shares > 0).all():
            raise ValueError(
                f"fractions must be a positive share for each of the {len(values)} values, not "
                f"{self.fractions!r}"
            )
        total = math.fsum(shares)
        if not math.isclose(total, 1, rel_tol=1e-6):
            raise ValueError(f"fractions must add up to 1, not to {total:g}")
        vars(self).update(values=tuple(values.tolist()), fractions=tuple((shares / total).tolist()))


#: A distribution of scipy.stats. Its older and newer kinds share no class, and are slow to import.
ScipyDistribution: TypeAlias = Any
Marginal: TypeAlias = Lognormal | Levels | ScipyDistribution
