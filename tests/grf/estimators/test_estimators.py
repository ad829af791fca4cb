import numpy as np
import pytest
import reference
from hypothesis import given
from strategies import CLOSED, grids

import grf
from grf._space.bases import BASES

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def exact_batch(sampler):
    """Fields whose second moments are exactly the sampler's."""
    size = int(np.prod(sampler.noise_shape))
    return sampler.color(np.sqrt(size) * np.eye(size).reshape(size, *sampler.noise_shape))


@given(grids())
def test_the_spectrum_is_unbiased_and_counts_every_mode(grid):
    edges = np.arange(-0.01, 14, 0.731)
    sampler = grf.Sampler(grid, grf.Matern(1.0, 0.3), method="recursive")
    estimate = grf.power_spectrum(exact_batch(sampler), grid, edges)
    p = reference.basis(grid)[0]
    radius = np.linalg.norm(p, axis=1)
    counts, inside = np.histogram(radius, edges)[0], np.histogram(radius, edges)[0] > 0
    gamma = np.histogram(radius, edges, weights=reference.matern_spectrum(1.0, 0.3)(p))[0]
    assert estimate.modes.tolist() == counts[inside].tolist()
    np.testing.assert_allclose(estimate.power, gamma[inside] / counts[inside], rtol=1e-9)
    assert grf.Shells(grid).modes.sum() == grf.Shells(grid, 3).modes.sum() == grid.size


@given(grids((*CLOSED, "open"), max_ndim=3))
def test_the_covariance_is_unbiased_for_every_boundary(grid):
    sampler = grf.Sampler(grid, grf.Exponential(0.12), method="recursive")
    estimate = grf.empirical_covariance(exact_batch(sampler), grid)
    np.testing.assert_allclose(estimate, sampler.covariance(), atol=1e-12)


# The boundary enters by its modes, which matter most for one field, and otherwise only by whether
# they are complex, real or tapered. From 100 fields on, the error is their scatter.
@pytest.mark.parametrize(
    ("boundary", "count"),
    [
        *((boundary, 1) for boundary in BASES),
        *((boundary, 4) for boundary in ("periodic", "neumann", "open")),
        *((boundary, 100) for boundary in ("periodic", "open")),
    ],
)
def test_standard_errors_match_the_scatter(boundary, count):
    grid = grf.Grid((9, 6), (1.5, 1), boundary=boundary)
    sampler = grf.Sampler(grid, grf.Exponential(0.1), seed=3)
    repeats = 1500 if count < 9 else 300
    batches = sampler.sample(repeats * count).reshape(repeats, count, *grid.shape)
    estimates = [grf.power_spectrum(batch, grid) for batch in batches]
    claimed = np.sqrt(np.mean([estimate.stderr**2 for estimate in estimates], axis=0))
    ratio = claimed / np.std([estimate.power for estimate in estimates], axis=0)
    assert ratio.min() > 0.85
    assert ratio.max() < (2.1 if boundary == "open" and count < 100 else 1.15)


def test_open_edges_do_not_leak_into_a_steep_spectrum():
    grid, model = grf.Grid((96, 81), boundary="open"), grf.Matern(1.5, 0.1)
    estimate = grf.power_spectrum(grf.Sampler(grid, model, 1).sample(200), grid)
    middle = (estimate.frequency > 12) & (estimate.frequency < 28)
    expected = model.spectrum(estimate.frequency[middle], 0)
    np.testing.assert_allclose(estimate.power[middle], expected, rtol=0.15)


@pytest.mark.parametrize("convention", ["cycles", "angular", "cosmology"])
def test_the_estimate_returns_the_function_in_its_own_convention(convention):
    grid, model = grf.Grid(16, 3.0), grf.Spectrum(lambda k: 1 / (1 + k**2), convention)
    fields = exact_batch(grf.Sampler(grid, model))
    estimate = grf.power_spectrum(fields, grid, convention=convention)
    np.testing.assert_allclose(estimate.power, 1 / (1 + estimate.frequency**2))


@pytest.mark.parametrize("estimator", [grf.power_spectrum, grf.empirical_covariance])
@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (np.ones((3, 4)), "shape"),
        (np.full((4, 3), np.nan), "finite"),
        (np.ones((0, 4, 3)), "empty"),
    ],
)
def test_unusable_fields_are_refused(estimator, fields, message):
    with pytest.raises(ValueError, match=message):
        estimator(fields, grf.Grid((4, 3)))


@pytest.mark.parametrize("boundary", BASES)
def test_correlated_fields_have_no_standard_error_and_independent_ones_keep_theirs(boundary):
    grid = grf.Grid((12, 12), boundary=boundary)
    sampler = grf.Sampler(grid, grf.Exponential(0.2), seed=0)
    snapshots = sampler.evolve(correlation_time=10, dt=1).sample(12)
    independent = sampler.sample(12)
    by_time_and_member = snapshots[:, np.newaxis] + 0.1 * sampler.sample(36).reshape(12, 3, 12, 12)
    for fields in (snapshots, 1e9 + snapshots, by_time_and_member, independent[[0, 0, 0]]):
        assert np.isnan(grf.power_spectrum(fields, grid).stderr).all()
    for fields in (independent, independent + 300 * snapshots[0], np.exp(independent)):
        assert np.isfinite(grf.power_spectrum(fields, grid).stderr).all()


def test_short_waves_that_forget_at_once_keep_their_standard_error():
    sampler = grf.Sampler(grf.Grid((16, 16)), grf.White(), seed=0)
    fields = sampler.evolve(lambda p: np.where(p < 2.5, 20, 0), dt=1).sample(60)
    estimate = grf.power_spectrum(fields, sampler.grid)
    assert np.isnan(estimate.stderr[:3]).all()
    assert (np.abs(estimate.power - 1) < 4 * estimate.stderr)[3:10].all()
