"""How each orthonormal transform of a line is made from one complex FFT.

    points --signed permutation--> FFT's input --FFT--> its result --4×4 blocks--> coefficients

Two tricks from the literature make this possible. A real line of even length is *packed*: its even
points are the real parts of a complex line of half the length, and its odd points the imaginary
parts. And in Makhoul's order, the even points and then the odd ones backwards, a line has its
cosine coefficients in its FFT, but for a turn of each. In both cases a coefficient depends only on
the FFT's results at k and at -k. Those are four reals, and they give four reals: one block.

Between walls of two kinds, the wavenumbers are ½, 1½, 2½ … Each input of the FFT is then *turned*
first, by a complex factor that shifts every wavenumber by ½. A real line of even length is packed
in another way there, with its second half as the imaginary parts, and its blocks are only 2×2.

The transforms are orthonormal, so the inverse is the transpose of all this, and needs no tables of
its own. Throughout, a complex number counts as two reals, the real part first.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft import kinds
from grf._kernels.fft.rows import as_matrices, both_parts
from grf._kernels.tape.writer import ABSENT

# The FFT's results at k and at -k, as linear forms in the four reals that go into a block.
_AT_K = np.array([[1, 1j, 0, 0]])
_AT_MINUS_K = np.array([[0, 0, 1, 1j]])

_SINES = (kinds.DST_II, kinds.DST_IV)
_HELD_AT_THE_HIGH_WALL = (kinds.DST_II, kinds.DCT_IV)
_SHIFTED = (kinds.DCT_IV, kinds.DST_IV, kinds.SHIFTED_FOURIER)


class Blocks(NamedTuple):
    """A sparse matrix from the reals of the FFT's result to those of the coefficients."""

    #: For each block, which reals go in and which come out. Some may be `ABSENT`.
    results: Array
    coefficients: Array
    matrices: Array


class LineTables(NamedTuple):
    """The transform of one kind of line."""

    fft_size: int
    #: For each real of the FFT's input: which real of the points it is, or `ABSENT`, and its sign.
    points: Array
    signs: Array
    blocks: Blocks
    #: How many modes each real of the coefficients stands for: 2 if its conjugate is left out.
    multiplicity: Array
    #: A complex factor for each input of the FFT, if it needs any.
    turns: Array | None = None

    @property
    def coefficient_reals(self) -> int:
        """How many reals the coefficients have."""
        return len(self.multiplicity)


def makhoul_order(size: int) -> Array:
    """The even points, and then the odd ones backwards."""
    points = np.arange(size)
    return np.concatenate([points[::2], points[1::2][::-1]])


def point_signs(size: int, transform: kinds.Transform) -> Array:
    """The points' signs in Makhoul's order. Its odd points are mirror images in the high wall."""
    return (-1.0) ** np.arange(size) if transform in _HELD_AT_THE_HIGH_WALL else np.ones(size)


def wavenumber_shift(transform: kinds.Transform) -> float:
    """What the wavenumbers of a transform have beyond a whole number."""
    return 0.5 if transform in _SHIFTED else 0


def cosine_turn(wavenumbers: Array, size: int) -> Array:
    """The factor that turns the FFT in Makhoul's order, so that its real part is a DCT."""
    return np.asarray(np.exp(-0.5j * np.pi * wavenumbers / size))


def _fft_input(size: int, transform: kinds.Transform, is_real: bool) -> tuple[Array, Array]:
    """The `points` and the `signs` of `LineTables`."""
    order = np.arange(size) if transform == kinds.FOURIER else makhoul_order(size)
    signs = point_signs(size, transform)[order]
    if not is_real:
        return both_parts(order).ravel(), signs.repeat(2)
    if size % 2 == 0:
        return order, signs
    no_imaginary_parts = np.full(size, ABSENT)
    return np.column_stack([order, no_imaginary_parts]).ravel(), signs.repeat(2)


class _Modes(NamedTuple):
    """One complex mode of each block."""

    #: Of shape (blocks, 1).
    wavenumbers: Array
    #: Its value, as a linear form in the block's four reals.
    forms: Array


def _fourier_modes_of_real_line(size: int, fft_size: int) -> list[_Modes]:
    """The two modes that the FFT's results at k and -k give."""
    k = np.arange(fft_size // 2 + 1)[:, np.newaxis]
    modes = []
    for wavenumbers, own, opposite in [(k, _AT_K, _AT_MINUS_K), (fft_size - k, _AT_MINUS_K, _AT_K)]:
        # The FFT of the real parts is the symmetric half, and that of the imaginary parts the rest.
        forms = np.broadcast_to((own + opposite.conj()) / 2, (len(k), 4))
        if fft_size < size:
            of_odd_points = (own - opposite.conj()) / 2j
            forms = forms + np.exp(-2j * np.pi * wavenumbers / size) * of_odd_points
        modes.append(_Modes(wavenumbers, forms))
    return modes


def _cosine_modes_of_complex_line(size: int) -> list[_Modes]:
    """The two cosine coefficients that the FFT's results at k and -k give."""
    k = np.arange(size // 2 + 1)[:, np.newaxis]
    modes = []
    for wavenumbers, own, opposite in [(k, _AT_K, _AT_MINUS_K), (size - k, _AT_MINUS_K, _AT_K)]:
        turn = cosine_turn(wavenumbers, size)
        modes.append(_Modes(wavenumbers, (turn * own + turn.conj() * opposite) / 2))
    return modes


class _Outputs(NamedTuple):
    """The four reals that come out of each block, before they are normalised and numbered."""

    #: Of shape (blocks, 4).
    wavenumbers: Array
    #: Of shape (blocks, 4, 4).
    matrices: Array


def _as_complex_coefficients(modes: list[_Modes]) -> _Outputs:
    wavenumbers = np.hstack([mode.wavenumbers for mode in modes]).repeat(2, axis=1)
    rows = [part for mode in modes for part in (mode.forms.real, mode.forms.imag)]
    return _Outputs(wavenumbers, np.stack(rows, axis=1))


def _as_real_cosines(modes: list[_Modes], size: int) -> _Outputs:
    """Once it is turned, the mode k holds the cosine k, and in its imaginary part size - k."""
    wavenumbers = []
    rows = []
    for mode in modes:
        turned = cosine_turn(mode.wavenumbers, size) * mode.forms
        wavenumbers += [mode.wavenumbers, size - mode.wavenumbers]
        rows += [turned.real, -turned.imag]
    return _Outputs(np.hstack(wavenumbers), np.stack(rows, axis=1))


def _without_repeats(blocks: Blocks) -> Blocks:
    """Where k is -k, a block would hold the same input or output twice. It changes `blocks`."""
    results, coefficients, matrices = blocks
    same = results[:, 0] == results[:, 2]
    matrices[same, :, :2] += matrices[same, :, 2:]
    results[same, 2:] = ABSENT
    for later in range(1, 4):
        repeated = (coefficients[:, :later] == coefficients[:, [later]]).any(axis=1)
        coefficients[repeated, later] = ABSENT
    return blocks


def _blocks(fft_size: int, coefficients: Array, matrices: Array) -> Blocks:
    k = np.arange(fft_size // 2 + 1)
    results = np.hstack([both_parts(k), both_parts(-k % fft_size)])
    return _without_repeats(Blocks(results, coefficients, matrices))


def _real_fourier_blocks(size: int, fft_size: int) -> Blocks:
    wavenumbers, matrices = _as_complex_coefficients(_fourier_modes_of_real_line(size, fft_size))
    coefficients = np.where(wavenumbers <= size // 2, 2 * wavenumbers + [0, 1, 0, 1], ABSENT)
    return _blocks(fft_size, coefficients, matrices / math.sqrt(size))


def _cosine_blocks(size: int, fft_size: int, transform: kinds.Transform, is_real: bool) -> Blocks:
    if is_real:
        wavenumbers, matrices = _as_real_cosines(_fourier_modes_of_real_line(size, fft_size), size)
    else:
        wavenumbers, matrices = _as_complex_coefficients(_cosine_modes_of_complex_line(size))
    norms = np.sqrt(np.where(wavenumbers > 0, 2, 1) / size)
    coefficients = size - 1 - wavenumbers if transform == kinds.DST_II else wavenumbers
    if not is_real:
        coefficients = 2 * coefficients + [0, 1, 0, 1]
    coefficients = np.where(wavenumbers < size, coefficients, ABSENT)
    return _blocks(fft_size, coefficients, matrices * norms[..., np.newaxis])


def _shifted_fourier_blocks(size: int, wavenumbers: Array) -> Blocks:
    """Each result of the FFT is a stored mode, or the conjugate of one."""
    is_conjugate = 2 * wavenumbers > size
    modes = np.where(is_conjugate, size - wavenumbers, wavenumbers).astype(int)
    coefficients = both_parts(modes)
    matrices = as_matrices(np.full(len(modes), size**-0.5))
    matrices[is_conjugate, 1] *= -1
    if size % 2:  # the FFT gives the stored modes too
        coefficients[is_conjugate] = ABSENT
    return Blocks(both_parts(np.arange(len(modes))), coefficients, matrices)


def _real_type_iv_blocks(size: int, wavenumbers: Array, transform: kinds.Transform) -> Blocks:
    """Once it is turned, the mode k holds the wave k, and in its imaginary part size - k."""
    turn = cosine_turn(wavenumbers, size) * math.sqrt(2 / size)
    if transform in _SINES:
        matrices = as_matrices(1j * turn)
    else:
        matrices = as_matrices(turn)
        matrices[:, 1] *= -1
    coefficients = np.column_stack([wavenumbers, size - wavenumbers]).astype(int)
    if size % 2:  # the real parts have all the waves
        coefficients[:, 1] = ABSENT
    return Blocks(both_parts(np.arange(len(turn))), coefficients, matrices)


def _complex_type_iv_blocks(size: int, transform: kinds.Transform) -> Blocks:
    """The FFT's results at k and at -k give the waves k and size - k."""
    k = np.arange((size + 1) // 2)[:, np.newaxis] + 0.5
    modes = []
    for wavenumbers, own, opposite in [(k, _AT_K, _AT_MINUS_K), (size - k, _AT_MINUS_K, _AT_K)]:
        turn = cosine_turn(wavenumbers, size) * (1j if transform in _SINES else 1)
        modes.append(_Modes(wavenumbers, (turn * own + turn.conj() * opposite) / 2))
    wavenumbers, matrices = _as_complex_coefficients(modes)
    reals = 2 * wavenumbers.astype(int) + [0, 1, 0, 1]
    return _without_repeats(Blocks(reals, reals.copy(), matrices * math.sqrt(2 / size)))


def _shifted_tables(size: int, transform: kinds.Transform, is_real: bool) -> LineTables:
    """The tables of a transform whose wavenumbers are ½, 1½, 2½ …"""
    order = np.arange(size) if transform == kinds.SHIFTED_FOURIER else makhoul_order(size)
    order_signs = point_signs(size, transform)[order]
    wavenumbers = np.arange(size) + 0.5
    if not is_real:
        points = both_parts(order)
        signs = order_signs.repeat(2)
    elif size % 2:
        points = np.column_stack([order, np.full(size, ABSENT)])
        signs = order_signs.repeat(2)
    else:  # half a line further on, every other wave has gained the factor -i
        wavenumbers = wavenumbers[::2]
        points = order.reshape(2, -1).T
        signs = order_signs.reshape(2, -1).T * [1, -1]

    multiplicity = np.ones(size if is_real else 2 * size)
    if transform == kinds.SHIFTED_FOURIER:
        blocks = _shifted_fourier_blocks(size, wavenumbers)
        is_own_conjugate = 2 * np.arange((size + 1) // 2) + 1 == size
        multiplicity = np.where(is_own_conjugate, 1.0, 2.0).repeat(2)
    elif is_real:
        blocks = _real_type_iv_blocks(size, wavenumbers, transform)
    else:
        blocks = _complex_type_iv_blocks(size, transform)
    turns = np.exp(-1j * np.pi * np.arange(len(points)) / size)
    return LineTables(len(points), points.ravel(), signs.ravel(), blocks, multiplicity, turns)


@functools.lru_cache(maxsize=64)
def line_tables(size: int, transform: kinds.Transform, is_real: bool) -> LineTables:
    """The tables for a line of `size` real or complex points."""
    if transform in _SHIFTED:
        return _shifted_tables(size, transform, is_real)
    points, signs = _fft_input(size, transform, is_real)
    fft_size = len(points) // 2
    if transform != kinds.FOURIER:
        blocks = _cosine_blocks(size, fft_size, transform, is_real)
        multiplicity = np.ones(size if is_real else 2 * size)
    elif is_real:
        blocks = _real_fourier_blocks(size, fft_size)
        own_conjugate = 2 * np.arange(size // 2 + 1) % size == 0
        multiplicity = np.where(own_conjugate, 1.0, 2.0).repeat(2)
    else:  # the FFT is the transform already, so each block is a single factor
        each = np.arange(2 * size)[:, np.newaxis]
        blocks = Blocks(each, each, np.full((2 * size, 1, 1), size**-0.5))
        multiplicity = np.ones(2 * size)
    return LineTables(fft_size, points, signs, blocks, multiplicity)
