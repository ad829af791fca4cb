"""What a careful user of NumPy and SciPy would write, with none of our code in the timed part."""

import numpy as np
import scipy.fft

import grf

MODEL = grf.Matern(nu=1.5, length_scale=0.05)
DIFFUSIVITY, DT = 0.01, 0.001
THREADS = tuple(f"{n} thread{'s' * (n > 1)}" for n in sorted({1, grf.available_threads()}))


def count(threads):
    """The number in one of THREADS."""
    return int(threads.split()[0])


def generator():
    """NumPy's fastest generator."""
    return np.random.Generator(np.random.SFC64(1))


def power(shape):
    """The variance of each stored mode on the unit box."""
    return MODEL.spectrum(*np.ix_(*grf.Grid(shape).frequencies))


def total(values, shape):
    """The sum over all modes of values given on the stored half."""
    return float(np.sum(values * grf.Grid(shape).multiplicity))


def deviation(shape):
    """The factor on each real and imaginary part of a half spectrum.

    irfftn drops the part of the zero and Nyquist planes that is not Hermitian, so doubling their
    power gives the right law at no cost.
    """
    return np.sqrt(power(shape) / grf.Grid(shape).multiplicity).repeat(2, axis=-1)


def decay(shape):
    """The semi-implicit factor of each stored mode."""
    squared = sum(p**2 for p in np.ix_(*grf.Grid(shape).frequencies))
    return 1 / (1 + DT * DIFFUSIVITY * 4 * np.pi**2 * squared)


def roughness(u):
    """The mean squared difference of neighbours. It has far less sampling error than E u²."""
    return np.mean(np.diff(u, axis=-1) ** 2, dtype=float)


def expected_roughness(shape, steps):
    """That of the linear equation after some steps from zero."""
    variance, a = 0, decay(shape)
    for _ in range(steps):
        variance = a * a * (variance + DT)
    weights = 4 * np.sin(np.pi * np.fft.rfftfreq(shape[-1])) ** 2
    return total(variance * power(shape) * weights, shape)


def one_fft(shape, threads):
    """The paper's one-FFT algorithm, with its spectrum preallocated."""
    rng, factor = generator(), deviation(shape)
    floats = np.empty_like(factor)

    def field():
        np.multiply(rng.standard_normal(out=floats), factor, out=floats)
        spectrum = floats.view(complex)
        return scipy.fft.irfftn(spectrum, shape, norm="forward", overwrite_x=True, workers=threads)

    return field


def one_dct(shape, threads):
    """The same between Neumann walls."""
    grid, rng, floats = grf.Grid(shape, boundary="neumann"), generator(), np.empty(shape)
    factor = np.sqrt(MODEL.spectrum(*np.ix_(*grid.frequencies)) * grid.size)

    def field():
        np.multiply(rng.standard_normal(out=floats), factor, out=floats)
        return scipy.fft.idctn(floats, norm="ortho", workers=threads)

    return field


def fourier_loop(shape, members, steps):
    """The linear equation in Fourier space, without a single temporary."""
    rng, a, factor = generator(), decay(shape).repeat(2, axis=-1), np.sqrt(DT) * deviation(shape)
    state, noise = np.empty((2, members, *a.shape))

    def solve():
        state.fill(0)
        for _ in range(steps):
            np.multiply(rng.standard_normal(out=noise), factor, out=noise)
            np.add(state, noise, out=state)
            np.multiply(state, a, out=state)
        return state.view(complex)

    return solve


def spectral_roughness(shape):
    """The statistic for the result of a Fourier loop, whose last transform is not timed."""
    return lambda spectra: roughness(scipy.fft.irfftn(spectra, shape, norm="forward"))


def textbook_loop(shape, members, steps, threads):
    """Noise drawn in real space, and four FFTs a step."""
    rng, a = generator(), decay(shape)
    colour, white = np.sqrt(DT * np.prod(shape) * power(shape)), np.empty((members, *shape))

    def filtered(values, factor):
        spectrum = scipy.fft.rfftn(values, shape, workers=threads)
        spectrum *= factor
        return scipy.fft.irfftn(spectrum, shape, overwrite_x=True, workers=threads)

    def solve():
        u = np.zeros(white.shape)
        for _ in range(steps):
            u += filtered(rng.standard_normal(out=white), colour)
            u = filtered(u, a)
        return u

    return solve
