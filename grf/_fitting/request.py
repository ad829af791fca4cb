"""What a fit is asked to do, once its arguments are checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from grf._fitting.observations import Observations
from grf._inputs.values import Array
from grf._models.model import Model

#: The ways to compute a likelihood, from the fastest exact one to the approximate one.
METHODS = ("modes", "dense", "vecchia")


@dataclass(frozen=True, eq=False, kw_only=True)
class FitRequest:
    """The arguments of `fit`, which says what they mean."""

    model: Model
    data: Observations
    free: Sequence[str] | None
    mean: float | None
    error_variance: float | Array | None
    restricted: bool
    exact: bool
    method: str | None

    @property
    def offset(self) -> float:
        """What is taken from all values first: their mean, or something near it."""
        return self.data.average if self.mean is None else self.mean
