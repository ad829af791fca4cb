"""The random numbers that conditioning needs besides the field's. docs/stream.md states them."""

from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.noise_inputs import Draws
from grf._sampling.settings import SamplerSettings
from grf._space.addresses import Addresses, keys

# The branches of a stream that they come from.
_NORMALS_BRANCH = 1
_INTERVALS_BRANCH = 2


class DataNormals(NamedTuple):
    """Two standard normals for each datum, in arrays of shape (batch, data)."""

    #: For the measurement error.
    error: Array
    #: For the part of the field at the datum that an open grid's points do not determine.
    unexplained: Array


def data_normals(settings: SamplerSettings, indices: Array, count: int) -> DataNormals:
    """The normals of `count` data, for the fields of these numbers."""
    key = keys(settings.seed, range(settings.stream, settings.stream + 1), _NORMALS_BRANCH)
    normals = np.empty((len(indices), 2 * count))
    addresses = Addresses.of_reals([2 * count])
    amplitudes = addresses.weights(np.ones(2 * count), normals.dtype)
    addresses.fill(normals, amplitudes, Draws(key.repeat(len(indices), axis=0), indices), 1)
    return DataNormals(error=normals[:, 0::2].copy(), unexplained=normals[:, 1::2].copy())


def interval_generator(settings: SamplerSettings, index: int) -> np.random.Generator:
    """The generator from which one field draws the values of data that are only intervals."""
    spawn_key = (settings.stream, _INTERVALS_BRANCH, index)
    seed = np.random.SeedSequence(settings.seed, spawn_key=spawn_key)
    return np.random.Generator(np.random.PCG64(seed))
