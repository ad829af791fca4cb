"""A grid's transform, against dense matrices and NumPy."""

import numpy as np
import pytest
import reference
from hypothesis import given
from strategies import grids

import grf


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
