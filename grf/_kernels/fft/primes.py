"""Rader's method: the Fourier transform of a prime length p is a cyclic convolution.

The powers g⁰, g¹, … of a *generator* g are all the numbers from 1 to p - 1, modulo p. If the inputs
are taken in that order, and the results in the opposite one, then with w = exp(-2πi/p),

    X[g⁻ᵐ] = x[0] + Σ_q x[g^q] · w^(g^(q - m))

The sum is a convolution of p - 1 terms, which two FFTs compute: of that size, or with padding, of
any size from 2p - 3 on.

For a real line, half of that work is saved by Hartley's transform, H = Re X - Im X. It has
cos + sin in place of w, so the convolution is real, and two terms pass for one complex number.
"""

import functools
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft.rows import as_matrices


def prime_factors(number: int) -> list[int]:
    """The factors of a number, from the smallest on, each as often as it divides it."""
    factors = []
    divisor = 2
    while divisor * divisor <= number:
        if number % divisor == 0:
            factors.append(divisor)
            number //= divisor
        else:
            divisor += 1
    if number > 1:
        factors.append(number)
    return factors


def roots_of_unity(powers: Array, order: int) -> Array:
    """exp(2πi·power/order). Whole turns are taken out exactly, before anything is rounded."""
    nearest_to_zero = (powers + order // 2) % order - order // 2
    return np.asarray(np.exp(2j * np.pi * nearest_to_zero / order))


def _generator(prime: int) -> int:
    """The first number whose powers, modulo the prime, do not return to 1 early."""
    early_exponents = {(prime - 1) // factor for factor in prime_factors(prime - 1)}
    for candidate in range(2, prime):
        if all(pow(candidate, exponent, prime) != 1 for exponent in early_exponents):
            return candidate
    raise AssertionError("every odd prime has a generator")


class RaderOrder(NamedTuple):
    """Which input is each of the p - 1 terms of the convolution, and which result each sum."""

    inputs: Array
    results: Array


@functools.lru_cache(maxsize=64)
def rader_order(prime: int) -> RaderOrder:
    """The powers of a generator, and their reciprocals."""
    generator = _generator(prime)
    powers = np.array([pow(generator, exponent, prime) for exponent in range(prime - 1)])
    return RaderOrder(inputs=powers, results=powers[-np.arange(prime - 1)])


def _waves(prime: int, size: int) -> Array:
    """What the terms are convolved with, for a convolution of this size."""
    lags = np.arange(2 - prime, prime - 1)
    waves = np.zeros(size, complex)
    waves[lags] = roots_of_unity(-rader_order(prime).results[lags], prime)
    return waves


def rader_factors(prime: int, fft_size: int) -> Array:
    """What multiplies the FFT of the terms. It includes the scale of the inverse FFT."""
    return np.asarray(np.fft.fft(_waves(prime, fft_size)) / fft_size)


@functools.lru_cache(maxsize=64)
def hartley_matrices(prime: int, fft_size: int) -> Array:
    """The 4×4 blocks that come between the two FFTs of Hartley's transform.

    For k from 1 to fft_size/2, one takes the first FFT's results at k and -k to the second's
    inputs. Before those comes one for k = 0, which takes x[0] in place of -k, and gives H[0] there.
    """
    waves = _waves(prime, 2 * fft_size)
    hartley = waves.real - waves.imag
    even, odd = np.fft.fft([hartley[::2], hartley[1::2]]) / fft_size
    # What the FFTs of the even terms and of the odd ones add to that of the packed sums.
    from_even = even + 1j * odd
    from_odd = 1j * even + roots_of_unity(-np.arange(fft_size), fft_size) * odd
    # The first is the symmetric half of the packed terms' FFT, and the second the rest.
    own = as_matrices((from_even - 1j * from_odd) / 2)
    opposite = as_matrices((from_even + 1j * from_odd) / 2) * [1, -1]  # it acts on a conjugate
    k = np.arange(fft_size // 2 + 1)
    matrices = np.block([[own[k], opposite[k]], [opposite[-k], own[-k]]])
    matrices[0] = [1, 1, 1, 0]
    matrices[0, :2, :2] = own[0] + opposite[0]
    return matrices
