"""The grid: its points, its frequencies and its orthonormal transform."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from grf._inputs import labelled
from grf._inputs.named_axes import DataArray, align, axis_names
from grf._inputs.values import Array, choice, integer, is_sequence, number, per_axis, plain
from grf._kernels.threads import fork_safe_lock
from grf._space.bases import BASES, bases_of, line_basis, spectral_dtype
from grf._space.data_coordinates import at_grid_points
from grf._space.derivatives import differentiate
from grf._space.transforms import transform_of

MAX_DIMENSIONS = 16
_COUNTER_BITS = 64
_MOST_AXIS_BITS = 40


def longest_axis(ndim: int) -> int:
    """The most points on one axis: the axes share 64 bits of the generator's counter."""
    return 1 << min(_COUNTER_BITS // ndim, _MOST_AXIS_BITS)


@dataclass(frozen=True, init=False)
class Grid:
    """A box of evenly spaced points, with a boundary condition on each axis.

    Periodic and open axes have the points origin + j·length/N, without the right end. Axes with
    walls have the cell centres origin + (j + ½)·length/N. Axis 0 of a field is x. Each
    argument is kept as an attribute, which is a tuple with an entry per axis.

    Args:
        shape: The number of points along each axis, or one number for a line.
        length: The box's sides, in any unit of length: one number, or one per axis.
        origin: The box's low corner, in the same unit: one number, or one per axis.
        boundary: One name, or one per axis. "periodic" wraps around. "open" is a window on a larger
            field, so its two ends are not tied together. The others are walls: fields have zero
            slope at a "neumann" wall, and are zero at a "dirichlet" wall. "dirichlet-neumann" and
            "neumann-dirichlet" have one of each, and name the low wall first.

    >>> grid = Grid((4, 2), length=(2.0, 1.0), boundary=("periodic", "dirichlet"))
    >>> grid.coordinates
    (array([0. , 0.5, 1. , 1.5]), array([0.25, 0.75]))
    """

    shape: tuple[int, ...]
    length: tuple[float, ...]
    origin: tuple[float, ...]
    boundary: tuple[str, ...]

    def __init__(
        self,
        shape: int | Sequence[int],
        length: float | Sequence[float] = 1.0,
        origin: float | Sequence[float] = 0.0,
        boundary: str | Sequence[str] = "periodic",
    ) -> None:
        ndim = len(shape) if is_sequence(shape) else 1
        if not 1 <= ndim <= MAX_DIMENSIONS:
            raise ValueError(f"shape must have 1 to {MAX_DIMENSIONS} axes, not {ndim}")
        checked_size = partial(integer, least=1, below=longest_axis(ndim) + 1)
        vars(self).update(  # a frozen dataclass refuses plain assignment
            shape=per_axis("shape", shape, ndim, checked_size),
            length=per_axis("length", length, ndim, partial(number, above=0)),
            origin=per_axis("origin", origin, ndim, number),
            boundary=per_axis("boundary", boundary, ndim, partial(choice, allowed=tuple(BASES))),
        )
        if not all(1e-100 < size < 1e100 for size in (*self.spacing, self.cell_volume)):
            raise ValueError(
                f"length {self.length} gives cells whose sides or volume are outside 1e-100 to "
                "1e100: choose other units"
            )

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of points."""
        return math.prod(self.shape)

    @property
    def spacing(self) -> tuple[float, ...]:
        """The distance between neighbours along each axis, in the unit of `length`."""
        return tuple(side / n for side, n in zip(self.length, self.shape, strict=True))

    @property
    def cell_volume(self) -> float:
        """The box's volume per point."""
        return math.prod(self.spacing)

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """The positions, as a 1D array per axis. `np.ix_(*grid.coordinates)` broadcasts them."""
        return tuple(basis.points for basis in bases_of(self))

    @cached_property
    def spectral_shape(self) -> tuple[int, ...]:
        """The shape of `forward`'s result: the last axis without walls has N//2 + 1 modes."""
        return tuple(basis.mode_count for basis in bases_of(self))

    @property
    def wavenumbers(self) -> tuple[Array, ...]:
        """The numbers k that number the modes, as a 1D array per axis of `spectral_shape`.

        They are in FFT order without walls, with the Nyquist mode counted as +N/2; 0 … N-1 between
        Neumann walls; 1 … N between Dirichlet walls; and ½ … N-½ between one of each. Only those
        last are not integers.
        """
        return tuple(basis.wavenumbers for basis in bases_of(self))

    @property
    def frequencies(self) -> tuple[Array, ...]:
        """The `wavenumbers` in cycles per length: k/length, or k/(2·length) between walls."""
        return tuple(basis.frequencies for basis in bases_of(self))

    @property
    def multiplicity(self) -> Array:
        """How many modes each stored coefficient stands for: 2 if its conjugate is left out.

        It broadcasts to `spectral_shape`, and Σ multiplicity·|forward(u)|² = Σ u².
        """
        shape = [basis.mode_count if basis.halved else 1 for basis in bases_of(self)]
        for basis in bases_of(self):
            if basis.halved:
                return basis.multiplicity.reshape(shape)
        return np.ones(shape)

    def forward(self, fields: ArrayLike, *, out: Array | None = None, threads: int = 1) -> Array:
        """The coefficients of the fields' modes, by an orthonormal transform.

        It is the real FFT along periodic and open axes, the DCT-II between Neumann walls, and the
        DST-II between Dirichlet walls. "neumann-dirichlet" has the DCT-IV, and "dirichlet-neumann"
        the DST-IV.

        Args:
            fields: Real values of shape `(..., *grid.shape)`, or a labelled array.
            out: An array to fill, with the shape and dtype of the result.
            threads: How many threads share the work.

        Returns:
            An array of shape `(..., *grid.spectral_shape)`, in the fields' unit. It is complex
            unless every axis has walls. float32 stays in single precision.

        >>> Grid(4).forward([1.0, 1.0, 1.0, 1.0]).real
        array([2., 0., 0.])
        """
        fields = at_grid_points(fields, bases_of(self), may_roll=True)
        values = real_fields("fields", fields, self.shape)
        return transform_of(self).forward(values, out, _thread_count(threads))

    def inverse(
        self,
        coefficients: ArrayLike,
        *,
        out: Array | None = None,
        overwrite: bool = False,
        threads: int = 1,
    ) -> Array:
        """The fields that have these coefficients: the inverse of `forward`.

        Args:
            coefficients: An array of shape `(..., *grid.spectral_shape)`.
            out: An array to fill, with the shape and dtype of the result.
            overwrite: True saves a copy by destroying the coefficients.
            threads: How many threads share the work.

        Returns:
            A real array of shape `(..., *grid.shape)`.
        """
        values = labelled.complete("coefficients", coefficients, self.ndim)
        _require_ending("coefficients", values, self.spectral_shape)
        if values.dtype.kind != "c":
            values = labelled.real_array("coefficients", values)
        single = values.dtype in (np.float32, np.complex64)
        dtype = spectral_dtype(self, np.dtype(np.float32 if single else np.float64))
        values = values.astype(dtype, order="C", casting="same_kind", copy=not overwrite)
        return transform_of(self).inverse(values, out, _thread_count(threads))

    def derivative(self, fields: ArrayLike, axis: int | str, *, order: int = 1) -> Array:
        """The derivative of the fields' Fourier, cosine or sine series, at the grid's points.

        Between walls an odd order turns cosines into sines and back, so the result no longer meets
        that boundary condition: for a second derivative pass `order=2`, and do not call this twice.
        The fields must vanish at every Dirichlet wall. An odd derivative of a Nyquist
        mode is zero.

        Args:
            fields: Real values of shape `(..., *grid.shape)`, or a labelled array.
            axis: One of the grid's axes, counted from 0, or "x", "y" or "z". It must not be open.
            order: How many times to differentiate.

        Returns:
            An array of the fields' shape, in their unit per length^order.

        >>> grid = Grid(4, length=2 * np.pi)
        >>> grid.derivative(np.sin(grid.coordinates[0]), "x").round(12) + 0
        array([ 1.,  0., -1.,  0.])
        """
        names = axis_names(self.ndim)
        if isinstance(plain(axis), str):
            axis = names.index(choice("axis", axis, names))
        axis = integer("axis", axis, below=self.ndim)
        order = integer("order", order, least=1)
        basis = line_basis(self, axis)
        if basis.is_open:
            raise ValueError(
                f"axis {axis} ({names[axis]}) is open, so a field has no series along it to "
                f"differentiate: use np.gradient(fields, grid.spacing[{axis}], "
                f"axis={axis - self.ndim}), or draw on a longer periodic axis and crop the result"
            )
        # A result in another order than the fields' could be matched to the wrong coordinates.
        fields = at_grid_points(fields, bases_of(self), may_roll=False)
        values = real_fields("fields", fields, self.shape)
        return differentiate(values, axis - self.ndim, basis, order)

    def label(
        self, fields: ArrayLike, *, batch_dims: str | Sequence[str] | None = None
    ) -> DataArray:
        """The fields as an `xarray.DataArray` with the grid's coordinates. Nothing is copied.

        The grid's axes are named x, y, z, axis3, axis4, …

        Args:
            fields: Values of shape `(..., *grid.shape)`.
            batch_dims: Names for the leading axes. By default one is "sample", and more are
                "sample_0", "sample_1", …

        >>> Grid((4, 2)).label(np.zeros((5, 2, 4, 2)), batch_dims=("sample", "component")).dims
        ('sample', 'component', 'x', 'y')
        """
        with fork_safe_lock:
            import xarray

        fields = at_grid_points(fields, bases_of(self), may_roll=True)
        if np.ma.isMaskedArray(fields):
            fields = labelled.unlabel(fields)
        values = labelled.complete("fields", fields, self.ndim)
        _require_ending("fields", values, self.shape)
        axes = axis_names(self.ndim)
        dims = (*_batch_names(batch_dims, values.ndim - self.ndim, axes), *axes)
        coordinates = dict(zip(axes, self.coordinates, strict=True))
        return xarray.DataArray(values, coordinates, dims, name="field")

    def align(self, data: DataArray, dims: Sequence[str] | None = None) -> DataArray:
        """An `xarray.DataArray` with the grid's axes last, x first, and rising coordinates.

        Args:
            data: A DataArray. Its axes are known by the names x, y and z in either case, by lon and
                lat, or by the CF attributes axis, standard_name and units.
            dims: The name of its dimension for each of the grid's axes, if they are not known so.
        """
        return align(data, self.ndim, dims)

    @staticmethod
    def unlabel(data: ArrayLike) -> Array:
        """A plain array, with NaN wherever a mask or netCDF's conventions mark a missing value.

        Args:
            data: An array, masked array or `xarray.DataArray`, or a list of them.

        >>> Grid.unlabel([np.ma.masked_equal([1, -999], -999)])
        array([[ 1., nan]])
        """
        return labelled.unlabel(data)


def _thread_count(threads: int) -> int:
    """A user's number of threads. A plain int passes at once, since time loops come here."""
    return threads if type(threads) is int else integer("threads", threads)


def _batch_names(given: str | Sequence[str] | None, count: int, axes: Sequence[str]) -> list[str]:
    """The names of `count` batch axes: those that the user gave, checked, or else the defaults."""
    if given is None:
        return ["sample"] if count == 1 else [f"sample_{axis}" for axis in range(count)]
    listed = given if is_sequence(given) else [given]
    names = [plain(name) for name in listed]
    usable = {name for name in names if isinstance(name, str) and name and name not in axes}
    if not len(usable) == len(names) == count:
        raise ValueError(
            f"batch_dims must give a different name to each batch axis, of which fields has "
            f"{count}, and none of them may be {', '.join(axes)}; got {given!r}"
        )
    return [str(name) for name in names]


def _require_ending(name: str, values: Array, shape: tuple[int, ...]) -> None:
    """Refuse an array whose last axes do not have this shape."""
    if values.shape[-len(shape) :] != shape:
        raise ValueError(
            f"{name} must have the shape {shape}, after any batch axes, not {values.shape}"
        )


def real_fields(name: str, fields: ArrayLike, shape: tuple[int, ...]) -> Array:
    """`fields` as a float32 or float64 array that ends in `shape`. Names of dimensions count."""
    values = labelled.complete(name, fields, len(shape))
    _require_ending(name, values, shape)
    if values.dtype.kind not in "fiub":
        raise ValueError(f"{name} must be real numbers, not {values.dtype}")
    return values if values.dtype == np.float32 else values.astype(np.float64, copy=False)
