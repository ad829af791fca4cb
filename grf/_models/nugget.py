"""A model as a covariance at any lag, where white noise is a jump at zero."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grf._inputs.values import Array
from grf._models.model import Model, has_covariance, is_even, terms_of
from grf._models.spectra import White


@dataclass(frozen=True, repr=False)
class WithNugget(Model):
    """`model`, where white noise has the variance that it has on cells of this volume."""

    model: Model
    cell_volume: float

    def __repr__(self) -> str:
        return repr(self.model)

    @property
    def is_known(self) -> bool:
        """Whether every term but white noise has a covariance."""
        return all(has_covariance(term) or isinstance(term, White) for term in terms_of(self.model))

    @property
    def _even(self) -> bool:
        return is_even(self.model)

    def _covariance(self, r: Sequence[Array]) -> Array:
        parts = (self._covariance_of(term, r) for term in terms_of(self.model))
        return functools.reduce(np.add, parts)

    def _covariance_of(self, term: Model, r: Sequence[Array]) -> Array:
        if not isinstance(term, White):
            return term.covariance(*r)
        is_zero = functools.reduce(np.logical_and, [part == 0 for part in r])
        return np.where(is_zero, term.intensity / self.cell_volume, 0.0)
