"""A map between its points."""

import numpy as np
import pytest

import grf
from heatspde._numerics.inputs.steady_map import GivenMap
from tests.support.runs import BOUNDARIES


def on_finer_grid(values, boundary, factor=1.5):
    grid = grf.Grid(values.shape, boundary=boundary)
    fine = grf.Grid([int(factor * size) for size in values.shape], boundary=boundary)
    return GivenMap.of(grid, values).value(*np.ix_(*fine.coordinates)), fine


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_jump_does_not_ring(boundary):
    finer, _ = on_finer_grid(np.repeat([1e-6, 1e3], [7, 8]), boundary)
    assert finer.min() == 1e-6
    assert finer.max() == 1e3
    assert (np.diff(finer[:-2]) >= 0).all()


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_source_in_one_cell_keeps_its_total_and_its_sign(boundary):
    for cell in np.ndindex(8, 6):
        values = np.zeros((8, 6))
        values[cell] = 1
        finer, _ = on_finer_grid(values, boundary)
        assert finer.min() == 0
        assert finer.mean() == pytest.approx(values.mean(), rel=1e-12)


def test_a_smooth_map_is_met_to_fourth_order():
    errors = []
    for size in (16, 32):
        finer, fine = on_finer_grid(np.cos(2 * np.pi * np.arange(size) / size), "periodic")
        errors.append(np.abs(finer - np.cos(2 * np.pi * fine.coordinates[0])).max())
    assert errors[1] < min(errors[0] / 14, 1e-4)
