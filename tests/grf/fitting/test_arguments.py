"""What `fit` takes, what it refuses, and what it shows."""

import pickle
import re

import numpy as np
import pytest

import grf

GRID = grf.Grid((8, 6), boundary="open")
RNG = np.random.default_rng(0)
FIELD = RNG.standard_normal(GRID.shape).cumsum(axis=0)
POINTS = RNG.random((30, 2))
VALUES = RNG.standard_normal(30)
AT_POINTS = {"values": VALUES, "grid": None, "points": POINTS}
HUGE = grf.Grid((1001, 1000), boundary="open")


def test_masks_and_named_dimensions_count():
    is_gap = FIELD > 2
    with_nan = np.where(is_gap, np.nan, FIELD)
    masked = np.ma.array(FIELD, mask=is_gap)
    turned = GRID.label(with_nan).transpose("y", "x").isel(y=slice(None, None, -1))
    expected = grf.fit(grf.Exponential(), with_nan, grid=GRID).estimate
    for values in (masked, turned):
        assert grf.fit(grf.Exponential(), values, grid=GRID).estimate == pytest.approx(expected)


def test_the_result_can_be_pickled_and_handed_to_a_sampler():
    fit = pickle.loads(pickle.dumps(grf.fit(grf.Exponential(), VALUES, points=POINTS)))
    sampler = grf.Sampler(GRID, fit.model, seed=0)
    conditioned = sampler.condition(POINTS, VALUES, fit.error_variance, fit.mean)
    assert conditioned.at_points(POINTS) == pytest.approx(VALUES)


def test_progress_is_shown_only_on_request(capsys):
    shares = []
    grf.fit(grf.Exponential(), FIELD, grid=GRID, progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[0] < 0.5 < shares[-2] < shares[-1] == 1
    assert capsys.readouterr() == ("", "")
    grf.fit(grf.Exponential(), FIELD, grid=GRID, progress=True)
    assert re.search(r"100% in [\d:]+ *\n$", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": None}, "exactly one of"),
        ({"points": POINTS}, "exactly one of"),
        ({"values": FIELD.T}, r"must have the shape \(8, 6\)"),
        ({"values": FIELD * np.nan}, "at least 3 values"),
        ({"values": FIELD * np.inf}, "infinity"),
        ({"values": FIELD * 0}, "no variation"),
        ({"values": FIELD * 1e200}, "other units"),
        ({"free": ["lenght_scale"]}, "did you mean 'length_scale'"),
        ({"free": ["mean"]}, "pass mean=None"),
        ({"free": 3}, "list of names"),
        ({"free": "angles"}, "one fixed length_scale"),
        ({"free": ["length_scale", "angles"], "grid": grf.Grid((8, 6), 1, 0, "neumann")}, "walls"),
        ({"model": grf.Matern(1, (1, 2, 3))}, "3 values for data in 2"),
        ({"model": grf.PowerLaw(), "exact": True}, "exact needs a covariance"),
        ({"model": grf.Covariance(lambda r: 1.0 * (r < 0.4))}, "not positive definite"),
        ({"error_variance": -1}, "not negative"),
        ({"error_variance": [1, 2]}, "one number for each point"),
        ({"method": "modes"}, "without gaps"),
        ({"progress": "yes"}, "progress must be"),
        (AT_POINTS | {"points": POINTS.T}, "np.stack"),
        (AT_POINTS | {"points": POINTS * np.nan}, "point 0"),
        (AT_POINTS | {"points": POINTS * 0}, "one place"),
        (AT_POINTS | {"points": POINTS.round(0)}, "same place.*error_variance=None"),
        (AT_POINTS | {"model": grf.Matern() + grf.White()}, "error_variance=None"),
        (AT_POINTS | {"model": grf.PowerLaw()}, "only on a grid"),
        ({"values": RNG.random(5001), "grid": grf.Grid(5001), "method": "dense"}, "5,000"),
        ({"values": RNG.random(HUGE.shape), "grid": HUGE}, "1,000,000"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_a_remedy(changes, message):
    arguments = {"model": grf.Exponential(), "values": FIELD, "grid": GRID} | changes
    with pytest.raises(ValueError, match=message):
        grf.fit(**arguments)
