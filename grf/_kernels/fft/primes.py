"""Rader's method: the Fourier transform of a prime length p is a cyclic convolution.

The powers g⁰, g¹, … of a *generator* g are all the numbers from 1 to p - 1, modulo p. If the inputs
are taken in that order, and the results in the opposite one, then with w = exp(-2πi/p),

    X[g⁻ᵐ] = x[0] + Σ_q x[g^q] · w^(g^(q - m))

The sum is a convolution of p - 1 terms, which two FFTs compute: of that size, or with padding, of
any size from 2p - 3 on.
"""

import functools
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array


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


class RaderTables(NamedTuple):
    """The convolution for one prime."""

    #: Which input is each of its p - 1 terms, and which result each of its sums.
    inputs: Array
    results: Array
    #: What multiplies the FFT of the terms. It includes the scale of the inverse FFT.
    factors: Array


@functools.lru_cache(maxsize=64)
def rader_tables(prime: int, fft_size: int) -> RaderTables:
    """The tables for a convolution by FFTs of this size."""
    generator = _generator(prime)
    terms = prime - 1
    inputs = np.array([pow(generator, exponent, prime) for exponent in range(terms)])
    results = inputs[-np.arange(terms)]
    lags = np.arange(1 - terms, terms)
    waves = np.zeros(fft_size, complex)
    waves[lags] = roots_of_unity(-results[lags], prime)
    return RaderTables(inputs, results, np.fft.fft(waves) / fft_size)
