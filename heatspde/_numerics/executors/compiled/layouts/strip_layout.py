"""What every layout offers.

A spectrum is kept as *strips*, in an array of the shape (strips, rows, 2, 8). Each row of a strip
has two *parts*, a vector of real parts and one of imaginary parts:

    row 0:  | re re re re re re re re | im im im im im im im im |
    row 1:  | re re re re re re re re | im im im im im im im im |

If every axis has walls the coefficients are real, and two of them pass for one complex number.

The values are the coefficients of `Grid.forward`. A lane without a mode holds zero, a long line
holds some modes as their conjugates, and a bundle's spare lanes repeat its first member.

A field goes to its points in two halves, which belong to different phases. First the columns of
each strip are transformed, and the result is left in a *halfway* array. Then the rest is done for
a few lines at a time, just before the pointwise loop needs them. The way back is the same.
"""

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

import grf
from grf._kernels.tape.writer import Factors, Place, Tape
from grf._kernels.vectors import LANES, ROW, vectors_for
from grf._space.bases import fourier_axes
from heatspde._numerics.space.modes import Transfer
from heatspde._types import Array

#: The two parts of a row.
REAL_PART, IMAGINARY_PART = PARTS = range(2)

#: Writes the call of the pointwise loop, on eight lines. It gets the place of each field's points,
#: and which of the unit's groups of eight lines they are. Its results replace those points.
LoopWriter = Callable[[Sequence[Place], int], None]


class LayoutSizes(NamedTuple):
    """The sizes that follow from a layout."""

    #: A spectrum has so many strips of so many rows. Each strip is one unit of a phase.
    strips: int
    rows: int
    #: The units of a phase at the points.
    point_units: int
    #: The points of a line, and so the iterations of the pointwise loop.
    line_length: int
    #: The reals of a halfway array.
    halfway_reals: int

    @property
    def strip_reals(self) -> int:
        """The reals of one strip."""
        return self.rows * ROW

    @property
    def spectrum_shape(self) -> tuple[int, int, int, int]:
        """The shape of the array that holds one bundle's spectrum."""
        return (self.strips, self.rows, len(PARTS), LANES)


class PointTable(NamedTuple):
    """Fixed values at the points, in the order in which the pointwise loop meets them."""

    #: Of shape (…, points of a line, 8). A table that is constant along the lines has one point.
    vectors: Array
    #: How many vectors further on the next unit starts, and the unit's next group of lines.
    per_unit: int
    per_group: int


def in_vectors(values: Array) -> Array:
    """The last axis cut into vectors, as (…, vectors, 8). Zeros fill up the last one."""
    *leading, count = values.shape
    padded = np.zeros((*leading, vectors_for(count) * LANES), values.dtype)
    padded[..., :count] = values
    return padded.reshape(*leading, -1, LANES)


def lanes_of_strips(columns: int) -> Array:
    """How many lanes so many columns take in each of their strips."""
    return np.minimum(columns - np.arange(0, columns, LANES, dtype=np.int64), LANES)


class StripLayout(ABC):
    """Converts between NumPy's arrays and strips, and writes their transforms on a tape.

    Spectra have the modes of `grid`, or of a grid of the same shape in which derivatives lie. The
    points are those of `fine`.
    """

    #: How many members share each vector.
    members_per_bundle: ClassVar[int] = 1

    def __init__(self, tape: Tape, grid: grf.Grid, fine: grf.Grid, sizes: LayoutSizes) -> None:
        self.tape = tape
        self.grid = grid
        self.fine = fine
        self.sizes = sizes
        self.has_complex_modes = bool(fourier_axes(grid))
        #: Scratch for one strip. `write_to_halfway` and `write_from_halfway` overwrite it.
        self.work_strip = tape.scratch(sizes.strip_reals)
        self._known_factors: dict[Hashable, tuple[weakref.ref[Array], Factors]] = {}

    # Between NumPy's arrays and strips.

    @abstractmethod
    def in_lanes(self, values: Array, part: int, grid: grf.Grid) -> Array:
        """For one part of the rows: the value that belongs to the mode in each lane.

        `values` broadcasts to the grid's modes. The result has the shape (strips, rows, 8), and
        zeros in the lanes that hold no mode.
        """

    @property
    def conjugation(self) -> Array | int:
        """For each lane, -1 if it holds the conjugate of a stored mode, and otherwise 1."""
        return 1

    def lanes_in_use(self) -> Array:
        """For each strip, how many of its lanes the transforms need. The others are its last."""
        return np.full(self.sizes.strips, LANES, np.int64)

    @abstractmethod
    def store(self, spectra: Array, strips: Array, grid: grf.Grid) -> None:
        """Copy spectra (members, *modes) into zeroed strips (bundles, *spectrum_shape)."""

    def store_for_all(self, spectra: Array, strips: Array, grid: grf.Grid) -> None:
        """Like `store`, where each spectrum is that of all the members of a bundle."""
        self.store(spectra.repeat(self.members_per_bundle, axis=0), strips, grid)

    @abstractmethod
    def load(self, strips: Array, spectra: Array, grid: grf.Grid) -> None:
        """Copy strips (bundles, *spectrum_shape) into spectra, those of spare lanes included."""

    @abstractmethod
    def point_table(self, values: Array) -> PointTable:
        """Arrange values that broadcast to the fine grid."""

    def point_signs(self, fine: grf.Grid) -> Array | None:
        """The signs by which the transforms' points differ from those of a series on this grid."""
        return None

    # Products with symbols.

    def write_product(
        self,
        target: Place,
        source: Place,
        symbol: Array,
        grid: grf.Grid,
        *,
        adds: bool = False,
        gain: Place | None = None,
        after: Transfer | None = None,
    ) -> None:
        """target = gain·symbol·source for the unit's strip, or with `adds`, that plus the target.

        The modes are those of `grid`. If the source is a result of `write_from_halfway`, then
        `after` must be its move.
        """
        if after is None:
            factors = self._factors(symbol, grid)
        else:
            factors = self._output_factors(symbol, after)
        self.tape.scale(target, source, self.sizes.rows, factors, adds=adds, gain=gain)

    def _output_factors(self, symbol: Array, move: Transfer) -> Factors:
        return self._factors(symbol, move.target)

    def _factors(self, symbol: Array, grid: grf.Grid) -> Factors:
        return self._once(symbol, grid, lambda: self._factor_tables(symbol, grid))

    def _once(self, symbol: Array, purpose: Hashable, make: Callable[[], Factors]) -> Factors:
        """Make the tables of an array only once for each purpose, so that they share the cache."""
        key = (id(symbol), purpose)
        if key in self._known_factors:
            known_symbol, factors = self._known_factors[key]
            if known_symbol() is symbol:  # the id of an array that was freed may be used again
                return factors
        factors = make()
        self._known_factors[key] = (weakref.ref(symbol), factors)
        return factors

    def _factor_tables(
        self, symbol: Array, grid: grf.Grid, weights: Sequence[Array | int] = (1, 1)
    ) -> Factors:
        """The tables that multiply by a symbol. Real modes may get `weights` for each part too."""
        on_real = self.in_lanes(symbol.real, REAL_PART, grid) * weights[REAL_PART]
        first = self._strip_table(on_real)
        if not self.has_complex_modes:
            on_second = self.in_lanes(symbol.real, IMAGINARY_PART, grid) * weights[IMAGINARY_PART]
            return Factors(first, self._strip_table(on_second))
        if not np.iscomplexobj(symbol):
            return Factors(first, first)
        across = self.in_lanes(symbol.imag, REAL_PART, grid) * self.conjugation
        return Factors(first, first, self._strip_table(across))

    def _strip_table(self, values: Array) -> Place:
        """The unit's part of a table of the shape (strips, rows, 8)."""
        return self.tape.table(values).moving(per_inner=self.sizes.rows * LANES)

    # Transforms.

    def write_to_halfway(self, strip: Place, symbol: Array, move: Transfer, halfway: Place) -> None:
        """At the modes: start a symbol times the unit's strip on its way to the points."""
        if symbol.size == 1 and not np.iscomplexobj(symbol):  # the transform scales at no cost
            self._write_inverse_columns(strip, move, halfway, symbol.item())
        else:
            self.write_product(self.work_strip, strip, symbol, move.source)
            self._write_inverse_columns(self.work_strip, move, halfway)

    @abstractmethod
    def _write_inverse_columns(
        self, strip: Place, move: Transfer, halfway: Place, scale: float = 1.0
    ) -> None:
        """Transform the columns of the unit's strip, times a scale, into a halfway array."""

    @abstractmethod
    def write_at_points(
        self,
        inputs: Sequence[Transfer],
        outputs: Sequence[Transfer],
        halfway: Sequence[Place],
        write_loop: LoopWriter,
    ) -> None:
        """At the points: take the unit's lines to their points, through the loop, and back.

        Input number i comes from halfway[i], and output number i goes there.
        """

    @abstractmethod
    def write_from_halfway(self, halfway: Place, move: Transfer) -> None:
        """At the modes: finish an output's way back. The unit's strip of it is in `work_strip`."""
