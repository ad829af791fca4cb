"""The basis of an axis: the waves that its boundary allows, and all that follows from them.

Code elsewhere asks an axis's basis what it needs to know, and never tests the boundary's name. So a
new kind of wall is one more subclass of `WallBasis`, listed in `BASES`.
"""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.polynomial import Polynomial

from grf._inputs.values import Array
from grf._kernels.fft import kinds
from grf._kernels.threads import fork_safe_lock


class SharedModes(NamedTuple):
    """A run of modes that two bases both have, and where it lies in each."""

    source: slice
    target: slice


class Image(NamedTuple):
    """Where a series repeats itself: f(direction·x + shift) = sign·f(x), with x in cells."""

    direction: int
    shift: int
    sign: int


@dataclass(frozen=True)
class Basis(ABC):
    """The orthonormal modes of `size` evenly spaced points, on an axis of this `length`."""

    size: int
    length: float = 1.0
    origin: float = 0.0
    #: Whether the negative wavenumbers are left out. A real field has them as conjugates, and so
    #: a grid stores half the modes of its last axis without walls.
    halved: bool = False

    #: The boundary, as users write it.
    name: ClassVar[str]
    transform: ClassVar[kinds.Transform]
    has_walls: ClassVar[bool]
    #: Whether the axis is a window on a longer one, so that its modes are not the field's own.
    is_open: ClassVar[bool] = False
    #: How many cells the first point lies from the origin.
    point_offset: ClassVar[float]
    #: The lengths after which the mode with wavenumber 1 repeats.
    period: ClassVar[int]
    #: The factor that the Nyquist coefficient needs on a finer grid. Here that mode is a pattern
    #: of signs, and normalised as one, but there it is an ordinary wave.
    nyquist_factor: ClassVar[float]

    @property
    def wraps(self) -> bool:
        """Whether the two ends are the same place."""
        return not (self.has_walls or self.is_open)

    @property
    def has_constant_mode(self) -> bool:
        """Whether a constant is one of the modes. If so, it is the first."""
        return True

    @property
    def points(self) -> Array:
        """The positions of the points."""
        return self.origin + (np.arange(self.size) + self.point_offset) * self.length / self.size

    @property
    def mode_count(self) -> int:
        """How many modes are stored."""
        return self.size // 2 + 1 if self.halved else self.size

    @property
    @abstractmethod
    def wavenumbers(self) -> Array:
        """The cycles that each stored mode has in `period` lengths."""

    @property
    def frequencies(self) -> Array:
        """The cycles that each stored mode has per unit of length."""
        return self.wavenumbers / (self.period * self.length)

    @property
    def is_nyquist(self) -> Array:
        """For each stored mode, whether it changes sign from each point to the next."""
        return np.asarray(2 * self.wavenumbers == self.period * self.size)

    @property
    def is_complex(self) -> Array:
        """For each stored mode, whether it is complex, and so differs from its conjugate."""
        if self.has_walls:
            return np.zeros(self.mode_count, bool)
        return np.asarray(2 * self.wavenumbers % self.size != 0)

    @property
    def multiplicity(self) -> Array:
        """How many modes each stored one stands for: 2 if its conjugate is left out."""
        if not self.halved:
            return np.ones(self.mode_count)
        return np.where(self.is_complex, 2.0, 1.0)

    @property
    @abstractmethod
    def noise_labels(self) -> Array:
        """Each stored mode's part of its address in the noise, as docs/stream.md defines it."""

    @abstractmethod
    def after_derivative(self, order: int = 1) -> "Basis":
        """The basis in which a derivative of this one's series lies."""

    def derivative_factors(self, order: int) -> Array:
        """What a derivative multiplies each stored mode by.

        The result is a coefficient of `after_derivative(order)`, at the same wavenumber. An odd
        derivative of the Nyquist mode vanishes at every point.
        """
        angular = math.tau * self.frequencies
        factors = (-1) ** (order // 2) * angular**order
        if order % 2:
            factors = factors * (self._slope_phase * ~self.is_nyquist)
        return np.asarray(factors)

    @property
    @abstractmethod
    def _slope_phase(self) -> complex:
        """The factor, besides the angular frequency, that a mode gains in a first derivative."""

    def resized(self, size: int) -> Self:
        """This axis with another number of points."""
        return replace(self, size=size)

    def shared_modes(self, target: "Basis") -> list[SharedModes]:
        """The modes that this basis shares with one that is resized, differentiated or both.

        Unless the two are equal, the Nyquist mode of the smaller is left out.
        """
        if (self.size, self.transform) == (target.size, target.transform):
            return [SharedModes(slice(None), slice(None))]
        return self._modes_below_nyquist(target)

    @abstractmethod
    def _modes_below_nyquist(self, target: "Basis") -> list[SharedModes]:
        """The modes of both bases that lie below the Nyquist frequency of both."""

    def modes_at(self, shares: Array, order: int = 0) -> Array:
        """The stored modes, or a derivative of them, at any places: shape (places, modes).

        `shares` are distances from the origin as shares of the length, and derivatives are with
        respect to those too. A Nyquist mode is a cosine, and as at the points, its odd derivatives
        are zero.
        """
        angular = math.tau / self.period * self.wavenumbers
        waves = np.exp(1j * np.multiply.outer(shares, angular))
        waves *= (1j * angular) ** order / math.sqrt(self.size)
        if order % 2:
            waves[:, self.is_nyquist] = 0
        return self._modes_from_waves(waves)

    @abstractmethod
    def _modes_from_waves(self, waves: Array) -> Array:
        """The orthonormal modes, from the complex waves exp(ikx)/√size, which it may overwrite."""

    @property
    @abstractmethod
    def images(self) -> list[Image]:
        """The copies of the axis that make up one period of its series, starting with itself."""

    @property
    def unfolded_size(self) -> int:
        """The number of points in one period of the series."""
        return len(self.images) * self.size

    @property
    def unfolded_wavenumbers(self) -> Array:
        """The whole number of cycles that each stored mode has in `unfolded_size` points."""
        return (self.wavenumbers * (len(self.images) // self.period)).astype(int)

    @abstractmethod
    def fold(self, indices: Array) -> tuple[Array, Array]:
        """Which point the series repeats at each index beyond the ends, and with which sign."""

    @abstractmethod
    def pointwise_variance(self, variances: Array, axis: int) -> Array:
        """Σ variances·|mode|² at each point, summed along one axis of an array.

        That axis keeps the length 1 if the sum is the same at all points.
        """


class Periodic(Basis):
    """The waves exp(2πikx/length), in the order of the FFT. The Nyquist mode has k = +size/2."""

    name = "periodic"
    transform = kinds.FOURIER
    has_walls = False
    point_offset = 0.0
    period = 1
    nyquist_factor = 0.5  # the cosine is half of each of two waves

    @property
    def wavenumbers(self) -> Array:
        numbers = np.arange(self.mode_count)
        numbers[self.size // 2 + 1 :] -= self.size
        return numbers

    @property
    def noise_labels(self) -> Array:
        return self.wavenumbers

    def after_derivative(self, order: int = 1) -> Basis:
        return self

    @property
    def _slope_phase(self) -> complex:
        return 1j

    def _modes_below_nyquist(self, target: Basis) -> list[SharedModes]:
        highest = (min(self.size, target.size) - 1) // 2
        runs = [slice(highest + 1)]
        if highest and not self.halved:
            runs.append(slice(-highest, None))
        return [SharedModes(run, run) for run in runs]

    def _modes_from_waves(self, waves: Array) -> Array:
        nyquist = self.is_nyquist
        waves[:, nyquist] = waves[:, nyquist].real
        return waves

    @property
    def images(self) -> list[Image]:
        return [Image(direction=1, shift=0, sign=1)]

    def fold(self, indices: Array) -> tuple[Array, Array]:
        return indices % self.size, np.ones(indices.shape)

    def pointwise_variance(self, variances: Array, axis: int) -> Array:
        weighted = np.moveaxis(variances, axis, -1) * self.multiplicity
        return np.expand_dims(weighted.sum(axis=-1) / self.size, axis)


class Open(Periodic):
    """A window on a larger field. Its transform is the periodic one, for want of its own."""

    name = "open"
    is_open = True


class WallBasis(Basis):
    """Cosines or sines between two walls, at the centres of the cells.

    A wall either holds the field at zero, or insulates it, so that its slope is zero. Beyond a
    wall the series goes on as its own mirror image, which has the other sign if the wall holds.
    """

    #: For the low wall and the high one, whether it holds the field.
    holds: ClassVar[tuple[bool, bool]]
    #: The wavenumber of the first mode. Each wall that holds adds ½, which is a quarter of a wave.
    lowest_wavenumber: ClassVar[float]

    has_walls = True
    point_offset = 0.5
    period = 2
    nyquist_factor = math.sqrt(0.5)

    @property
    def has_constant_mode(self) -> bool:
        return not any(self.holds)

    @property
    def is_sines(self) -> bool:
        """Whether the modes are sines of the distance from the low wall, rather than cosines."""
        return self.holds[0]

    @property
    def mirror_signs(self) -> tuple[int, int]:
        """For the low wall and the high one, the sign of the mirror image beyond it."""
        low_holds, high_holds = self.holds
        return (-1 if low_holds else 1), (-1 if high_holds else 1)

    @property
    def wavenumbers(self) -> Array:
        return np.arange(self.size) + self.lowest_wavenumber

    @property
    def noise_labels(self) -> Array:
        return np.arange(self.size)

    @property
    def is_ordinary_wave(self) -> Array:
        """For each mode, whether its square varies: the constant's and the Nyquist's do not."""
        return np.asarray((self.wavenumbers > 0) & ~self.is_nyquist)

    @property
    @abstractmethod
    def lifts(self) -> tuple[Polynomial, Polynomial]:
        """For the low wall and the high one: a polynomial that is 1 there and 0 at the other.

        That is said of its value at a wall that holds, and of its slope per unit of length at one
        that insulates. Its argument is the distance from the origin, as a share of the length.
        """

    def after_derivative(self, order: int = 1) -> "WallBasis":
        if order % 2 == 0:
            return self
        swapped = tuple(not holds for holds in self.holds)
        (kind,) = (kind for kind in WALL_BASES.values() if kind.holds == swapped)
        return kind(self.size, self.length, self.origin)

    @property
    def _slope_phase(self) -> complex:
        return 1 if self.is_sines else -1

    def _modes_below_nyquist(self, target: Basis) -> list[SharedModes]:
        assert isinstance(target, WallBasis)
        lowest = max(self.lowest_wavenumber, target.lowest_wavenumber)
        count = math.ceil(min(self.size, target.size) - lowest)
        here = round(lowest - self.lowest_wavenumber)
        there = round(lowest - target.lowest_wavenumber)
        return [SharedModes(slice(here, here + count), slice(there, there + count))]

    def _modes_from_waves(self, waves: Array) -> Array:
        heights = np.where(self.is_ordinary_wave, math.sqrt(2), 1.0)
        return np.asarray((waves.imag if self.is_sines else waves.real) * heights)

    @property
    def images(self) -> list[Image]:
        low_sign, high_sign = self.mirror_signs
        images = [Image(direction=1, shift=0, sign=1), Image(direction=-1, shift=0, sign=low_sign)]
        if low_sign != high_sign:  # after two lengths the series comes back upside down
            images += [Image(image.direction, 2 * self.size, -image.sign) for image in images]
        return images

    def fold(self, indices: Array) -> tuple[Array, Array]:
        low_sign, high_sign = self.mirror_signs
        # Each round passes through both walls, and its second half is mirrored in the high one.
        rounds, within = np.divmod(indices, 2 * self.size)
        mirrored = within >= self.size
        signs = float(low_sign * high_sign) ** rounds * np.where(mirrored, high_sign, 1.0)
        return np.where(mirrored, 2 * self.size - 1 - within, within), signs

    def pointwise_variance(self, variances: Array, axis: int) -> Array:
        with fork_safe_lock:  # `import grf` is quicker without it
            import scipy.fft

        # An ordinary mode's square is (1 ± cos 2kθ)/size, so the sum is a series of cosines.
        size = self.size
        variances = np.moveaxis(variances, axis, 0) / size
        doubled = (2 * self.wavenumbers).astype(int)
        weight = -0.5 if self.is_sines else 0.5  # the DCT-III counts each cosine twice
        below = self.is_ordinary_wave & (doubled < size)
        # At the points, a cosine beyond the Nyquist frequency is minus one below it.
        beyond = self.is_ordinary_wave & (doubled > size)
        cosines = np.zeros_like(variances)
        cosines[doubled[below]] += weight * variances[below]
        cosines[2 * size - doubled[beyond]] -= weight * variances[beyond]
        cosines[0] = variances.sum(axis=0)
        values = np.maximum(scipy.fft.dct(cosines, 3, axis=0), 0)
        return np.asarray(np.moveaxis(values, 0, axis))


class Neumann(WallBasis):
    """Both walls insulate: cos(πkx/length) for k = 0 … size - 1."""

    name = "neumann"
    transform = kinds.DCT_II
    holds = (False, False)
    lowest_wavenumber = 0

    @property
    def lifts(self) -> tuple[Polynomial, Polynomial]:
        side = self.length
        return Polynomial([0, side, -side / 2]), Polynomial([0, 0, side / 2])


class Dirichlet(WallBasis):
    """Both walls hold: sin(πkx/length) for k = 1 … size."""

    name = "dirichlet"
    transform = kinds.DST_II
    holds = (True, True)
    lowest_wavenumber = 1

    @property
    def lifts(self) -> tuple[Polynomial, Polynomial]:
        return Polynomial([1, -1]), Polynomial([0, 1])


class DirichletNeumann(WallBasis):
    """The low wall holds and the high one insulates: sin(πkx/length) for k = ½ … size - ½."""

    name = "dirichlet-neumann"
    transform = kinds.DST_IV
    holds = (True, False)
    lowest_wavenumber = 0.5

    @property
    def lifts(self) -> tuple[Polynomial, Polynomial]:
        return Polynomial([1]), Polynomial([0, self.length])


class NeumannDirichlet(WallBasis):
    """The low wall insulates and the high one holds: cos(πkx/length) for k = ½ … size - ½."""

    name = "neumann-dirichlet"
    transform = kinds.DCT_IV
    holds = (False, True)
    lowest_wavenumber = 0.5

    @property
    def lifts(self) -> tuple[Polynomial, Polynomial]:
        return Polynomial([-self.length, self.length]), Polynomial([1])


#: Every boundary, by the name that users give it.
BASES: dict[str, type[Basis]] = {
    kind.name: kind
    for kind in (Periodic, Neumann, Dirichlet, DirichletNeumann, NeumannDirichlet, Open)
}
WALL_BASES = {name: kind for name, kind in BASES.items() if issubclass(kind, WallBasis)}


class Box(Protocol):
    """What decides the bases of a `Grid`, which is itself built on this module."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def length(self) -> tuple[float, ...]: ...
    @property
    def origin(self) -> tuple[float, ...]: ...
    @property
    def boundary(self) -> tuple[str, ...]: ...
    def __hash__(self) -> int: ...


@functools.lru_cache(maxsize=256)
def bases_of(grid: Box) -> tuple[Basis, ...]:
    """The basis of each of a grid's axes. The last one without walls is halved."""
    bases = [
        BASES[name](size, length, origin)
        for name, size, length, origin in zip(
            grid.boundary, grid.shape, grid.length, grid.origin, strict=True
        )
    ]
    without_walls = [axis for axis, basis in enumerate(bases) if not basis.has_walls]
    if without_walls:
        bases[without_walls[-1]] = replace(bases[without_walls[-1]], halved=True)
    return tuple(bases)


def line_basis(grid: Box, axis: int) -> Basis:
    """The basis that one of a grid's axes would have as a grid of its own."""
    basis = bases_of(grid)[axis]
    return replace(basis, halved=not basis.has_walls)


def fourier_axes(grid: Box) -> tuple[int, ...]:
    """The axes without walls. A grid that has any has complex coefficients."""
    return tuple(axis for axis, basis in enumerate(bases_of(grid)) if not basis.has_walls)


def open_axes(grid: Box) -> tuple[int, ...]:
    """The axes that are windows on a larger field."""
    return tuple(axis for axis, basis in enumerate(bases_of(grid)) if basis.is_open)


def unfolded_shape(grid: Box) -> tuple[int, ...]:
    """The shape of the periodic grid that a grid makes with its mirror images in the walls."""
    return tuple(basis.unfolded_size for basis in bases_of(grid))


def walls_of(grid: Box) -> dict[int, WallBasis]:
    """The basis of each axis that has walls, by the axis's number."""
    numbered = enumerate(bases_of(grid))
    return {axis: basis for axis, basis in numbered if isinstance(basis, WallBasis)}


def has_constant_mode(grid: Box) -> bool:
    """Whether a constant field is a single mode, the first. No wall may hold the field then."""
    return all(basis.has_constant_mode for basis in bases_of(grid))


def is_open(grid: Box) -> bool:
    """Whether any axis is a window on a larger field."""
    return any(basis.is_open for basis in bases_of(grid))


@functools.lru_cache(maxsize=256)
def spectral_dtype(grid: Box, dtype: np.dtype[np.floating]) -> np.dtype[np.inexact]:
    """The type of the coefficients of fields of type `dtype`: real if every axis has walls."""
    return np.promote_types(dtype, np.complex64) if fourier_axes(grid) else dtype
