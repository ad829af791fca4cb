"""Measurements as people hold them, with the usual slips, and the advice that those get."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import grf

GRID = grf.Grid((12, 12), 1.2, (7, 51), "open")
SAMPLER = grf.Sampler(GRID, grf.Exponential(0.1), seed=0)
NODES = (np.arange(12), np.arange(12) * 5 % 12)
POINTS = np.stack([along[i] for along, i in zip(GRID.coordinates, NODES, strict=True)], axis=-1)
MIXED = pd.DataFrame(POINTS, columns=["x", "y"]).astype({"y": "f4"})


@pytest.fixture
def measured():
    """The values at POINTS. Drawn on import, they would make each worker compile the kernel."""
    return SAMPLER.at(3)[NODES]


@pytest.mark.parametrize("points", [POINTS.astype("f4"), MIXED, (MIXED.x, MIXED.y)])
def test_single_precision_finds_the_nugget_of_its_node(points, measured):
    sampler = grf.Sampler(GRID, grf.Exponential(0.1) + grf.White(GRID.cell_volume), seed=0)
    known = sampler.condition(points, measured)
    np.testing.assert_allclose(known.sample()[NODES], measured, atol=1e-6)


@pytest.mark.parametrize("count", [2, 5])
def test_named_columns_are_coordinates(count, measured):
    table = pd.DataFrame(POINTS[:count], columns=["x", "y"])
    np.testing.assert_allclose(
        SAMPLER.at_points((table.x, table.y), 3), measured[:count], atol=1e-6
    )


def test_columns_in_another_order_are_pointed_out():
    square = grf.Grid((4, 4))
    with pytest.warns(UserWarning, match="columns lat, lon"):
        grf.interpolate(np.ones((4, 4)), square, pd.DataFrame({"lat": [0.1], "lon": [0.2]}))


def test_data_far_from_a_periodic_box_are_pointed_out():
    ring = grf.Sampler(grf.Grid(32, 360), grf.Gaussian(30))
    ring.condition([-170, 20], [0, 1])
    with pytest.warns(UserWarning, match="origin and length"):
        ring.condition([5000, 5100], [0, 1])


@pytest.mark.parametrize("mean", [0, None])
def test_a_mark_for_missing_data_is_named(mean, measured):
    with pytest.warns(UserWarning, match="point 0, and at 0 more.*missing data"):
        SAMPLER.condition(POINTS, np.r_[-999, measured[1:]], mean=mean)
    SAMPLER.condition(POINTS[1:], measured[1:], mean=mean)


def test_a_forgotten_mean_gets_advice_that_works(measured):
    with pytest.warns(UserWarning, match="give their mean, or mean=None"):
        SAMPLER.condition(POINTS, measured + 4)
    for mean in 4, None:
        SAMPLER.condition(POINTS, measured + 4, mean=mean)


def test_advice_is_neither_refused_nor_taken_already(measured):
    with pytest.warns(UserWarning, match="check the units") as caught:
        SAMPLER.condition(POINTS, measured * 1000, mean=None)
    with pytest.warns(UserWarning, match="marginal") as also_caught:
        SAMPLER.transform(grf.Lognormal()).condition(POINTS, np.exp(measured + 20))
    assert not any("mean=" in str(warning.message) for warning in [*caught, *also_caught])
    with pytest.raises(ValueError, match=r"Drop such points$"):
        SAMPLER.transform(grf.Levels((1, 2))).condition(POINTS[[0, 0]], [1, 2])
    with pytest.raises(ValueError, match=re.escape("a larger error_variance")):
        SAMPLER.condition(POINTS[[0, 0]], [1, 2], 1e-14)


def test_tabulated_quantiles_are_those_of_scipy():
    marginal = stats.exponnorm(2.0)
    scores = SAMPLER.at(0)[0] / SAMPLER.variance**0.5
    field = SAMPLER.transform(marginal).at(0)
    np.testing.assert_allclose(field[0], marginal.ppf(special.ndtr(scores)), 0, atol=1e-11)


def test_the_table_of_quantiles_is_right_beside_a_kink():
    class Triangle(stats.rv_continuous):
        def _pdf(self, x):
            return np.where(x < 0.3, 2 * x / 0.3, 2 * (1 - x) / 0.7)

        def _cdf(self, x):
            return np.where(x < 0.3, x**2 / 0.3, 1 - (1 - x) ** 2 / 0.7)

    field = SAMPLER.transform(Triangle(a=0, b=1)).at(0)
    np.testing.assert_allclose(field, SAMPLER.transform(stats.triang(0.3)).at(0), 0, atol=1e-11)


def test_matched_fields_take_their_own_values():
    grid = grf.Grid((24, 24), 24, boundary="open")
    sampler = grf.Sampler(grid, grf.Gaussian(4.0), seed=0, max_embedding=2**14)
    fields = sampler.transform(grf.Lognormal(), match_correlation=True, tolerance=0.1)
    nodes = np.mgrid[:24:4, :24:4].reshape(2, -1)
    values = fields.at(5)[*nodes]
    np.testing.assert_allclose(fields.condition(nodes.T, values).at(0)[*nodes], values, rtol=1e-5)
