"""The main axes of a model whose lengths differ by direction."""

import itertools
import math

import numpy as np
from scipy.spatial.transform import Rotation

from grf._fitting.search.free_parameters import FreeParameters, LengthScaleTerm, Role
from grf._inputs.values import Array
from grf._models.model import Model, terms_of

# A metric's lengths are rounded to powers of this ratio, and its angles to these steps, so that the
# last digits of an estimate cannot change who is whose neighbour.
_LENGTH_RATIO = math.sqrt(2)
_ANGLE_STEP = math.pi / 32


def metric_of(model: Model, extents: Array) -> Array:
    """A matrix M such that the model is about alike in all directions of `positions @ M`.

    Of a sum, the first term with several lengths counts. `extents` are those of the data.
    """
    for term in terms_of(model):
        if isinstance(term, LengthScaleTerm) and isinstance(term.length_scale, tuple):
            shares = np.array(term.length_scale) / extents
            powers = np.rint(np.log(shares / shares[0]) / math.log(_LENGTH_RATIO))
            lengths = extents / extents[0] * _LENGTH_RATIO**powers
            angles = np.rint(np.array(term.angles) / _ANGLE_STEP) * _ANGLE_STEP
            return np.asarray(_rotation(angles, len(extents)) / lengths)
    return np.eye(len(extents))


def in_standard_form(parameters: FreeParameters, coordinates: Array) -> Array:
    """Coordinates of the same model, with free main axes from long to short and small angles."""
    standard = coordinates.copy()
    for term in range(len(parameters.terms)):
        angles = parameters.where(Role.ANGLE, term)
        lengths = parameters.where(Role.LENGTH, term)
        if len(angles) == 1:
            turn = standard[angles[0]]
            if lengths and standard[lengths[0]] < standard[lengths[1]]:
                standard[lengths[:2]] = standard[lengths[1::-1]]
                turn += math.pi / 2
            standard[angles] = math.remainder(turn, math.pi)
        elif angles:
            axes = _rotation(standard[angles], 3)
            if lengths:
                order = np.argsort(-standard[lengths], kind="stable")
                standard[lengths] = standard[lengths][order]
                axes = axes[:, order]
            standard[angles] = _smallest_angles(axes)
    return standard


def _rotation(angles: Array, ndim: int) -> Array:
    """The matrix whose columns are the main axes, for a model's `angles`."""
    if not angles.size:
        return np.eye(ndim)
    about_z_y_x = np.pad(angles, (0, 3 - len(angles)))
    return np.asarray(Rotation.from_euler("zyx", about_z_y_x).as_matrix()[:ndim, :ndim])


def _smallest_angles(axes: Array) -> Array:
    """The three angles of the least rotation that has these axes, each of either sign."""
    flipped = [axes * signs for signs in itertools.product((1, -1), repeat=3)]
    least = max((matrix for matrix in flipped if np.linalg.det(matrix) > 0), key=np.trace)
    about_z = math.atan2(-least[0, 1], least[0, 0])
    about_y = math.asin(np.clip(least[0, 2], -1, 1))
    about_x = math.atan2(-least[1, 2], least[2, 2])
    return np.array([about_z, about_y, about_x])
