"""The addresses of conserved noise are those that docs/stream.md promises."""

import numpy as np
import pytest
from dense import OPPOSITE, waves
from runs import run

import grf

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def derivative(n, kind):
    """The dense matrix that differentiates a series of this kind on n points of a unit line."""
    x = (np.arange(n)[:, None] + 0.5) / n
    if kind == "periodic":
        k = 2 * np.pi * np.fft.fftfreq(n, 1 / n)
        basis, slopes = np.exp(1j * k * x), 1j * k * np.exp(1j * k * x)
    else:
        k, phase, _ = waves(n, 1, kind)
        basis, slopes = np.cos(k * x + phase), -k * np.sin(k * x + phase)
    return (slopes @ np.linalg.inv(basis)).real


@pytest.mark.parametrize(
    "boundary",
    [
        ["periodic"],
        ["neumann", "periodic", "dirichlet"],
        ["dirichlet-neumann", "neumann-dirichlet"],
    ],
)
def test_each_component_of_conserved_noise_has_its_own_fields(boundary):
    shape = [5, 7, 6][: len(boundary)]
    keys = {"shape": shape, "boundary": boundary, "noise": "white", "diffusivity": 0}
    u = run(conserved=True, seed=3, members=2, dt=0.25, end=0.5, **keys).u[-1, 1]
    expected = 0
    for a, kind in enumerate(boundary):
        grid = grf.Grid(shape, boundary=[*boundary[:a], OPPOSITE[kind], *boundary[a + 1 :]])
        sampler = grf.Sampler(grid, grf.White(), seed=3, stream=1)
        flux = sum(0.5 * sampler.at((a + 1) * 2**56 + n) for n in range(2))
        expected += np.apply_along_axis(derivative(shape[a], OPPOSITE[kind]).dot, a, flux)
    if boundary[-1] == "dirichlet":  # its shortest sine takes the plain noise, times its wavenumber
        own = grf.Sampler(grf.Grid(shape, boundary=boundary), grf.White(), seed=3, stream=1)
        zigzag = (-1) ** np.arange(shape[-1])
        heights = 0.5 * (own.at(0) + own.at(1)) @ zigzag / shape[-1]
        expected += np.pi * shape[-1] * np.multiply.outer(heights, zigzag)
    np.testing.assert_allclose(u, expected, atol=1e-10)
