"""What a boundary means for an axis and its modes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

BOUNDARIES = ("periodic", "neumann", "dirichlet", "open")
WALLS = ("neumann", "dirichlet")
_WALLS = frozenset(WALLS)


def fourier_axes(boundary: Sequence[str]) -> tuple[int, ...]:
    """The axes without walls. Only half the modes of the last one are stored."""
    return tuple(axis for axis, kind in enumerate(boundary) if kind not in WALLS)


def spectral_dtype(dtype: np.dtype[Any], boundary: Sequence[str]) -> np.dtype[Any]:
    """Their type, which is real if every axis has walls."""
    return dtype if _WALLS.issuperset(boundary) else np.promote_types(dtype, np.complex64)
