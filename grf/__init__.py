"""Gaussian random fields on a grid by FFT, after Lang and Potthoff.

>>> import grf
>>> grf.sample(grf.Matern(nu=1.5, length_scale=0.05), shape=(128, 128), seed=0).shape
(128, 128)
"""

from grf._derived.conditioned import ConditionedSampler
from grf._derived.evolving import EvolvingSampler
from grf._derived.marginals import Levels, Lognormal
from grf._derived.transformed import TransformedSampler
from grf._derived.vector import VectorSampler
from grf._estimators.covariance_estimate import empirical_covariance
from grf._estimators.shells import Shells
from grf._estimators.spectrum_estimate import PowerSpectrum, power_spectrum
from grf._fitting.field_fit import fit
from grf._fitting.field_fit_result import FieldFit
from grf._kernels.machine import available_memory, available_threads
from grf._models.covariances import Constant, Exponential, Gaussian, Matern, Spherical, Stable
from grf._models.custom import Covariance, Spectrum
from grf._models.model import Model, Sum
from grf._models.spectra import LangPotthoff, PowerLaw, White
from grf._models.tabulated import TabulatedSpectrum
from grf._sampler import Sampler, sample
from grf._sampling.diagnosis import VarianceWarning
from grf._sampling.embedding import EmbeddingError
from grf._space.grid import Grid
from grf._space.interpolation import interpolate

__all__ = [
    "ConditionedSampler",
    "Constant",
    "Covariance",
    "EmbeddingError",
    "EvolvingSampler",
    "Exponential",
    "FieldFit",
    "Gaussian",
    "Grid",
    "LangPotthoff",
    "Levels",
    "Lognormal",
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
    "TransformedSampler",
    "VarianceWarning",
    "VectorSampler",
    "White",
    "available_memory",
    "available_threads",
    "empirical_covariance",
    "fit",
    "interpolate",
    "power_spectrum",
    "sample",
]

# Help, tracebacks and pickles then name no private path.
for _public in map(globals().get, __all__):
    if isinstance(_public, type):
        _public.__module__ = __name__
