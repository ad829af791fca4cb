"""Gaussian random fields on a grid by FFT, after Lang and Potthoff.

>>> import grf
>>> grf.sample(grf.Matern(nu=1.5, length_scale=0.05), shape=(128, 128), seed=0).shape
(128, 128)
"""

from grf._estimators.covariance import empirical_covariance
from grf._estimators.shells import Shells
from grf._estimators.spectrum import PowerSpectrum, power_spectrum
from grf._kernels.machine import available_memory, available_threads
from grf._models.covariances import Exponential, Gaussian, Matern, Spherical, Stable
from grf._models.custom import Covariance, Spectrum, TabulatedSpectrum
from grf._models.model import Model, Sum
from grf._models.spectra import LangPotthoff, PowerLaw, White
from grf._sampling.diagnosis import VarianceWarning
from grf._sampling.embedding import EmbeddingError
from grf._sampling.sampler import Sampler, sample
from grf._space.grid import Grid

__all__ = [
    "Covariance",
    "EmbeddingError",
    "Exponential",
    "Gaussian",
    "Grid",
    "LangPotthoff",
    "Matern",
    "Model",
    "PowerLaw",
    "PowerSpectrum",
    "Sampler",
    "Shells",
    "Spectrum",
    "Spherical",
    "Stable",
    "Sum",
    "TabulatedSpectrum",
    "VarianceWarning",
    "White",
    "available_memory",
    "available_threads",
    "empirical_covariance",
    "power_spectrum",
    "sample",
]

# Help, tracebacks and pickles then name no private path.
for _public in map(globals().get, __all__):
    if isinstance(_public, type):
        _public.__module__ = __name__
