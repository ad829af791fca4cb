"""One field of noise, against the other libraries that draw one."""

from functools import partial

import FyeldGenerator
import gaussianfft
import gstools
import numpy as np
import powerbox
import pyfftw
import rfgen
import scipy.fft
from pde.tools.spectral import make_correlated_noise

import grf
from experiments.benchmarks.race import Contestant, race, size_name
from experiments.benchmarks.rivals import plain
from experiments.benchmarks.rivals.plain import MODEL, THREADS, count

pyfftw.config.PLANNER_EFFORT = "FFTW_MEASURE"
pyfftw.interfaces.cache.enable()
pyfftw.interfaces.cache.set_keepalive_time(600)


def _radial(ndim):
    return lambda p: MODEL.spectrum(p, *[0.0] * (ndim - 1))


def _powerbox(shape, threads):
    spectrum = _radial(len(shape))
    box = powerbox.PowerBox(
        shape=shape, pk=lambda k: spectrum(k / (2 * np.pi)), seed=1, nthreads=count(threads)
    )
    amplitude = np.sqrt(box.power_array())  # delta_x() alone would evaluate it for every field
    return lambda: box.delta_x(amplitude * box.gauss_hermitian())


def _py_pde(shape, threads):
    noise = make_correlated_noise(
        shape,
        "gaussian",
        discretization=1 / shape[0],
        length_scale=0.1 * np.pi,
        rng=plain.generator(),
    )

    def field():
        pyfftw.config.NUM_THREADS = count(threads)
        return noise()

    return field


def _rfgen(shape, _):
    n = shape[0]
    return partial(
        rfgen.matern_field,
        len(shape),
        n,
        1.5,
        0.05 * n,
        k_low=0.5 / n,
        k_high=0.5,
        rng=plain.generator(),
    )


def _fyeld(shape, threads):
    rng, known = plain.generator(), []

    def spectrum(p):  # it asks for the same radii every time
        known[:] = known or [_radial(len(shape))(p)]
        return known[0]

    def normals(size):
        return rng.standard_normal((*size, 2)).view(complex)[..., 0]

    options = {"workers": count(threads), "norm": "forward", "overwrite_x": True}
    return partial(
        FyeldGenerator.generate_field, normals, spectrum, shape, 1 / shape[0], scipy.fft, options
    )


def _bare_fft(shape, threads):
    spectrum = grf.Sampler(grf.Grid(shape), MODEL, 1).coefficients(0)
    return partial(scipy.fft.irfftn, spectrum, shape, norm="ortho", workers=count(threads))


def _ours(shape, boundary="periodic", **options):
    return lambda _: grf.Sampler(grf.Grid(shape, boundary=boundary), MODEL, 1, **options).sample


def periodic(shape, effort):
    """Against the other generators, plain NumPy, a bare FFT and our own other settings."""
    whole = plain.total(plain.power(shape), shape)
    centred = whole - plain.power(shape).flat[0]  # the peers drop the zero mode
    first = float(np.mean(_ours(shape)(None)() ** 2))
    contestants = [
        Contestant("grf", _ours(shape), whole),
        Contestant("powerbox", partial(_powerbox, shape), centred, THREADS, target=5),
        Contestant("py-pde", partial(_py_pde, shape), 1, THREADS, target=5),
        Contestant("rfgen", partial(_rfgen, shape), centred, target=5),
        Contestant("FyeldGenerator", partial(_fyeld, shape), centred, THREADS, target=5),
        Contestant(
            "NumPy one-FFT", lambda t: plain.one_fft(shape, count(t)), whole, THREADS, target=3
        ),
        Contestant("bare irfftn", partial(_bare_fft, shape), first, THREADS, target=1),
        Contestant("grf, two-fft", _ours(shape, method="two-fft"), whole, target=2),
    ]
    size = size_name(shape)
    single = [Contestant("grf, float32", _ours(shape, dtype="float32"), whole)]
    single.append(Contestant("grf, float64", _ours(shape), whole, target=1.4))
    return race(f"field against libraries, {size}", contestants, effort) + race(
        f"float32 field, {size}", single, effort
    )


def open_field(n, effort):
    """Against gaussianfft, whose range is where the correlation has fallen to 5%."""
    variogram = gaussianfft.variogram("matern32", 4.744 * 0.05 / np.sqrt(3))
    contestants = [
        Contestant("grf", _ours((n, n), "open"), 1),
        Contestant(
            "gaussianfft",
            lambda _: partial(gaussianfft.simulate, variogram, n, 1 / n, n, 1 / n),
            1,
            target=3,
        ),
    ]
    small = [
        Contestant("grf", _ours((n // 4,) * 2, "open"), 1),
        Contestant("GSTools", partial(_gstools, n // 4), 1),
    ]
    return race(f"open field, {n}²", contestants, effort) + race(
        f"open field, {n // 4}²", small, effort
    )


def _gstools(n, _):
    gstools.config.NUM_THREADS = grf.available_threads()
    field = gstools.SRF(gstools.Matern(dim=2, nu=1.5, len_scale=0.05 / np.sqrt(2)))
    rng, axis = plain.generator(), np.arange(n) / n
    return lambda: field.structured([axis, axis], seed=int(rng.integers(2**31)), store=False)


RACES = [
    partial(periodic, (512, 512)),
    partial(periodic, (2048, 2048)),
    partial(periodic, (128, 128, 128)),
    partial(open_field, 512),
]
