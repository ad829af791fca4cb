"""A wrong model is caught, and what the data cannot tell is said to be so."""

import numpy as np
import pytest

import grf

TORUS = grf.Grid((32, 32))
MODEL = grf.Matern(1.5, 0.1)
NOISE = np.random.default_rng(0).standard_normal(TORUS.shape)
CALM_IN_THE_EAST = 1 - 0.4 * np.exp(-(((np.arange(32)[:, None] - 27.5) / 4) ** 2))


def draw(model=MODEL, grid=TORUS, count=None, **options):
    return grf.Sampler(grid, model, seed=0, warn=False, **options).sample(count)


PITFALLS = {
    "a window taken as periodic": (lambda: draw(grid=grf.Grid((64, 64), 2.0))[:32, :32], "'open'"),
    "every fourth point": (lambda: draw(grid=grf.Grid((128, 128)))[::4, ::4], "smoothness"),
    "errors of measurement": (lambda: draw() + 0.1 * NOISE, "error_variance=None"),
    "rounded values": (lambda: np.round(4 * draw()) / 4, "error_variance=None"),
    "another smoothness": (lambda: draw(grf.Matern(2.5, 0.1)), "nu free"),
    "a stretch": (lambda: draw(grf.Matern(1.5, (0.12, 0.08))), "direction"),
    "a diagonal stretch": (lambda: draw(grf.Matern(1.5, (0.12, 0.08), angles=0.8)), "direction"),
    "lognormal values": (lambda: np.exp(draw()), "not normal"),
    "a calm region": (lambda: draw() * CALM_IN_THE_EAST, "alike throughout"),
    "a steady pattern": (lambda: draw(count=4)[1:] + draw(), "no replicates"),
    "fields of two sizes": (lambda: draw(count=2) * [[[1]], [[1.3]]], "in field"),
}


@pytest.mark.parametrize("pitfall", PITFALLS)
def test_a_pitfall_is_caught_and_named(pitfall):
    make, words = PITFALLS[pitfall]
    fit = grf.fit(grf.Matern(1.5), make(), grid=TORUS)
    assert fit.agrees == "no"
    assert "standard errors do not hold" in fit.verdict
    assert words in fit.verdict


@pytest.mark.parametrize("method", ["dense", "vecchia"])
@pytest.mark.parametrize("pitfall", ["errors of measurement", "a stretch", "lognormal values"])
def test_it_is_caught_with_gaps_too(pitfall, method):
    make, words = PITFALLS[pitfall]
    field = make()
    field[20:] = np.nan
    assert words in grf.fit(grf.Matern(1.5), field, grid=TORUS, method=method).verdict


@pytest.mark.parametrize(
    ("pitfall", "cure"),
    [
        ("every fourth point", {"exact": True}),
        ("errors of measurement", {"error_variance": None}),
        ("rounded values", {"error_variance": 0.25**2 / 12}),
    ],
)
def test_the_cure_gives_the_true_length(pitfall, cure):
    fit = grf.fit(grf.Matern(1.5), PITFALLS[pitfall][0](), grid=TORUS, **cure)
    assert fit.agrees == "yes"
    assert fit.model.length_scale == pytest.approx(0.1, abs=3 * fit.stderr["length_scale"])


@pytest.mark.parametrize(
    ("boundary", "dtype"), [("periodic", "float64"), ("periodic", "float32"), ("open", "float64")]
)
def test_what_a_smooth_field_loses_in_rounding_is_left_out(boundary, dtype):
    grid = grf.Grid((24, 24), boundary=boundary)
    field = draw(grf.Gaussian(0.15), grid, dtype=dtype, tolerance=1e-13)
    fit = grf.fit(grf.Gaussian(), field, grid=grid)
    assert "lost in rounding" in fit.verdict
    assert fit.agrees == "yes"
    assert fit.model.length_scale == pytest.approx(0.15, abs=4 * fit.stderr["length_scale"])


def test_means_that_were_subtracted_are_left_out():
    grid = grf.Grid(32, boundary="open")
    fields = draw(grf.Exponential(0.5), grid, count=100)
    fit = grf.fit(grf.Exponential(), fields - fields.mean(axis=1, keepdims=True), grid=grid)
    assert "means say nothing" in fit.verdict
    assert fit.model.length_scale == pytest.approx(0.5, abs=3 * fit.stderr["length_scale"])


def test_a_slope_has_no_length_scale():
    points = np.random.default_rng(0).random((100, 2))
    values = 3 * points[:, 0] + 0.3 * NOISE.flat[:100]
    fit = grf.fit(grf.Exponential(), values, points=points, error_variance=None)
    assert "length_scale is not identified: it is at its upper bound" in fit.verdict
    assert np.isnan([fit.stderr[name] for name in ("length_scale", "variance", "mean")]).all()
    assert fit.error_variance == pytest.approx(0.09, abs=3 * fit.stderr["error_variance"])


@pytest.mark.parametrize(
    ("model", "make", "options", "words"),
    [
        (
            grf.Matern(1.5) + grf.White(),
            lambda: draw() + NOISE,
            {"error_variance": None},
            "intensity is not identified: it is confounded with error_variance",
        ),
        (
            grf.Matern(1.5),
            lambda: draw(grf.Matern(2.5, 0.1)),
            {"error_variance": None},
            "error_variance is not identified: it is at its lower bound, 0",
        ),
        (
            grf.Matern(1.5, (0.1, 0.1)),
            draw,
            {"free": "angles"},
            "angles[0] is not identified: the likelihood is flat in it",
        ),
        (
            grf.Exponential(),
            lambda: NOISE - 0.3 * np.roll(NOISE, 1, axis=0),
            {"exact": True},
            "length_scale is not identified",
        ),
    ],
)
def test_what_the_data_cannot_tell_is_not_identified(model, make, options, words):
    fit = grf.fit(model, make(), grid=TORUS, **options)
    assert words in fit.verdict
    assert "(not identified)" in repr(fit)


def test_a_few_values_cannot_be_judged():
    fit = grf.fit(grf.Exponential(), NOISE[0, :8], points=np.arange(8))
    assert fit.agrees == "unknown"
