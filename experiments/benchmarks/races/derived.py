"""Races for fields at any points, through data, and with another marginal."""

import itertools
from functools import partial

import finufft
import gstools
import numpy as np
import scipy.fft

import grf
from experiments.benchmarks.race import Contestant, race, size_name
from experiments.benchmarks.rivals import plain
from experiments.benchmarks.rivals.plain import MODEL, THREADS, count

_FINUFFT = {f"{t}, grid × {finer}": (count(t), finer) for t in THREADS for finer in (2.0, 1.25)}


def _finufft(field, points, expected, setting):
    """With its plan and its sorted points kept between fields, which we do not have."""
    threads, factor = _FINUFFT[setting]
    plan = finufft.Plan(2, field.shape, 1, 1e-9, 1, nthreads=threads, modeord=1, upsampfac=factor)
    plan.setpts(*np.ascontiguousarray(2 * np.pi * points.T))
    out = np.empty(len(points), complex)

    def call():
        return plan.execute(scipy.fft.fftn(field, norm="forward", workers=threads), out).real

    assert np.abs(call() - expected).max() < 1e-7 * np.abs(field).max()
    return call


def _their_model():
    gstools.config.NUM_THREADS = grf.available_threads()
    return gstools.Matern(dim=2, nu=1.5, len_scale=0.05 / np.sqrt(2))


def _seeded(field, position, **options):
    rng = plain.generator()
    return lambda: field(position, seed=int(rng.integers(2**31)), **options)


def at_points(shape, n, effort, target=None):
    """To 1e-9. The model is smooth enough that finufft's other Nyquist term does not show."""
    grid, points = grf.Grid(shape), plain.generator().random((n, len(shape)))
    field = grf.Sampler(grid, grf.Gaussian(0.05), 1).sample()
    ours = partial(grf.interpolate, field, grid, points)
    theirs = partial(_finufft, field, points, ours())
    contestants = [
        Contestant("grf", lambda _: ours, None),
        Contestant("finufft", theirs, None, tuple(_FINUFFT), target=target),
    ]
    return race(f"interpolation, {size_name(shape)} to {n:,} points", contestants, effort)


def field_at_points(n, effort):
    """A new field each time. GSTools sums 1000 random modes, which only approximates the law."""
    points = plain.generator().random((n, 2))

    def ours(_):
        sampler, index = grf.Sampler(grf.Grid((512, 512)), MODEL, 1), itertools.count()
        return lambda: sampler.at_points(points, next(index))

    def theirs(_):
        return _seeded(gstools.SRF(_their_model(), mode_no=1000), points.T, store=False)

    contestants = [Contestant("grf", ours, 1), Contestant("GSTools", theirs, 1, target=100)]
    return race(f"field of 512² at {n:,} points", contestants, effort)


def conditional(n, data, effort, model=MODEL, targets=(None, None)):
    """On an open grid. GSTools keeps its kriging between fields, and only approximates the law."""
    grid, points = grf.Grid((n, n), boundary="open"), plain.generator().random((data, 2))
    sampler = partial(grf.Sampler, grid, model, 1)
    values = sampler().at_points(points, 2**40)
    known = sampler().condition(points, values)
    square = float(np.mean(known.mean**2 + known.pointwise_variance()))

    def theirs(_):
        kriging = gstools.krige.Simple(_their_model(), points.T, values)
        field = _seeded(gstools.CondSRF(kriging), grid.coordinates, mesh_type="structured")
        field()  # which krigs, once
        return field

    contestants = [
        Contestant("grf", lambda _: sampler().condition(points, values).sample, square),
        Contestant("grf, unconditional", lambda _: sampler().sample, 1, target=targets[0]),
        *[Contestant("GSTools", theirs, square, target=targets[1])] * (model is MODEL),
    ]
    kind = "" if model is MODEL else f", {type(model).__name__}"
    return race(f"conditional field, {n}² with {data} data{kind}", contestants, effort)


def lognormal(n, effort):
    """Against the Gaussian field that it is made from."""
    sampler = partial(grf.Sampler, grf.Grid((n, n)), MODEL, 1)
    contestants = [
        Contestant("grf", lambda _: sampler().transform(grf.Lognormal(2, 1)).sample, 5),
        Contestant("grf, Gaussian", lambda _: sampler().sample, 1, target=1 / 2),
    ]
    return race(f"lognormal field, {n}²", contestants, effort)


RACES = [
    partial(at_points, (512, 512), 10**6, target=1),
    partial(at_points, (64, 64), 1000),
    partial(at_points, (64, 64, 64), 10**5),
    partial(field_at_points, 10**6),
    partial(conditional, 512, 200, targets=(1 / 3, 100)),
    partial(conditional, 512, 200, model=grf.Spherical(0.2)),
    partial(conditional, 100, 20),
    partial(lognormal, 512),
]
