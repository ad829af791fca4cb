"""A series at a few points, summed term by term. It loads no compiler."""

from collections.abc import Sequence

import numpy as np

from grf._inputs.values import Array


def sum_series(spectra: Array, modes_at_points: Sequence[Array]) -> Array:
    """The values (batch, points) of series whose coefficients are `spectra`, (batch, *modes).

    `modes_at_points` has an array (points, modes) for each axis, whose product is a mode's value.
    """
    values = spectra[:, np.newaxis]
    for axis, modes in reversed(list(enumerate(modes_at_points))):
        # BLAS would give other bits in another batch, and on other threads.
        values = (values * modes.reshape(len(modes), *[1] * axis, -1)).sum(axis=-1)
    return np.asarray(values.real)
