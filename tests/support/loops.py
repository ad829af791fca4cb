"""Calling compiled loops from Python."""

import ctypes

import numpy as np

from heatspde._kernels.pointwise import Loop, Operand

SIGNATURE = ctypes.CFUNCTYPE(
    None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_void_p
)


def call(loop, arrays, count, strides=None):
    places = np.array([array.ctypes.data for array in arrays], np.int64)
    strides = np.array(strides or [8 * array.itemsize for array in arrays], np.int64)
    SIGNATURE(loop.address)(
        places.ctypes.data, strides.ctypes.data, count, loop.constants.ctypes.data
    )


def evaluate(trees, values):
    """The trees at the leaves' values, which are arrays of one length."""
    size = len(next(iter(values.values())))
    count = -(-size // 8)
    arrays = [np.resize(array, 8 * count) for array in values.values()]
    operands = [Operand(leaf, array.dtype) for leaf, array in values.items()]
    results = np.empty((len(trees), 8 * count))
    call(Loop(trees, operands, results.dtype), [*arrays, *results], count)
    return results[:, :size]
