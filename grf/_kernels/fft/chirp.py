"""One long real line of any length, by Bluestein's method. It serves where no folding does.

Since 2jk = j² + k² - (k - j)², a Fourier transform of n points is a convolution with the *chirp*
exp(iπd²/n), between two products with its conjugate. A convolution may be padded to a size that
suits the FFT. It also keeps everything in its natural order, so one line can fill the lanes:

    row 0    x0  x1  …  x7
    row 1    x8  x9  …  x15

The FFT of such a strip is one down its columns, a twiddle, and one of size 8 along each row. For
that last one the strip is transposed, and it stays so while its modes are multiplied.
"""

import functools
import math
from typing import NamedTuple, Self

import numpy as np

from grf._inputs.values import Array
from grf._kernels.fft import kinds
from grf._kernels.fft.complex_fft import input_rows, quickest_size, write_fft
from grf._kernels.fft.line_tables import lowest_wavenumber, wall_turn
from grf._kernels.fft.primes import roots_of_unity
from grf._kernels.fft.rows import consecutive, rows_at, write_as_complex, write_real_parts
from grf._kernels.tape.instructions import Transpose
from grf._kernels.tape.writer import ABSENT, Factors, Place, Tape, Vectors
from grf._kernels.vectors import LANES, ROW, vectors_for


class _Turns(NamedTuple):
    """The tables of a complex factor for each lane of some rows, and those of its conjugate."""

    rows: int
    plain: Factors
    conjugate: Factors


def _chirp(numbers: Array, size: int) -> Array:
    """exp(iπ·number²/size)."""
    return roots_of_unity(numbers**2, 2 * size)


class Waves(NamedTuple):
    """A transform of a real line, whose mode k is

    factors[k] · Σ_j points[j] · exp(-2πi·j·(lowest + k)/period)
    """

    size: int
    period: int
    lowest: float
    factors: Array
    #: How many modes each stands for: 2 if its conjugate is left out.
    multiplicity: Array

    @classmethod
    def fourier(cls, size: int, shift: float = 0) -> Self:
        """The orthonormal Fourier transform, at the wavenumbers from `shift` up to size/2."""
        wavenumbers = np.arange(shift, (size + 1) / 2)
        multiplicity = np.where(2 * wavenumbers % size == 0, 1, 2)
        return cls(size, size, shift, np.full(len(wavenumbers), size**-0.5), multiplicity)

    @classmethod
    def between_walls(cls, size: int, transform: kinds.Transform) -> Self:
        """The modes whose real parts are the coefficients of a cosine or a sine transform."""
        lowest = lowest_wavenumber(transform)
        wavenumbers = lowest + np.arange(size)
        norms = np.sqrt(np.where(wavenumbers % size == 0, 1, 2) / size)
        factors = norms * wall_turn(wavenumbers, size, transform)
        return cls(size, 2 * size, lowest, factors, np.ones(size))


class ChirpWriter:
    """Writes the transform of a real line, and its inverse.

    The points are consecutive reals, and the modes a strip in their natural order. What fills up
    the last vector of either must be finite. It counts for nothing, and a transform leaves zeros.
    """

    def __init__(self, tape: Tape, waves: Waves) -> None:
        self._tape = tape
        period = waves.period
        points = np.arange(waves.size)
        modes = np.arange(len(waves.factors))
        lags = np.arange(1 - waves.size, len(modes))
        # The lags must not wrap around, and the strip is transposed in squares of eight rows.
        self._rows = rows = LANES * quickest_size(math.ceil(len(lags) / LANES**2))
        self._strip = tape.scratch(ROW * rows)
        self._spare = tape.scratch(ROW * rows)

        shifting = np.exp(-2j * np.pi * waves.lowest * points / period)
        self._on_points = self._turns(_chirp(points, period).conj() * shifting)
        on_modes = _chirp(modes, period).conj() * waves.factors
        self._on_modes = self._turns(on_modes, conjugate_weights=waves.multiplicity)

        padded_size = rows * LANES
        powers = np.outer(np.arange(rows), np.arange(LANES)).ravel()
        self._twiddles = self._turns(roots_of_unity(-powers, padded_size))
        chirp = np.zeros(padded_size, complex)
        chirp[lags] = _chirp(lags, period)
        # The mode r + rows·c ends in lane r // (rows/8) of row 8·(r % (rows/8)) + c.
        spectrum = np.fft.fft(chirp).reshape(LANES, LANES, -1) / padded_size
        self._filter = self._turns(spectrum.transpose(2, 0, 1).ravel())

    def _turns(self, factors: Array, conjugate_weights: Array | None = None) -> _Turns:
        """The tables of factors in their natural order. Zeros fill up the last row."""
        spare_lanes = -len(factors) % LANES

        def table(values: Array) -> Place:
            return self._tape.table(np.pad(values, (0, spare_lanes)))

        along = table(factors.real)
        plain = Factors(along, along, across=table(factors.imag))
        if conjugate_weights is not None:
            factors = factors * conjugate_weights
            along = table(factors.real)
        conjugate = Factors(along, along, across=table(-factors.imag))
        return _Turns(vectors_for(len(factors)), plain, conjugate)

    def _turn(self, target: Place, source: Place, turns: _Turns, conjugate: bool) -> None:
        self._tape.scale(target, source, turns.rows, turns.conjugate if conjugate else turns.plain)

    def forward(self, points: Place, modes: Place) -> None:
        """From the points to the modes."""
        write_as_complex(self._tape, self._strip, points, self._on_points.rows)
        self._tape.repeatable((self._strip, "forward"), self._write_forward)
        self._turn(modes, self._strip, self._on_modes, conjugate=False)

    def inverse(self, modes: Place, points: Place, scale: float = 1.0) -> None:
        """From the modes to `scale` times the points. It is the adjoint of `forward`."""
        self._turn(self._strip, modes, self._on_modes, conjugate=True)
        self._tape.repeatable((self._strip, "inverse"), self._write_inverse)
        write_real_parts(self._tape, points, self._strip, self._on_points.rows, scale)

    def _write_forward(self) -> None:
        self._turn(self._strip, self._strip, self._on_points, conjugate=False)
        self._convolve(self._on_points.rows, conjugate=False)

    def _write_inverse(self) -> None:
        self._convolve(self._on_modes.rows, conjugate=True)
        self._turn(self._strip, self._strip, self._on_points, conjugate=True)

    def _convolve(self, given_rows: int, conjugate: bool) -> None:
        """Convolve the strip's first rows with the chirp, or do the adjoint of that."""
        tape = self._tape
        strip = self._strip
        spare = self._spare
        rows = self._rows
        vectors = np.arange(2 * rows)
        padded = np.where(vectors < 2 * given_rows, vectors * LANES, ABSENT)
        tape.move(rows_at(spare, input_rows(rows)), Vectors(strip, padded))
        write_fft(tape, spare, rows)
        self._turn(spare, spare, self._twiddles, conjugate=False)
        self._filter_along_rows(conjugate)
        self._turn(spare, spare, self._twiddles, conjugate=True)
        tape.move(rows_at(strip, input_rows(rows, inverse=True)), consecutive(spare, 2 * rows))
        write_fft(tape, strip, rows)

    def _filter_along_rows(self, conjugate: bool) -> None:
        """In each row of the spare strip: an FFT, the product with the filter, and the inverse."""
        tape = self._tape
        strip = self._strip
        spare = self._spare
        squares = self._rows // LANES
        transpose = functools.partial(
            Transpose,
            length=squares * ROW,
            line_bytes=squares * ROW * tape.dtype.itemsize,
            piece_bytes=ROW * tape.dtype.itemsize,
            ragged=False,
            strip=strip,
            array=spare,
        )
        # A transposed square has eight real parts and then eight imaginary ones. These are the
        # offsets of its vectors as (square, lane, part), which is the order of rows.
        transposed = LANES * np.arange(squares * ROW).reshape(squares, 2, LANES).swapaxes(1, 2)
        in_rows = consecutive(spare, transposed.size)
        tape.add(transpose(into_strip=True))
        tape.move(in_rows, Vectors(strip, transposed.ravel()))
        write_fft(tape, spare, LANES, count=squares)
        self._turn(spare, spare, self._filter, conjugate)
        write_fft(tape, spare, LANES, count=squares)
        # A second FFT is the inverse of the first, but for the sign of each index.
        tape.move(Vectors(strip, transposed[:, -np.arange(LANES)].ravel()), in_rows)
        tape.add(transpose(into_strip=False))
