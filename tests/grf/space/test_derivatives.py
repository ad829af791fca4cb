"""Spectral derivatives, against the derivatives of sines and cosines."""

import numpy as np
import pytest
from strategies import CLOSED, WITH_CONSTANT_MODE

from grf import Grid


def modes(grid, order):
    """That derivative of every mode of a line, one mode to a row."""
    (n,), (length,), (kind,) = grid.shape, grid.length, grid.boundary
    x = (np.arange(n) + (kind != "periodic") / 2) * length / n
    cosines, sines = {
        "periodic": (2 * np.arange(n // 2 + 1), 2 * np.arange(1, (n + 1) // 2)),
        "neumann": (np.arange(n), []),
        "dirichlet": ([], np.arange(1, n + 1)),
        "neumann-dirichlet": (np.arange(n) + 0.5, []),
        "dirichlet-neumann": ([], np.arange(n) + 0.5),
    }[kind]
    rate = np.pi / length * np.concatenate([cosines, sines])[:, None]
    turns = order - (np.arange(n) >= len(cosines))[:, None]
    return rate**order * np.cos(rate * x + turns * np.pi / 2)


@pytest.mark.parametrize("kind", CLOSED)
@pytest.mark.parametrize("n", [1, 2, 7, 16])
def test_every_mode_has_its_own_derivative_far_from_the_origin(kind, n):
    grid = Grid(n, 3.0, 1e7, kind)
    for order in range(1, 6):
        found = grid.derivative(modes(grid, 0), 0, order=order)
        np.testing.assert_allclose(found, modes(grid, order), rtol=0, atol=1e-13 * n**order * 9)


@pytest.mark.parametrize("kind", CLOSED)
@pytest.mark.parametrize(("dtype", "error"), [(np.float32, 1e-4), (np.float64, 1e-12)])
def test_a_closed_axis_among_open_ones_is_differentiated_alone(kind, dtype, error):
    grid, line = Grid((3, 6, 4), (1, 2, 5), 0, ("open", kind, "open")), Grid(6, 2, 0, kind)
    weights = np.random.default_rng(0).normal(size=(2, 3, 4, 6))
    fields, expected = (np.einsum("bxzk,ky->bxyz", weights, modes(line, n)) for n in (0, 1))
    fields = fields.astype(dtype)
    before = fields.copy()
    shuffled = grid.label(fields).transpose("z", "sample", "y", "x").sortby("y", ascending=False)
    for found in (grid.derivative(fields, 1), grid.derivative(shuffled, "y")):
        assert found.dtype == dtype
        np.testing.assert_allclose(found, expected, rtol=0, atol=error)
    np.testing.assert_array_equal(fields, before)
    assert grid.derivative(fields[:0], 1).shape == (0, 3, 6, 4)


@pytest.mark.parametrize("kind", WITH_CONSTANT_MODE)
def test_an_offset_that_is_stored_exactly_changes_nothing(kind):
    grid = Grid(35, boundary=kind)
    field = np.random.default_rng(0).integers(-999, 999, 35) / 1024
    np.testing.assert_allclose(
        grid.derivative(field + 1e9, 0), grid.derivative(field, 0), rtol=0, atol=1e-12
    )


def test_single_precision_survives_a_symbol_beyond_its_range():
    grid = Grid(8, 1e-10)
    found = grid.derivative((1e-20 * modes(grid, 0)[3]).astype(np.float32), 0, order=4)
    expected = 1e-20 * modes(grid, 4)[3]
    np.testing.assert_allclose(found, expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"axis": "y"}, r"axis 1 \(y\) is open.*np.gradient"),
        ({"axis": "z"}, "axis must be one of x, y"),
        ({"axis": -1}, "axis must be a whole number from 0 to 1"),
        ({"axis": True}, "axis must be"),
        ({"order": 0}, "order must be"),
        ({"order": 900}, "overflows float64"),
        ({"fields": np.ones((3, 4))}, r"shape \(4, 3\)"),
        ({"fields": np.where(np.eye(4, 3, -1), np.inf, 0)}, r"inf at the index \(1, 0\)"),
        ({"fields": np.full((4, 3), np.nan)}, "nan at the index"),
    ],
)
def test_bad_input_is_named(change, message):
    grid = Grid((4, 3), boundary=("periodic", "open"))
    with pytest.raises(ValueError, match=message):
        grid.derivative(**{"fields": np.eye(4, 3), "axis": 0} | change)
