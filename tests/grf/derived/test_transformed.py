"""Transformed fields have their marginal at every point, and on request the model's correlation."""

import numpy as np
import pytest
from scipy import stats
from series import nodes, scattered

import grf

GRID = grf.Grid((24, 20), boundary="open")
SAMPLER = grf.Sampler(GRID, grf.Exponential(0.1, variance=3.0), seed=0)
S2 = np.log(1.25)
LOGNORMAL = stats.lognorm(S2**0.5, scale=2 * np.exp(-S2 / 2))


@pytest.mark.parametrize(
    ("marginal", "same"),
    [
        (grf.Lognormal(mean=2.0, std=1.0), LOGNORMAL),
        (grf.Levels((0, 1, 2), (0.25, 0.5, 0.25)), stats.binom(2, 0.5)),
        (stats.gamma(2.0), stats.gamma(2.0)),
        (stats.poisson(3.0), stats.poisson(3.0)),
    ],
)
def test_each_point_has_the_marginal_by_its_own_deviation_even_near_walls(marginal, same):
    grid = grf.Grid((9, 8), boundary=("dirichlet", "neumann"))
    sampler = grf.Sampler(grid, grf.Matern(1.5, 0.3, 5.0), seed=0, warn=False)
    fields = sampler.transform(marginal)
    scores = sampler.sample(3) / np.sqrt(sampler.pointwise_variance())
    assert np.allclose(fields.sample(3), same.ppf(stats.norm.cdf(scores)), rtol=1e-10)
    assert np.allclose(fields.at_points(nodes(grid), 1), fields.at(1).ravel(), rtol=1e-7)
    assert np.allclose(fields.mean, same.mean())
    assert np.allclose(fields.pointwise_variance(), same.var())
    assert fields.at_points([[0.0, 0.3]]) == pytest.approx(same.median())


def test_between_the_points_the_scores_have_variance_one(unit_noise):
    grid = grf.Grid((6, 5), boundary=("periodic", "dirichlet"))
    fields = grf.Sampler(grid, grf.White(), seed=0).transform(stats.norm)
    unit_noise(lambda index: index)
    assert np.allclose((fields.at_points(scattered(grid, 20), range(30)) ** 2).sum(axis=0), 1)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="older SciPy")
def test_the_newer_distributions_of_scipy_work_too():
    new, old = (SAMPLER.transform(m, True) for m in (stats.Normal(mu=3, sigma=2), stats.norm(3, 2)))
    assert np.allclose(*(k.condition([[0.3, 0.3]], [19.0]).at(0) for k in (new, old)))


@pytest.mark.parametrize("boundary", ["periodic", "open"])
@pytest.mark.parametrize(
    ("marginal", "becomes"),
    [
        (grf.Lognormal(2.0, 1.0), lambda rho: np.expm1(S2 * rho) / np.expm1(S2)),
        (LOGNORMAL, lambda rho: np.expm1(S2 * rho) / np.expm1(S2)),
        (stats.uniform(1e6, 1), lambda rho: 6 / np.pi * np.arcsin(rho / 2)),
        (grf.Levels((3, 12)), lambda rho: 2 / np.pi * np.arcsin(rho)),
        (stats.bernoulli(0.5), lambda rho: 2 / np.pi * np.arcsin(rho)),
    ],
)
def test_matching_inverts_the_closed_forms(boundary, marginal, becomes):
    sampler = grf.Sampler(grf.Grid(24, boundary=boundary), grf.Stable(0.5, 0.02, 3.0), seed=0)
    source = sampler.transform(marginal, match_correlation=True)._source.gaussian
    gaussian = np.fft.irfft(source.deviation**2, source.torus.size)[:24]
    assert abs(becomes(gaussian / gaussian[0]) - sampler.covariance() / 3).max() < 1e-8


def test_matching_unequal_levels_agrees_with_the_bivariate_normal():
    line = grf.Sampler(grf.Grid(2, boundary="open"), grf.Exponential(1.0), seed=0)
    source = line.transform(grf.Levels((0, 1), (0.2, 0.8)), True)._source.gaussian
    rho, cut = np.fft.irfft(source.deviation**2, source.torus.size)[1], stats.norm.ppf(0.2)
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([cut, cut])
    assert (both - 0.04) / 0.16 == pytest.approx(np.exp(-0.5), abs=1e-5)


def test_a_correlation_out_of_reach_is_named():
    wave = grf.Sampler(grf.Grid(32), grf.Spectrum(lambda p: 0.5 * (p == 3)), warn=False)
    with pytest.raises(ValueError, match=r"cannot reach the correlation -1 .* at least -0.2\b"):
        wave.transform(grf.Lognormal(1, 2), match_correlation=True)
    smooth = grf.Sampler(grf.Grid(64), grf.Gaussian(0.05))
    with pytest.raises(grf.EmbeddingError, match=r"match_correlation.*tolerance=") as caught:
        smooth.transform(grf.Lognormal(1, 2), match_correlation=True)
    assert smooth.transform(grf.Lognormal(1, 2), True, tolerance=1.1 * caught.value.error)


def test_a_lognormal_through_wells_is_the_exponential_of_its_logarithm_through_them():
    points, values = scattered(GRID, 5), np.array([1.0, 4.0, 2.5, 0.7, 2.0])
    errors = np.array([0, 0.04, 0, 0, 0])
    logarithm = grf.Sampler(GRID, grf.Exponential(0.1, S2), seed=0).condition(
        points, np.log(values), errors / values**2, np.log(2) - S2 / 2
    )
    m, v = logarithm.mean, logarithm.pointwise_variance()
    for marginal in (grf.Lognormal(2.0, 1.0), LOGNORMAL):
        known = SAMPLER.transform(marginal).condition(points, values, errors)
        assert np.allclose(known.at(3), np.exp(logarithm.at(3)), rtol=1e-9)
        assert np.allclose(known.at_points(points)[errors == 0], values[errors == 0], rtol=1e-9)
        assert np.allclose(known.mean, np.exp(m + v / 2), rtol=1e-8)
        assert np.allclose(known.pointwise_variance(), np.exp(2 * m + v) * np.expm1(v), rtol=1e-7)


@pytest.mark.parametrize("marginal", [grf.Levels((0, 1)), stats.bernoulli(0.5)])
def test_a_level_tells_only_its_interval(marginal):
    line, count = grf.Sampler(grf.Grid(8, boundary="open"), grf.Exponential(0.3), seed=0), 1500
    known = line.transform(marginal).condition([0.3, 0.3], [1, 1])
    same = 0.5 + np.arcsin(np.exp(-abs(line.grid.coordinates[0] - 0.3) / 0.3)) / np.pi
    assert abs(known.sample(count).mean(axis=0) - same).max() < 4 * np.sqrt(0.25 / count)
    points, levels = scattered(GRID, 12), np.arange(12) % 2
    assert (
        SAMPLER.transform(marginal).condition(points, levels).at_points(points, range(4)) == levels
    ).all()
    with pytest.raises(ValueError, match="unknown"):
        known.pointwise_variance()


def test_levels_that_all_but_fix_each_other_are_honoured_or_refused():
    levels = grf.Sampler(grf.Grid(64), grf.Gaussian(0.1), seed=0).transform(grf.Levels((0, 1)))
    points, values = [0.3, 0.3001, 0.6, 0.6], [0, 1, 1, 1]
    assert (levels.condition(points, values).at_points(points, range(20)) == values).all()
    with pytest.raises(ValueError, match="too many or too close"):
        levels.condition(np.linspace(0.3, 0.4, 30), np.ones(30))


HISTOGRAM = stats.rv_histogram(([5, 0, 1, 3], [0, 1, 4, 5, 9]), density=False)


@pytest.mark.parametrize(
    "marginal", [HISTOGRAM, stats.poisson(100), stats.geom(0.01), stats.pareto(1.5)]
)
def test_without_data_the_moments_are_the_marginals_own(marginal):
    fields = SAMPLER.transform(marginal)
    assert (fields.mean == marginal.mean()).all()
    assert (fields.pointwise_variance() == marginal.var()).all()


@pytest.mark.parametrize(("marginal", "value"), [(HISTOGRAM, 4.5), (stats.beta(0.1, 0.1), 0.9)])
def test_given_data_they_allow_for_jumps_in_the_map(marginal, value):
    line = grf.Sampler(grf.Grid(12, boundary="open"), grf.Exponential(0.3), seed=0)
    known = line.transform(marginal).condition([0.3], [value])
    rho = np.exp(-abs(line.grid.coordinates[0] - 0.3) / 0.3)
    normals = stats.norm.ppf((np.arange(20_000)[:, None] + 0.5) / 20_000)
    scores = rho * stats.norm.ppf(marginal.cdf(value)) + np.sqrt(1 - rho**2) * normals
    values = marginal.ppf(stats.norm.cdf(scores))
    assert abs(known.mean - values.mean(axis=0)).max() < 0.003 * marginal.std()
    assert abs(known.pointwise_variance() - values.var(axis=0)).max() < 0.005 * marginal.var()


def test_matching_allows_for_them_too():
    line = grf.Sampler(grf.Grid(2, boundary="open"), grf.Exponential(1.0), seed=0)
    almost_two_levels = stats.rv_histogram(([1, 0, 1], [0, 1e-6, 1, 1 + 1e-6]), density=False)
    source = line.transform(almost_two_levels, True)._source.gaussian
    rho = np.fft.irfft(source.deviation**2, source.torus.size)[1]
    assert 2 / np.pi * np.arcsin(rho) == pytest.approx(np.exp(-0.5), abs=0.003)


def test_errors_too_large_for_the_slope_are_warned_of():
    fields = SAMPLER.transform(grf.Lognormal(1, 1))
    with pytest.warns(grf.VarianceWarning, match="error at point 1.*too large") as caught:
        fields.condition([[0.2, 0.2], [0.7, 0.5]], [1.0, 0.05], error_variance=0.1**2)
    assert caught[0].filename == __file__
    with pytest.warns(grf.VarianceWarning, match="too large"):  # and nothing overflows
        fields.condition([[0.2, 0.2]], [1e-3], error_variance=100)


def test_errors_that_are_factors_are_exact_for_a_lognormal_at_any_size():
    values, s, spread = np.array([0.3, 4.0]), 0.9, np.sqrt(np.log(2))
    prior = grf.Sampler(grf.Grid(16, boundary="open"), grf.Exponential(0.2), seed=0)
    with pytest.warns(grf.VarianceWarning, match="With Lognormal"):
        known = prior.transform(grf.Lognormal(1, 1)).condition(
            [0.2, 0.7], values, (s * values) ** 2
        )
    scores = prior.condition([0.2, 0.7], np.log(values) / spread + spread / 2, (s / spread) ** 2)
    np.testing.assert_allclose(known.at(0), np.exp(spread * scores.at(0) - spread**2 / 2))


def test_transformed_fields_evolve_by_their_gaussian_ones():
    changing = SAMPLER.transform(stats.norm(1, 3**0.5)).evolve(2.0, 0.1)
    assert np.allclose(changing.sample(3) - 1, SAMPLER.evolve(2.0, 0.1).sample(3))


SINGLE = grf.Sampler(grf.Grid(8), grf.White(), dtype="float32")
WALLED = grf.Sampler(grf.Grid(8, boundary="dirichlet"), grf.White())


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: grf.Lognormal(-1, 1), "mean must be"),
        (lambda: grf.Levels((1, 2), (0.5, 0.6)), "add up to 1, not to 1.1"),
        (lambda: grf.Levels((1, 2, 3), (0.5, 0.5)), "each of the 3 values"),
        (lambda: SAMPLER.transform(np.exp), "marginal must be"),
        (lambda: SAMPLER.transform(stats.gamma), "marginal must be"),
        (lambda: SAMPLER.transform(stats.gamma(-1)), "valid parameters"),
        (lambda: SAMPLER.transform(stats.cauchy(), True), "no finite variance"),
        (lambda: grf.Sampler(GRID, grf.White(0)).transform(stats.norm), "no variance"),
        (lambda: SINGLE.transform(grf.Lognormal(1e40, 1e40)), "too large for float32"),
        (lambda: SINGLE.transform(stats.norm).condition([0], [0]).evolve(1, 1), "cannot evolve"),
        (lambda: SINGLE.at_points([0.5], range(2**64)), "too long a range"),
        (lambda: WALLED.transform(stats.norm, True), "periodic or open"),
        (lambda: WALLED.transform(stats.norm).condition([1.0], [0.5]), "Dirichlet wall"),
        (lambda: WALLED.transform(grf.Lognormal()).condition([0.5, 0.7], [1, 0]), "0 at point 1"),
        (lambda: WALLED.transform(stats.uniform()).condition([0.5], [1.5]), "cannot take"),
        (lambda: WALLED.transform(grf.Levels((3, 12))).condition([0.5], [5]), "cannot take"),
        (lambda: WALLED.transform(stats.poisson(2)).condition([0.5], [1.5]), "cannot take"),
        (lambda: WALLED.transform(grf.Levels((3, 12))).condition([0.5], [3], 0.1), "must be 0"),
        (lambda: WALLED.transform(grf.Levels((3, 12))).condition([0.5] * 2, [3, 12]), "honoured"),
    ],
)
def test_what_a_marginal_cannot_do_is_named(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
