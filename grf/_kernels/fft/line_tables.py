"""How each orthonormal transform of a line is made from one complex FFT.

    points --signed permutation--> FFT's input --FFT--> its result --4×4 blocks--> coefficients

Two tricks from the literature make this possible. A real line of even length is *packed*: its even
points are the real parts of a complex line of half the length, and its odd points the imaginary
parts. And in Makhoul's order, the even points and then the odd ones backwards, a line has its
cosine coefficients in its FFT, but for a turn of each. In both cases a coefficient depends only on
the FFT's results at k and at -k. Those are four reals, and they give four reals: one block.

Between walls of two kinds, the wavenumbers are ½, 1½, 2½ … Each input of the FFT is then *turned*
first, by a complex factor that shifts every wavenumber by ½. A real line is packed in another way
there, with its second half as the imaginary parts, and its blocks are only 2×2.

A real line of odd length cannot be packed. Its blocks are 2×2 too, since the result at k says all.
If its length is a prime, Hartley's transform takes the place of the FFT: see `primes`.

The transforms are orthonormal, so the inverse is the transpose of all this, and needs no tables of
its own. Throughout, a complex number counts as two reals, the real part first.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft import kinds
from grf._kernels.fft.primes import prime_factors
from grf._kernels.fft.rows import as_matrices, both_parts
from grf._kernels.tape.writer import ABSENT

# The FFT's results at k and at -k, as linear forms in the four reals that go into a block.
_AT_K = np.array([[1, 1j, 0, 0]])
_AT_MINUS_K = np.array([[0, 0, 1, 1j]])

_SINES = (kinds.DST_II, kinds.DST_IV)
_HELD_AT_THE_HIGH_WALL = (kinds.DST_II, kinds.DCT_IV)
_SHIFTED = (kinds.DCT_IV, kinds.DST_IV, kinds.SHIFTED_FOURIER)
_WITHOUT_WALLS = (kinds.FOURIER, kinds.SHIFTED_FOURIER)

# From this prime on, Hartley's transform of a real line is faster than the FFT.
_SMALLEST_HARTLEY_SIZE = 17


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
    #: None for a complex Fourier line, whose transform is the FFT itself.
    blocks: Blocks | None
    #: How many modes each real of the coefficients stands for: 2 if its conjugate is left out.
    multiplicity: Array
    #: A complex factor for each input of the FFT, if it needs any.
    turns: Array | None = None
    #: Whether Hartley's transform, with `fft_size` real inputs and results, stands for the FFT.
    by_hartley: bool = False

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


def lowest_wavenumber(transform: kinds.Transform) -> float:
    """The wavenumber of a transform's first coefficient."""
    return 1 if transform == kinds.DST_II else wavenumber_shift(transform)


def cosine_turn(wavenumbers: Array, size: int) -> Array:
    """The factor that turns the FFT in Makhoul's order, so that its real part is a DCT."""
    return np.asarray(np.exp(-0.5j * np.pi * wavenumbers / size))


def wall_turn(wavenumbers: Array, size: int, transform: kinds.Transform) -> Array:
    """Like `cosine_turn`, for the sines or the cosines that a transform has."""
    turn = cosine_turn(wavenumbers, size)
    return 1j * turn if transform in _SINES else turn


class _Modes(NamedTuple):
    """One complex mode of each block."""

    #: Of shape (blocks, 1).
    wavenumbers: Array
    #: Its value, as a linear form in the block's four reals.
    forms: Array


def _fourier_modes_of_packed_line(size: int) -> list[_Modes]:
    """The two modes that the FFT's results at k and -k give."""
    fft_size = size // 2
    k = np.arange(fft_size // 2 + 1)[:, np.newaxis]
    modes = []
    for wavenumbers, own, opposite in [(k, _AT_K, _AT_MINUS_K), (fft_size - k, _AT_MINUS_K, _AT_K)]:
        # The FFT of the real parts is the symmetric half, and that of the imaginary parts the rest.
        of_even_points = (own + opposite.conj()) / 2
        of_odd_points = (own - opposite.conj()) / 2j
        forms = of_even_points + np.exp(-2j * np.pi * wavenumbers / size) * of_odd_points
        modes.append(_Modes(wavenumbers, forms))
    return modes


def _wall_modes_of_complex_line(k: Array, size: int, transform: kinds.Transform) -> list[_Modes]:
    """The two coefficients that the FFT's results at k and -k give."""
    k = k[:, np.newaxis]
    modes = []
    for wavenumbers, own, opposite in [(k, _AT_K, _AT_MINUS_K), (size - k, _AT_MINUS_K, _AT_K)]:
        turn = wall_turn(wavenumbers, size, transform)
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


def _packed_fourier_blocks(size: int) -> Blocks:
    wavenumbers, matrices = _as_complex_coefficients(_fourier_modes_of_packed_line(size))
    return _blocks(size // 2, 2 * wavenumbers + [0, 1, 0, 1], matrices / math.sqrt(size))


def _type_ii_blocks(size: int, transform: kinds.Transform, is_real: bool) -> Blocks:
    """For a packed line, or a complex one. Sines are cosines in the opposite order."""
    if is_real:
        wavenumbers, matrices = _as_real_cosines(_fourier_modes_of_packed_line(size), size)
    else:
        modes = _wall_modes_of_complex_line(np.arange(size // 2 + 1), size, kinds.DCT_II)
        wavenumbers, matrices = _as_complex_coefficients(modes)
    norms = np.sqrt(np.where(wavenumbers > 0, 2, 1) / size)
    coefficients = size - 1 - wavenumbers if transform == kinds.DST_II else wavenumbers
    if not is_real:
        coefficients = 2 * coefficients + [0, 1, 0, 1]
    coefficients = np.where(wavenumbers < size, coefficients, ABSENT)
    return _blocks(size // 2 if is_real else size, coefficients, matrices * norms[..., np.newaxis])


def _complex_type_iv_blocks(size: int, transform: kinds.Transform) -> Blocks:
    k = np.arange((size + 1) // 2) + 0.5
    modes = _wall_modes_of_complex_line(k, size, transform)
    wavenumbers, matrices = _as_complex_coefficients(modes)
    reals = 2 * wavenumbers.astype(int) + [0, 1, 0, 1]
    return _without_repeats(Blocks(reals, reals.copy(), matrices * math.sqrt(2 / size)))


def _single_mode_blocks(size: int, transform: kinds.Transform, wavenumbers: Array) -> Blocks:
    """The 2×2 blocks of a real line, if the FFT's first results are its modes at `wavenumbers`."""
    results = both_parts(np.arange(len(wavenumbers)))
    if transform in _WITHOUT_WALLS:
        is_conjugate = 2 * wavenumbers > size
        stored = np.where(is_conjugate, size - wavenumbers, wavenumbers).astype(int)
        matrices = as_matrices(np.full(len(stored), size**-0.5))
        matrices[is_conjugate, 1] *= -1
        return Blocks(results, both_parts(stored), matrices)

    # Once it is turned, the mode k holds the wave k, and in its imaginary part size - k.
    norms = np.sqrt(np.where(wavenumbers > 0, 2, 1) / size)
    matrices = as_matrices(norms * wall_turn(wavenumbers, size, transform))
    if transform not in _SINES:
        matrices[:, 1] *= -1
    lowest = lowest_wavenumber(transform)
    waves = (np.column_stack([wavenumbers, size - wavenumbers]) - lowest).astype(int)
    waves[2 * wavenumbers == size, 1] = ABSENT
    waves[(waves < 0) | (waves >= size)] = ABSENT
    return Blocks(results, waves, matrices)


def _from_hartley(blocks: Blocks, size: int) -> Blocks:
    """Blocks that take Hartley's results at k and -k, in place of the FFT's two parts at k."""
    k = np.arange(len(blocks.results))
    results = np.column_stack([k, size - k])
    matrices = blocks.matrices @ [[0.5, 0.5], [-0.5, 0.5]]
    results[0, 1] = ABSENT
    matrices[0] = blocks.matrices[0]
    return Blocks(results, blocks.coefficients, matrices)


def _multiplicity(size: int, transform: kinds.Transform) -> Array:
    """The `multiplicity` of a real line."""
    if transform not in _WITHOUT_WALLS:
        return np.ones(size)
    wavenumbers = np.arange(wavenumber_shift(transform), (size + 1) / 2)
    return np.where(2 * wavenumbers % size == 0, 1.0, 2.0).repeat(2)


def _order_and_signs(size: int, transform: kinds.Transform) -> tuple[Array, Array]:
    """The points in the order in which the FFT takes them, and their signs."""
    order = np.arange(size) if transform in _WITHOUT_WALLS else makhoul_order(size)
    return order, point_signs(size, transform)[order]


def _turns(fft_size: int, size: int) -> Array:
    return np.asarray(np.exp(-1j * np.pi * np.arange(fft_size) / size))


def _complex_line(size: int, transform: kinds.Transform) -> LineTables:
    order, signs = _order_and_signs(size, transform)
    turns = None
    if transform == kinds.FOURIER:
        blocks = None
    elif transform in _SHIFTED:
        blocks = _complex_type_iv_blocks(size, transform)
        turns = _turns(size, size)
    else:
        blocks = _type_ii_blocks(size, transform, is_real=False)
    points = both_parts(order).ravel()
    return LineTables(size, points, signs.repeat(2), blocks, np.ones(2 * size), turns)


def _even_line(size: int, transform: kinds.Transform) -> LineTables:
    points, signs = _order_and_signs(size, transform)
    turns = None
    if transform == kinds.FOURIER:
        blocks = _packed_fourier_blocks(size)
    elif transform in _SHIFTED:
        # Every other wave gains the factor -i in half a line. The rest are their conjugates.
        points = points.reshape(2, -1).T.ravel()
        signs = (signs.reshape(2, -1).T * [1, -1]).ravel()
        blocks = _single_mode_blocks(size, transform, np.arange(0.5, size, 2))
        turns = _turns(size // 2, size)
    else:
        blocks = _type_ii_blocks(size, transform, is_real=True)
    return LineTables(size // 2, points, signs, blocks, _multiplicity(size, transform), turns)


def _odd_line(size: int, transform: kinds.Transform) -> LineTables:
    order, signs = _order_and_signs(size, transform)
    wavenumbers = np.arange(size // 2 + 1.0)
    if transform in _SHIFTED:  # alternating signs shift by size/2, and so no turns are needed
        signs = signs * (-1.0) ** np.arange(size)
        wavenumbers += size / 2
    blocks = _single_mode_blocks(size, transform, wavenumbers)
    multiplicity = _multiplicity(size, transform)
    if size >= _SMALLEST_HARTLEY_SIZE and prime_factors(size) == [size]:
        blocks = _from_hartley(blocks, size)
        return LineTables(size, order, signs, blocks, multiplicity, by_hartley=True)
    without_imaginary_parts = np.column_stack([order, np.full(size, ABSENT)]).ravel()
    return LineTables(size, without_imaginary_parts, signs.repeat(2), blocks, multiplicity)


@functools.lru_cache(maxsize=64)
def line_tables(size: int, transform: kinds.Transform, is_real: bool) -> LineTables:
    """The tables for a line of `size` real or complex points."""
    if not is_real:
        return _complex_line(size, transform)
    return _odd_line(size, transform) if size % 2 else _even_line(size, transform)
