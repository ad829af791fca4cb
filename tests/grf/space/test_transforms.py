"""A grid's transform, against dense matrices and NumPy."""

import ctypes
import math
import mmap
import os

import numpy as np
import pytest
import reference
import scipy.fft
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import CLOSED, grids

import grf
from grf._space.transforms import transform_of


@given(grids())
def test_the_transform_is_the_dense_orthonormal_one(grid):
    fields = np.random.default_rng(0).normal(size=(2, *grid.shape))
    dense = (fields.reshape(2, -1) @ reference.basis(grid)[1].conj()).reshape(fields.shape)
    coefficients = grid.forward(fields)
    np.testing.assert_allclose(coefficients, dense[:, *map(slice, grid.spectral_shape)], atol=1e-13)
    kept = coefficients.copy()
    np.testing.assert_allclose(grid.inverse(coefficients), fields, atol=1e-13)
    assert np.array_equal(coefficients, kept)
    assert np.sum(grid.multiplicity * abs(coefficients) ** 2) == pytest.approx(np.sum(fields**2))


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    "shape",
    [
        *((2**power,) for power in range(2, 15)),
        (8, 8),
        (16, 1),
        (32, 2),
        (64, 21),
        (21, 64),
        (16, 9, 32),
        (512, 256),
    ],
    ids=str,
)
def test_the_fft_kernel_agrees_with_numpy_and_ignores_the_batch(shape, dtype, eager_threads):
    grid, axes = grf.Grid(shape), range(1, len(shape) + 1)
    fields = np.random.default_rng(1).normal(size=(11, *shape)).astype(dtype)
    tolerance = 40 * np.finfo(dtype).eps
    spectra = grid.forward(fields, threads=2)
    expected = np.fft.rfftn(fields.astype(float), axes=axes, norm="ortho")
    np.testing.assert_allclose(spectra, expected, rtol=0, atol=tolerance)
    assert np.array_equal(spectra[9], grid.forward(fields[9]))
    spectra += 1j  # not Hermitian: the imaginary parts of real modes must be ignored
    expected = np.fft.irfftn(spectra.astype(complex), shape, axes, norm="ortho")
    found = grid.inverse(spectra, threads=2)
    np.testing.assert_allclose(
        found, expected, rtol=tolerance, atol=tolerance * abs(expected).max()
    )
    assert np.array_equal(found[10], grid.inverse(spectra[10]))


def test_the_variance_warning_can_be_read_instead_of_issued(recwarn):
    grid, rough = grf.Grid(16), grf.Matern(nu=0.5, length_scale=0.01)
    quiet = grf.Sampler(grid, rough, warn=False)
    assert not recwarn
    grf.Sampler(grid, rough)
    assert [str(warning.message) for warning in recwarn] == [quiet.variance_warning]
    assert grf.Sampler(grid, grf.White()).variance_warning is None


def by_scipy(fields, grid):
    periodic = [axis + 1 for axis, kind in enumerate(grid.boundary) if kind == "periodic"]
    for axis, kind in enumerate(grid.boundary, 1):
        if kind != "periodic":
            low, high = reference.held_walls(kind)
            transform = scipy.fft.dst if low else scipy.fft.dct
            fields = transform(fields, type=2 if low == high else 4, axis=axis, norm="ortho")
    return scipy.fft.rfftn(fields, axes=periodic, norm="ortho") if periodic else fields


@pytest.mark.parametrize("boundary", CLOSED)
@pytest.mark.parametrize("size", [17, 49, 107, 2 * 127, 1031])
def test_a_line_leaves_no_trace_in_the_next_by_any_method(boundary, size):
    grid = grf.Grid(size, boundary=boundary)
    fields = np.random.default_rng(0).normal(size=(11, size))
    spectra = grid.forward(fields)
    np.testing.assert_allclose(spectra, by_scipy(fields, grid), rtol=0, atol=1e-14)
    points = grid.inverse(spectra)
    np.testing.assert_allclose(points, fields, rtol=0, atol=1e-14)
    fields[0] = np.nan
    transform = transform_of(grid)
    assert np.array_equal(transform.forward(fields)[1:], spectra[1:])
    spectra[0] = np.nan
    assert np.array_equal(transform.inverse(spectra)[1:], points[1:])


def fenced(shape, dtype):
    """An array that ends at a page which cannot be touched, and the room before it."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    pages = -(-size // mmap.PAGESIZE) + 1
    room = np.frombuffer(mmap.mmap(-1, (pages + 1) * mmap.PAGESIZE), np.uint8)
    fence = ctypes.c_void_p(room.ctypes.data + pages * mmap.PAGESIZE)
    assert ctypes.CDLL(None).mprotect(fence, mmap.PAGESIZE, 0) == 0
    start = pages * mmap.PAGESIZE - size
    return room[start : start + size].view(dtype).reshape(shape), room[:start]


SHORT = st.sampled_from([8, 9, 10, 12, 15, 16, 18, 20, 25, 27, 30, 36, 45, 50, 64])
LONG = st.sampled_from([135, 200, 384, 1000, 1080, 1125, 2025, 2048, 3000, 6250, 2**14, 3 * 2**13])
SHORT |= st.sampled_from([14, 21, 22, 49, 71, 73, 83])
LONG |= st.sampled_from([107, 127, 254, 361, 1009, 1031, 2 * 1033, 73 * 79, 7 * 1009, 10007])
SHAPES = st.one_of(
    st.tuples(LONG | SHORT),
    st.lists(SHORT | st.integers(1, 17), min_size=2, max_size=3),
    st.permutations([1, 2]).flatmap(
        lambda o: st.tuples(LONG, st.integers(1, 9)).map(lambda s: [s[i - 1] for i in o])
    ),
)


@pytest.mark.skipif(os.name != "posix", reason="needs mprotect")
@settings(max_examples=400)
@given(SHAPES, st.data(), st.integers(1, 10), st.sampled_from(["float64", "float32"]))
def test_every_length_and_remainder_agrees_with_scipy_and_stays_in_its_arrays(
    shape, data, count, dtype
):
    grid = grf.Grid(shape, boundary=[data.draw(st.sampled_from(CLOSED)) for _ in shape])
    count = min(count, 1 + 2**16 // grid.size)
    fields, before = fenced((count, *shape), dtype)
    fields[...] = given_fields = np.random.default_rng(0).normal(size=fields.shape).astype(dtype)
    expected, tolerance = by_scipy(fields.astype(float), grid), 40 * np.finfo(dtype).eps
    spectra, before_spectra = fenced(expected.shape, grid.forward(fields[0]).dtype)
    np.testing.assert_allclose(grid.forward(fields, out=spectra), expected, rtol=0, atol=tolerance)
    assert np.array_equal(spectra[-1], grid.forward(fields[-1]))
    fields[...] = 0
    grid.inverse(spectra, out=fields, overwrite=True)
    np.testing.assert_allclose(fields, given_fields, rtol=0, atol=tolerance)
    assert not np.concatenate([before, before_spectra]).any()
