"""The reader needs labelled values and a grid, and nothing else."""

import numpy as np
import pytest
import xarray as xr

import grf
from grf._space.bases import BASES
from heatspde._files.snapshots.snapshot_reader import Provenance, Snapshots

THEIRS = Provenance("theirs.nc", "temperature")


def temperature(grid):
    values = np.random.default_rng(1).normal(size=(4, 3, *grid.shape))
    x, y = grid.coordinates
    coordinates = {"t": [0.0, 0.5, 1.0, 1.5], "member": [7, 8, 9], "x": x, "y": y}
    return xr.DataArray(values, coordinates, name="temperature", attrs={"units": "K"})


@pytest.mark.parametrize("boundary", BASES)
def test_values_come_as_rising_times_then_members_then_space(boundary):
    grid = grf.Grid((6, 5), boundary=boundary)
    data = temperature(grid)
    shuffled = data.isel(t=[2, 0, 3, 1, 0]).transpose("y", "member", "x", "t")
    snapshots = Snapshots(shuffled, grid, THEIRS)
    assert snapshots.times.tolist() == [0.0, 0.5, 1.0, 1.5]
    assert snapshots.members.tolist() == [7, 8, 9]
    assert snapshots.covers_grid
    np.testing.assert_array_equal(snapshots.read(range(1, 4), range(1, 3)), data[1:4, 1:3])


@pytest.mark.parametrize("cut", [{"x": slice(3)}, {"x": slice(None, None, -1)}, {"y": 0}], ids=str)
def test_a_part_of_the_grid_or_its_mirror_image_does_not_cover_it(cut):
    grid = grf.Grid((6, 5))
    assert not Snapshots(temperature(grid).isel(cut), grid, THEIRS).covers_grid


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_without_a_config_the_resolution_is_that_of_the_stored_type(dtype):
    grid = grf.Grid((6, 5))
    snapshots = Snapshots(temperature(grid).astype(dtype), grid, THEIRS)
    assert snapshots.resolution(300) == 300 * float(np.finfo(dtype).eps)
