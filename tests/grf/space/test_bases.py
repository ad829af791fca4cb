"""Each basis against the closed form of its modes."""

import itertools

import numpy as np
import pytest

import grf
from grf._space import series_moments
from grf._space.bases import BASES, WALL_BASES, bases_of
from grf._space.scattered import locate

LENGTH = 1.5

every_kind = pytest.mark.parametrize("name", BASES)
every_wall = pytest.mark.parametrize("name", WALL_BASES)
every_size = pytest.mark.parametrize("size", [1, 2, 5, 8])


def angles_and_phases(name, size):
    """Mode k is proportional to cos(angle·share + phase), or to the complex wave of that angle."""
    k = np.arange(size)
    waves = (2 * np.pi * np.where(k > size / 2, k - size, k), None)
    return {
        "periodic": waves,
        "open": waves,
        "neumann": (np.pi * k, 0),
        "dirichlet": (np.pi * (k + 1), -np.pi / 2),
        "dirichlet-neumann": (np.pi * (k + 0.5), -np.pi / 2),
        "neumann-dirichlet": (np.pi * (k + 0.5), 0),
    }[name]


def own_shares(name, size):
    has_walls = angles_and_phases(name, size)[1] is not None
    return (np.arange(size) + 0.5 * has_walls) / size


def modes(name, size, shares=None, order=0):
    """The orthonormal modes as columns, or their derivatives in the share of the length."""
    angles, phase = angles_and_phases(name, size)

    def waves(shares, order):
        turned = np.outer(shares, angles) + order * np.pi / 2
        if phase is not None:
            return angles**order * np.cos(turned + phase)
        is_nyquist = np.isclose(angles, np.pi * size)
        return angles**order * np.where(is_nyquist, np.cos(turned), np.exp(1j * turned))

    own = own_shares(name, size)
    return waves(own if shares is None else shares, order) / np.linalg.norm(waves(own, 0), axis=0)


def assert_close(found, expected, error=1e-12):
    np.testing.assert_allclose(found, expected, rtol=0, atol=error)


@every_kind
@every_size
def test_the_transform_projects_on_the_modes_at_the_points(name, size):
    grid = grf.Grid(size, LENGTH, 2.0, name)
    (basis,) = bases_of(grid)
    stored = slice(basis.mode_count)
    assert_close(basis.points, 2 + LENGTH * own_shares(name, size))
    assert_close(2 * np.pi * LENGTH * basis.frequencies, angles_and_phases(name, size)[0][stored])
    coefficients = grid.forward(np.eye(size))
    assert_close(coefficients, modes(name, size).conj()[:, stored])
    assert_close(abs(coefficients) ** 2 @ basis.multiplicity, 1)
    assert np.array_equal(basis.is_complex, abs(coefficients.imag).max(axis=0) > 1e-9)
    assert basis.has_constant_mode == (angles_and_phases(name, size)[0][0] == 0)


@every_kind
@every_size
@pytest.mark.parametrize("order", range(4))
def test_the_modes_and_their_derivatives_are_known_at_any_place(name, size, order):
    basis = BASES[name](size)
    shares = np.array([0, 0.137, 0.5, 0.91, 1])
    expected = modes(name, size, shares, order)
    if order % 2:
        expected[:, np.isclose(angles_and_phases(name, size)[0], np.pi * size)] = 0
    assert_close(basis.modes_at(shares, order), expected, 1e-9)


@every_kind
@every_size
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_derivative_is_a_factor_and_another_basis(name, size, order):
    basis = BASES[name](size, LENGTH)
    derived = basis.after_derivative(order)
    moved = np.zeros((size, size), complex)
    for run in basis.shared_modes(derived):
        moved[run.target] = np.diag(basis.derivative_factors(order))[run.source]
    expected = modes(name, size, order=order) / LENGTH**order
    assert_close(modes(derived.name, size) @ moved, expected, 1e-9)


@every_kind
@pytest.mark.parametrize(("size", "other"), [(5, 8), (8, 5), (4, 6), (1, 3)])
def test_resized_bases_share_just_the_modes_below_both_nyquist_frequencies(name, size, other):
    basis = BASES[name](size)
    here, _ = angles_and_phases(name, size)
    there, _ = angles_and_phases(name, other)
    runs = basis.shared_modes(basis.resized(other))
    expected = here[abs(here) < np.pi * min(size, other) - 1e-9]
    assert_close(np.concatenate([here[run.source] for run in runs]), expected)
    assert_close(np.concatenate([there[run.target] for run in runs]), expected)


@every_kind
@every_size
def test_folding_and_images_continue_the_series_beyond_the_ends(name, size):
    basis = BASES[name](size)
    indices = np.arange(-5 * size, 5 * size)
    within, signs = basis.fold(indices)
    beyond = modes(name, size, own_shares(name, size)[0] + indices / size)
    assert_close(signs[:, None] * modes(name, size)[within], beyond)

    shares = np.array([0.1, 0.77])
    inside = modes(name, size, shares)
    for direction, shift, sign in basis.images:
        assert_close(modes(name, size, direction * shares + shift / size), sign * inside)
    cycles = angles_and_phases(name, size)[0] * basis.unfolded_size / size / (2 * np.pi)
    assert_close(basis.unfolded_wavenumbers, cycles)


@every_kind
@every_size
def test_the_pointwise_variance_is_the_sum_of_the_squared_modes(name, size):
    variances = np.random.default_rng(0).random((size, 3))
    found = BASES[name](size).pointwise_variance(variances, 0)
    assert_close(np.broadcast_to(found, (size, 3)), abs(modes(name, size)) ** 2 @ variances)


@every_kind
@every_size
def test_no_two_modes_share_a_label_in_the_noise(name, size):
    labels = BASES[name](size).noise_labels
    assert labels.dtype.kind == "i"
    assert len(set(labels)) == size


@every_wall
def test_each_lift_is_one_at_its_own_wall_and_zero_at_the_other(name):
    basis = BASES[name](4, LENGTH)
    for (own, lift), wall in itertools.product(enumerate(basis.lifts), (0, 1)):
        value = lift(wall) if basis.holds[wall] else lift.deriv()(wall) / LENGTH
        assert value == pytest.approx(float(wall == own))
        assert_close(modes(name, 4, [wall], order=0 if basis.holds[wall] else 1), 0)


@every_wall
def test_a_wall_needs_only_its_class_for_fields_between_the_points(name):
    grid = grf.Grid(7, LENGTH, boundary=name)
    sampler = grf.Sampler(grid, grf.Exponential(0.3), 0, warn=False)
    shares = np.linspace(0, 1, 400)
    at_points = modes(name, 7, shares)
    expected = at_points @ grid.forward(sampler.at(0))
    assert_close(sampler.at_points(LENGTH * shares, tolerance=1e-12), expected, 1e-11)

    at_points = at_points[::21]
    covariance = at_points * sampler.mode_variances() @ at_points.T
    arguments = grid, sampler.mode_variances(), locate(grid, LENGTH * shares[::21])[0]
    assert_close(series_moments.covariance(*arguments), covariance)
    assert_close(series_moments.variance(*arguments), covariance.diagonal())


@every_wall
def test_a_wall_needs_only_its_class_for_exact_and_conditioned_fields(name):
    grid = grf.Grid((6, 10), boundary=("open", name))
    model = grf.Spherical(0.45)
    low_sign, high_sign = (-1 if holds else 1 for holds in BASES[name].holds)

    def with_images(first, second):
        dx = np.subtract.outer(first[:, 0], second[:, 0])
        y, other = first[:, [1]], second[:, 1]
        mirrored = low_sign * model.covariance(dx, y + other)
        mirrored += high_sign * model.covariance(dx, y + other - 2)
        return model.covariance(dx, y - other) + mirrored

    nodes = np.array(list(itertools.product(*grid.coordinates)))
    sampler = grf.Sampler(grid, model, 0, warn=False)
    assert_close(sampler.covariance().ravel(), with_images(nodes[:1], nodes)[0])

    wells = np.array([[0.3, 0.08], [0.55, 0.93], [0.7, 0.5]])
    values = np.array([1.0, -1.0, 0.5])
    expected = with_images(nodes, wells) @ np.linalg.solve(with_images(wells, wells), values)
    assert_close(sampler.condition(wells, values).mean.ravel(), expected, 1e-9)
