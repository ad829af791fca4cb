"""What every kind of field can do: be drawn by its number, on the grid or at any points."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from grf._inputs.values import Array
from grf._kernels.scratch import Workspace
from grf._sampling.settings import SamplerSettings
from grf._space.bases import spectral_dtype
from grf._space.grid import Grid
from grf._space.interpolation import SeriesEvaluator
from grf._space.transforms import transform_of

#: From the numbers of some fields, and a count of threads, to their values at fixed points.
PointDrawer = Callable[[Array, int], Array]


class FieldSource(ABC):
    """A numbered sequence of random fields. Their numbers, `indices`, come checked, as uint64."""

    #: The axes of a field that come before the grid's.
    components: tuple[int, ...] = ()
    #: How many fields there are.
    count: int = 2**64
    #: Whether a field is cheap only after the one before it.
    is_sequential = False
    #: Whether a field takes only its noise and a transform, and can neither fail nor warn.
    is_cheap = False

    def __init__(self, settings: SamplerSettings, torus: Grid) -> None:
        self.settings = settings
        self.grid = settings.grid
        self.dtype = settings.dtype
        #: The grid without open axes on which the fields are drawn. They are its first points.
        self.torus = torus

    @abstractmethod
    def fill(self, indices: Array, out: Array, threads: int) -> None:
        """Draw these fields into `out`, of shape (batch, *components, *grid.shape)."""

    @abstractmethod
    def point_drawer(self, cells: Array, tolerance: float) -> PointDrawer:
        """A function that draws the fields at these points, in float64."""

    def deviation_at(self, cells: Array | None) -> Array:
        """The standard deviation before any conditioning, at these points or else on the grid.

        Transforms need it, and so only sources of scalar Gaussian fields have one.
        """
        raise NotImplementedError


class SpectralSource(FieldSource):
    """A source that draws the coefficients of its fields' series on the torus."""

    def __init__(self, settings: SamplerSettings, torus: Grid) -> None:
        super().__init__(settings, torus)
        self.spectral_dtype = spectral_dtype(torus, settings.dtype)
        self._workspace = Workspace(self.spectral_dtype)

    @abstractmethod
    def fill_spectra(self, indices: Array, spectra: Array, threads: int) -> None:
        """Draw the coefficients of these fields into `spectra`, which is C-contiguous."""

    def spectra(self, indices: Array, threads: int) -> Array:
        """The coefficients of these fields, in a new array."""
        shape = (len(indices), *self.components, *self.torus.spectral_shape)
        spectra = np.empty(shape, self.spectral_dtype)
        self.fill_spectra(indices, spectra, threads)
        return spectra

    def fill(self, indices: Array, out: Array, threads: int) -> None:
        torus = self.torus
        with self._workspace.lend(len(indices), *self.components, *torus.spectral_shape) as spectra:
            self.fill_spectra(indices, spectra, threads)
            transform_of(torus).inverse(spectra, out, threads, crop=self.grid.shape)

    def point_drawer(self, cells: Array, tolerance: float) -> PointDrawer:
        series = SeriesEvaluator(self.torus, cells, tolerance)

        def draw(indices: Array, threads: int) -> Array:
            spectra = self.spectra(indices, threads).reshape(-1, *self.torus.spectral_shape)
            values = series.values(spectra, threads)
            return values.reshape(len(indices), *self.components, series.point_count)

        return draw
