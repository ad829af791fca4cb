"""The sampler has exactly the covariance it should."""

import numpy as np
import pytest
import reference
from hypothesis import given
from strategies import WITH_CONSTANT_MODE, grids

import grf
from grf._sampling.algorithms import METHODS
from grf._space.bases import BASES

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
ROTATED = [
    ((6, 4), (0.25, 0.1), (0.6,)),
    ((5, 4), (0.25, 0.1), (-1.1,)),
    ((5, 7), (0.1, 0.25), (0.3,)),
    ((4, 3, 4), (0.2, 0.1, 0.05), (0.4, -0.7, 1.2)),
]


def matrix(sampler):
    """A·Aᵀ for the map A of `color`, after checking what the sampler says about itself."""
    size = int(np.prod(sampler.noise_shape))
    columns = sampler.color(np.eye(size).reshape(size, *sampler.noise_shape)).reshape(size, -1)
    product = columns.T @ columns
    np.testing.assert_allclose(sampler.covariance().ravel(), product[0], atol=1e-12)
    np.testing.assert_allclose(sampler.pointwise_variance().ravel(), product.diagonal(), atol=1e-12)
    assert sampler.variance == pytest.approx(product.diagonal().mean(), abs=1e-12)
    return product


def assert_matrix(sampler, expected):
    np.testing.assert_allclose(matrix(sampler), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@given(grids())
def test_truncated_fields_have_the_covariance_of_the_formula(method, grid):
    sampler = grf.Sampler(grid, grf.Matern(1.2, 0.3), method=method)
    assert_matrix(
        sampler, reference.truncated_covariance(grid, reference.matern_spectrum(1.2, 0.3))
    )
    if method == "recursive":
        assert np.prod(sampler.noise_shape) == grid.size


@pytest.mark.parametrize("method", METHODS)
@given(grids(tuple(BASES), max_ndim=3))
def test_exact_and_open_fields_have_the_models_covariance_at_every_lag(method, grid):
    sampler = grf.Sampler(grid, grf.Exponential(0.12), method=method, exact=True)
    assert_matrix(sampler, reference.image_covariance(grid, reference.matern_covariance(0.5, 0.12)))


@pytest.mark.parametrize("method", METHODS)
def test_open_fields_are_exact_in_four_dimensions(method):
    grid = grf.Grid((2, 3, 2, 3), boundary="open")
    expected = reference.image_covariance(grid, reference.matern_covariance(0.5, 0.2))
    assert_matrix(grf.Sampler(grid, grf.Exponential(0.2), method=method), expected)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("shape", "scales", "angles"), ROTATED)
def test_rotated_models_have_their_covariance(method, shape, scales, angles):
    model = grf.Matern(0.8, scales, angles=angles)
    torus, window = grf.Grid(shape, 1.5), grf.Grid(shape, 1.5, boundary="open")
    spectrum = reference.matern_spectrum(0.8, scales, angles)
    covariance = reference.matern_covariance(0.8, scales, angles)
    expected = reference.truncated_covariance(torus, spectrum)
    assert_matrix(grf.Sampler(torus, model, method=method), expected)
    for grid in (torus, window):
        sampler = grf.Sampler(grid, model, method=method, exact=True)
        assert_matrix(sampler, reference.image_covariance(grid, covariance))


@pytest.mark.parametrize("exact", [False, True])
def test_a_model_may_turn_about_a_walled_axis_but_not_across_it(exact):
    model = grf.Matern(0.5, (0.2, 0.1, 0.1), angles=0.5)
    grid = grf.Grid((4, 6, 3), boundary=("periodic", "periodic", "dirichlet"))
    parameters = (0.5, (0.2, 0.1, 0.1), (0.5,))
    expected = (
        reference.image_covariance(grid, reference.matern_covariance(*parameters))
        if exact
        else reference.truncated_covariance(grid, reference.matern_spectrum(*parameters))
    )
    assert_matrix(grf.Sampler(grid, model, exact=exact), expected)
    with pytest.raises(ValueError, match="even along axis 1"):
        grf.Sampler(
            grf.Grid((4, 6, 3), boundary=("periodic", "neumann", "periodic")), model, exact=exact
        )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "shape", [(8,), (7,), (4, 6), (5, 3), (4, 5), (5, 4), (4, 3, 2), (3, 4, 5), (2, 3, 4, 2)]
)
def test_sample_puts_the_right_power_in_every_single_mode(shape, method):
    grid, count = grf.Grid(shape, 1.5), 6000
    fields = grf.Sampler(grid, grf.Matern(1.0, 0.3), seed=11, method=method).sample(count)
    axes = range(1, fields.ndim)
    power = (np.abs(np.fft.fftn(fields, axes=axes, norm="forward")) ** 2).mean(axis=0)
    expected = reference.matern_spectrum(1.0, 0.3)(reference.basis(grid)[0]) / 1.5 ** len(shape)
    assert np.abs(power.ravel() / expected - 1).max() < 4.5 * np.sqrt(2 / count)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "boundary", [*BASES, ("periodic", "neumann"), ("dirichlet", "open")], ids=str
)
def test_sample_has_the_law_of_color(boundary, method):
    grid, count = grf.Grid((4, 3), boundary=boundary), 40_000
    sampler = grf.Sampler(grid, grf.Exponential(0.2), seed=12, method=method)
    root = np.linalg.cholesky(matrix(sampler))
    whitened = np.linalg.solve(root, sampler.sample(count).reshape(count, -1).T)
    assert np.abs(whitened @ whitened.T / count - np.eye(12)).max() < 4 * np.sqrt(2 / count)


def test_the_papers_convergence_table():
    model = grf.Spectrum(lambda k: 32e6 / np.pi / (100 + k**2) ** 4, convention="angular")
    table = [
        6.153019e-1,
        3.276571e-1,
        7.299662e-2,
        3.910648e-3,
        6.360957e-5,
        6.145343e-7,
        5.074139e-9,
    ]
    for n, expected in zip(2 ** np.arange(2, 9), table, strict=True):
        grid = grf.Grid(n, 2 * np.pi, -np.pi)
        r = 2 * np.pi / n * np.minimum(np.arange(n), n - np.arange(n))
        exact = (200 / 3 * r**3 + 40 * r**2 + 10 * r + 1) * np.exp(-10 * r)
        for same in (model, grf.Matern(3.5, np.sqrt(7) / 10)):
            error = np.abs(grf.Sampler(grid, same).covariance() - exact).max()
            assert error == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("m", "n", "k", "l", "variance", "least"),
    [
        (10, 1, 1, 2, 0.490970, -0.01435),
        (0.75, 1, 1, 2, 6.577226, -0.01429),
        (10, 3, 1, 1, 0.0157069, 0),
        (5, 1, 3, 1, 0.186469, -0.08778),
    ],
)
def test_the_papers_two_dimensional_models(m, n, k, l, variance, least):
    sampler = grf.Sampler(grf.Grid((1024, 1024), 16), grf.LangPotthoff(m=m, k=k, l=l, n=n))
    assert sampler.variance == pytest.approx(variance, rel=4e-6)
    lobe = sampler.covariance().min() / sampler.variance
    assert lobe == pytest.approx(least, abs=5e-6 if least else 1e-8)
    assert sampler.model.point_variance(2) == pytest.approx(variance, rel=0.006)


@pytest.mark.parametrize(
    ("model", "n", "length", "variance"),
    [
        (grf.Matern(1.5, 0.05), 256, 1, "0.999940"),
        (grf.Matern(0.5, 0.05), 256, 1, "0.977616"),
        (grf.Exponential(0.05), 64, 1, "0.910793"),
        (grf.Matern(1.5, 0.5), 256, 1, "1.802216"),
        (grf.LangPotthoff(1, 1, 1, 1), 64, 2 * np.pi, "11.0162"),
        (grf.LangPotthoff(1, 1, 1, 1), 256, 2 * np.pi, "19.6359"),
    ],
)
def test_truncated_variances(model, n, length, variance):
    digits = len(variance.split(".")[1])
    assert f"{grf.Sampler(grf.Grid((n, n), length), model).variance:.{digits}f}" == variance


@pytest.mark.parametrize(("boundary", "sign"), [("neumann", 1), ("dirichlet", -1)])
def test_walls_tend_to_the_method_of_images(boundary, sign):
    grid = grf.Grid(128, boundary=boundary)
    x = ((np.arange(128) + 0.5) / 128)[:, None, None]
    y, covariance = x.swapaxes(0, 1), reference.matern_covariance(1.5, 0.1)
    images = sum(covariance(x - y + 2 * n) + sign * covariance(x + y + 2 * n) for n in range(-2, 3))
    assert np.abs(matrix(grf.Sampler(grid, grf.Matern(1.5, 0.1))) - images).max() < 5e-5


@given(grids(WITH_CONSTANT_MODE))
def test_zero_mean_removes_the_constant_mode_and_nothing_else(grid):
    full, centred = (grf.Sampler(grid, grf.Matern(1.5, 0.3), 1, zero_mean=z) for z in (False, True))
    field = full.at(0)
    np.testing.assert_allclose(centred.at(0), field - field.mean(), atol=1e-13)


@pytest.mark.parametrize("boundary", BASES)
def test_white_noise_is_independent_with_variance_intensity_over_cell_volume(boundary):
    sampler = grf.Sampler(grf.Grid((4, 7), (2, 1), boundary=boundary), grf.White(0.5))
    assert_matrix(sampler, np.eye(28) * 0.5 * 14)


@pytest.mark.parametrize("boundary", BASES)
def test_covariances_add(boundary):
    grid = grf.Grid((6, 5), boundary=boundary)
    terms = [grf.Exponential(0.1), grf.Spherical(0.4, 2.0), grf.White(0.01)]
    expected = sum(matrix(grf.Sampler(grid, term)) for term in terms)
    assert_matrix(grf.Sampler(grid, sum(terms)), expected)


@pytest.mark.parametrize(
    ("shape", "length", "model"),
    [
        ((40, 30), 1, grf.Matern(2.5, 0.6)),
        ((64,), 1, grf.Gaussian(3.0)),
        ((200, 4), (10, 0.2), grf.Matern(1.5, 0.5)),
        ((100, 90), 1, grf.Gaussian(0.02)),
        ((12, 10, 9), 1, grf.Stable(1.5, 0.4)),
    ],
)
def test_the_embedding_grows_or_shrinks_to_what_the_model_needs(shape, length, model):
    grid = grf.Grid(shape, length, boundary="open")
    sampler = grf.Sampler(grid, model, method="recursive")
    expected = model.covariance(*np.ix_(*grid.coordinates))
    np.testing.assert_allclose(sampler.covariance(), expected, rtol=0, atol=1e-8)
    short = model.length_scale < 0.1
    assert (np.prod(sampler.noise_shape) < 2 * grid.size) == short


def test_a_spectrum_is_padded_until_its_covariance_settles():
    matern = grf.Matern(3.5, 0.4)
    grid = grf.Grid(64, boundary="open")
    sampler = grf.Sampler(grid, grf.Spectrum(matern.spectrum))
    np.testing.assert_allclose(
        sampler.covariance(), matern.covariance(*grid.coordinates), atol=1e-6
    )
    with pytest.raises(grf.EmbeddingError, match=r"padding to .* still changes"):
        grf.Sampler(grid, grf.PowerLaw(3), max_embedding=5000)
    band = grf.Spectrum(lambda p: np.maximum(1 - ((p - 3.1) / 0.05) ** 2, 0) ** 4)
    assert grf.Sampler(grid, band).variance == pytest.approx(0.1 * 256 / 315, rel=1e-5)


@pytest.mark.parametrize(
    ("boundary", "options"), [("periodic", {"exact": True}), ("open", {"max_embedding": 4000})]
)
def test_an_invalid_embedding_states_its_error_and_how_to_accept_it(boundary, options):
    grid, model = grf.Grid((16, 16), boundary=boundary), grf.Matern(2.5, 1.0)
    with pytest.raises(grf.EmbeddingError, match="tolerance=") as caught:
        grf.Sampler(grid, model, **options)
    tolerance = float(str(caught.value).split("tolerance=")[1])
    clipped = grf.Sampler(grid, model, tolerance=tolerance, **options)
    assert clipped.variance - 1 == pytest.approx(caught.value.error, rel=0.1)
