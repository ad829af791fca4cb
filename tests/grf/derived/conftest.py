import numpy as np
import pytest

from grf._derived.conditioning.data_noise import DataNormals
from grf._sampling.algorithms import white_spectrum
from grf._sampling.stationary import StationarySource


@pytest.fixture
def unit_noise(monkeypatch):
    """Replace the noise by unit vectors, so that fields are the columns of their linear map.

    `which` takes the numbers of scalar fields to the normal that is 1 in each, or to none by -1.
    Fields 1 to 2·data each have a 1 among the normals of the data.
    """

    def install(which):
        def fill_spectra(self, indices, spectra, threads):
            z = np.equal.outer(which(indices.astype(int)), np.arange(self.torus.size)) * 1.0
            z = z.reshape(-1, *self.torus.shape)
            spectra[...] = white_spectrum(self.torus, "recursive", z, 1) * self.deviation

        def normals(settings, indices, count):
            z = np.equal.outer(indices.astype(int) - 1, np.arange(2 * count)) * 1.0
            return DataNormals(*np.moveaxis(z.reshape(-1, 2, count), 1, 0))

        monkeypatch.setattr(StationarySource, "fill_spectra", fill_spectra)
        for module in ("open_cross_covariance", "posterior"):
            monkeypatch.setattr(f"grf._derived.conditioning.{module}.data_normals", normals)

    return install
