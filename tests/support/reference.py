"""Plain statements of the mathematics, which share no code with the product."""

import itertools
import math

import numpy as np
from scipy.special import gamma, kv


def philox(counter, key):
    c0, c1, c2, c3 = counter
    k0, k1 = key
    for _ in range(10):
        high0, low0 = divmod(0xD2511F53 * c0, 2**32)
        high1, low1 = divmod(0xCD9E8D57 * c2, 2**32)
        c0, c1, c2, c3 = high1 ^ c1 ^ k0, low1, high0 ^ c3 ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return c0, c1, c2, c3


def complex_normal(seed, stream, index, labels, branch=()):
    key = np.random.SeedSequence(seed, spawn_key=(stream, *branch)).generate_state(2).tolist()
    bits, code = 64 // len(labels), 0
    for label in labels:
        code = (code << bits) | (label % 2**bits)
    r0, r1, r2, r3 = philox((code % 2**32, code >> 32, index % 2**32, index >> 32), key)
    u = (((r0 << 32 | r1) >> 12) + 0.5) / 2**52
    v = ((r2 << 32 | r3) >> 12) / 2**52
    return np.sqrt(-np.log(u)) * np.exp(2j * np.pi * v)


def white_spectrum(seed, stream, index, shape, boundary):
    """The documented stream, on the full spectrum."""
    periodic = [axis for axis, kind in enumerate(boundary) if kind == "periodic"]
    xi = np.empty(shape, complex)
    for position in np.ndindex(*shape):
        k = list(position)
        if not periodic:
            pair = math.sqrt(2) * complex_normal(seed, stream, index, [*k[:-1], k[-1] // 2])
            xi[position] = pair.imag if k[-1] % 2 else pair.real
            continue
        for axis in periodic:
            k[axis] -= shape[axis] * (k[axis] > shape[axis] // 2)
        paired = [axis for axis in periodic if 2 * k[axis] % shape[axis]]
        if not paired:
            xi[position] = math.sqrt(2) * complex_normal(seed, stream, index, k).real
        elif k[paired[-1]] > 0:
            xi[position] = complex_normal(seed, stream, index, k)
        else:
            opposite = [-n if axis in paired else n for axis, n in enumerate(k)]
            xi[position] = complex_normal(seed, stream, index, opposite).conjugate()
    return xi


def held_walls(kind):
    """Whether the low wall holds the field, and whether the high one does."""
    return kind.startswith("dirichlet"), kind.endswith("dirichlet")


def axis_basis(n, length, kind):
    """Frequencies, and the orthonormal modes as columns."""
    j = np.arange(n)[:, None]
    if kind == "periodic":
        k = np.fft.fftfreq(n, 1 / n)
        return k / length, np.exp(2j * np.pi * j * k / n) / math.sqrt(n)
    k = np.arange(n) + sum(held_walls(kind)) / 2
    modes = (np.sin if held_walls(kind)[0] else np.cos)(np.pi * k * (j + 0.5) / n)
    return k / (2 * length), modes / np.linalg.norm(modes, axis=0)


def basis(grid):
    """Frequencies (modes, ndim) and the dense matrix of all modes."""
    axes = [axis_basis(*axis) for axis in zip(grid.shape, grid.length, grid.boundary, strict=True)]
    matrix = np.ones((1, 1))
    for _, modes in axes:
        matrix = np.kron(matrix, modes)
    return np.array(list(itertools.product(*(p for p, _ in axes)))), matrix


def truncated_covariance(grid, spectrum):
    """Σ γ(p) e(x) conj e(y) / cell volume. The real part averages γ over each Nyquist pair."""
    p, modes = basis(grid)
    volume = np.prod(grid.length) / np.prod(grid.shape)
    return ((modes * spectrum(p)) @ modes.conj().T).real / volume


def image_covariance(grid, covariance):
    """C at the nearest-image lags, plus or minus the mirror images between walls."""
    points = np.array(list(np.ndindex(*grid.shape)))
    spacing = np.array(grid.length) / grid.shape
    options = []
    for axis, (n, kind) in enumerate(zip(grid.shape, grid.boundary, strict=True)):
        x, y = points[:, None, axis], points[None, :, axis]
        if kind == "open":
            options.append([(1, x - y)])
        elif kind == "periodic":
            options.append([(1, (x - y + n // 2) % n - n // 2)])
        else:
            low, high = (-1 if holds else 1 for holds in held_walls(kind))
            images = [(1, x - y), (low, x + y + 1)]
            if low != high:  # the series changes its sign after two lengths
                images += [(-sign, lag - 2 * n) for sign, lag in images]
            half = len(images) * n // 2
            options.append([(sign, (lag + half) % (2 * half) - half) for sign, lag in images])
    total = 0
    for choice in itertools.product(*options):
        signs, lags = zip(*choice, strict=True)
        total = total + np.prod(signs) * covariance(np.stack(lags, axis=-1) * spacing)
    return (total + total.T) / 2


def rotation(ndim, angles):
    """The main axes as columns: a turn about z, then y, then x."""
    matrix = np.eye(ndim)
    for angle, (i, j) in zip(angles, [(0, 1), (2, 0), (1, 2)], strict=False):
        turn = np.eye(ndim)
        turn[i, i] = turn[j, j] = math.cos(angle)
        turn[j, i], turn[i, j] = math.sin(angle), -math.sin(angle)
        matrix = turn @ matrix
    return matrix


def matern_spectrum(nu, scales, angles=()):
    def spectrum(p):
        d = p.shape[-1]
        lengths = np.broadcast_to(scales, d)
        squared = ((p @ rotation(d, angles) * lengths) ** 2).sum(-1)
        constant = (2 * math.sqrt(math.pi)) ** d * gamma(nu + d / 2) / gamma(nu) * (2 * nu) ** nu
        return lengths.prod() * constant * (2 * nu + 4 * math.pi**2 * squared) ** -(nu + d / 2)

    return spectrum


def matern_covariance(nu, scales, angles=()):
    def covariance(r):
        h = np.linalg.norm(r @ rotation(r.shape[-1], angles) / np.asarray(scales), axis=-1)
        x = math.sqrt(2 * nu) * np.where(h > 0, h, 1)
        return np.where(h > 0, 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x), 1)

    return covariance
