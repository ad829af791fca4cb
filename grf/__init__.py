"""Gaussian random fields on a grid by FFT, after Lang and Potthoff.

>>> import grf
>>> grf.sample(grf.Matern(nu=1.5, length_scale=0.05), shape=(128, 128), seed=0).shape
(128, 128)
"""

from grf._covariance_models import Exponential, Gaussian, Matern, Spherical, Stable
from grf._diagnosis import VarianceWarning
from grf._embedding import EmbeddingError
from grf._estimators import PowerSpectrum, Shells, empirical_covariance, power_spectrum
from grf._grid import Grid
from grf._machine import available_memory, available_threads
from grf._model import Model, Sum
from grf._sampler import Sampler, sample
from grf._spectral_models import LangPotthoff, PowerLaw, White
from grf._user_models import Covariance, Spectrum, TabulatedSpectrum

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
