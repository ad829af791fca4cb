"""Gaussian vectors that are cut to intervals."""

import math
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, special, stats

from grf._derived.conditioning.truncated_normal import MOST_INTERVALS, TruncatedNormal

INF = math.inf
REFUSAL = "too many or too close for exact conditioning on levels.*thin them, or shorten"


def many(law, count=100_000):
    """All that one block accepts, of which `draw` takes the first."""
    z = law._accepted(np.random.default_rng(1), count)
    return (law._pivots * (law._factor @ z).T)[:, np.argsort(law._order)]


def assert_mean(values, expected):
    error = values.std(axis=0) / math.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - expected) < 4 * error).all()


def wells(points, length=0.1):
    """A covariance, and the intervals of three levels that one field has there."""
    covariance = np.exp(-np.linalg.norm(points[:, None] - points, axis=-1) / length)
    truth = np.linalg.cholesky(covariance) @ np.random.default_rng(2).normal(size=len(points))
    edges = np.array([-INF, -0.5, 0.5, INF])
    level = np.searchsorted(edges, truth)
    return covariance, edges[level - 1], edges[level]


def test_draws_have_the_law_of_plain_rejection():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(5, 5)) + 1
    low, high = np.array([0, -INF, -1, -INF, 0.5]), np.array([INF, 1, 2, INF, 4])
    plain = rng.normal(size=(1_000_000, 5)) @ root.T
    plain = plain[((low < plain) & (plain < high)).all(axis=1)]
    law = TruncatedNormal(root @ root.T, low, high)
    for ours in (many(law), np.array([law.draw(rng) for _ in range(1000)])):
        assert ((low < ours) & (ours < high)).all()
        for direction in [*np.eye(5), *np.linalg.inv(root)]:
            assert stats.ks_2samp(ours @ direction, plain @ direction).pvalue > 1e-3


@pytest.mark.parametrize("rho", [-0.999999, -0.8, 0.0, 0.6, 0.999])
def test_a_quadrant_has_its_closed_moments(rho):
    x = many(TruncatedNormal([[1, rho], [rho, 1]], 0, INF))
    angle = math.acos(-rho)
    assert_mean(x, (1 + rho) * math.sqrt(math.pi / 2) / angle)
    assert_mean(x.prod(axis=1), rho + math.sqrt(1 - rho * rho) / angle)


@pytest.mark.parametrize("edge", [0.0, 8.0, -40.0])
def test_thirty_entries_with_a_common_factor_have_the_mean_of_its_integral(edge):
    size, sign = 30, math.copysign(1, edge)
    common = np.linspace(-10, 60, 20001)
    log_tail = special.log_ndtr(common - abs(edge))
    weights = special.softmax(size * log_tail - common**2 / 2)
    own = np.exp(stats.norm.logpdf(common - abs(edge)) - log_tail)
    x = many(TruncatedNormal(np.eye(size) + 1, *sorted([edge, sign * INF])), 20_000)
    assert_mean(sign * x.mean(axis=1), integrate.trapezoid(weights * (common + own)))


@pytest.mark.parametrize(("low", "high"), [(1e3, INF), (-50.01, -50), (2, 2 + 1e-7), (-INF, INF)])
def test_far_tails_and_narrow_intervals_are_cut_normals_in_any_unit(low, high):
    x = many(TruncatedNormal([[1e-18]], 1e-9 * low, 1e-9 * high), 20_000)[:, 0] / 1e-9
    assert len(x) == 20_000
    assert stats.kstest(x, stats.truncnorm(low, high).cdf).pvalue > 1e-3


def test_rounding_does_not_change_a_draw_on_a_regular_layout():
    covariance, low, high = wells(np.indices((7, 7)).reshape(2, -1).T / 14)
    rng = np.random.default_rng(3)
    expected = TruncatedNormal(covariance, low, high).draw(np.random.default_rng(4))
    for _ in range(5):
        noise = 1e-15 * rng.normal(size=covariance.shape)
        law = pickle.loads(pickle.dumps(TruncatedNormal(covariance + noise + noise.T, low, high)))
        uniforms_alone = SimpleNamespace(random=np.random.default_rng(4).random)
        np.testing.assert_allclose(law.draw(uniforms_alone), expected, rtol=0, atol=1e-10)


def test_the_pilot_predicts_the_work_of_a_draw():
    law = TruncatedNormal(*wells(np.random.default_rng(5).random((100, 2))))
    rate = len(many(law, 10_000)) / 10_000
    # A rejected proposal costs between none and all of its entries, and most get far.
    assert 0.3 * 100 / rate < law._mean_work() < 100 / rate


def test_no_data_give_an_empty_draw():
    assert TruncatedNormal(np.empty((0, 0)), [], []).draw(np.random.default_rng(0)).shape == (0,)


@pytest.mark.parametrize(
    "problem",
    [
        lambda: (np.ones((2, 2)) + 1e-13 * np.eye(2), 0, INF),
        lambda: ([[1, 2], [2, 1]], 0, INF),
        lambda: ([[np.nan]], 0, INF),
        lambda: ([[1]], 1e9, INF),
        lambda: ([[1]], 1, 1 + 1e-15),
        lambda: (np.eye(MOST_INTERVALS + 1), 0, INF),
        lambda: wells(np.random.default_rng(6).random((600, 2)), 0.5),
    ],
)
def test_what_cannot_be_drawn_exactly_is_refused(problem):
    with pytest.raises(ValueError, match=REFUSAL):
        TruncatedNormal(*problem())


def test_an_empty_interval_is_refused():
    with pytest.raises(ValueError, match="low must be below high"):
        TruncatedNormal(np.eye(2), [0, 1], [1, 1])
