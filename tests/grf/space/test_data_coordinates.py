import re

import numpy as np
import pytest
import xarray as xr

import grf


def test_a_periodic_axis_may_start_at_any_of_its_points():
    grid = grf.Grid(12, 360)
    lon = np.arange(-90, 270, 30, dtype="f4")
    wave = xr.DataArray(np.sin(np.radians(lon)), {"lon": lon})
    np.testing.assert_allclose(grf.interpolate(wave, grid, [30, 90]), [0.5, 1], atol=1e-6)
    assert grid.label([wave, wave]).sel(x=90).values == pytest.approx(1)


@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_other_coordinates_are_told_their_grid(boundary):
    data = xr.DataArray(np.arange(8.0), {"x": np.linspace(2, 5, 8)})
    with pytest.warns(UserWarning, match="x from 2 to 5") as caught:
        grf.Grid(8, 3, 2, boundary).derivative(data, "x")
    length, origin = map(float, re.findall(r"=([\d.]+)", str(caught[0].message)))
    fitting = grf.Grid(8, length, origin, boundary)
    np.testing.assert_allclose(fitting.label(data).x, data.x)


def test_the_transform_and_the_estimators_heed_coordinates():
    grid = grf.Grid(8, 8)
    field = grid.label(np.arange(8.0) ** 2)
    np.testing.assert_allclose(grid.forward(field.roll(x=3, roll_coords=True)), grid.forward(field))
    shifted = field.roll(x=3).assign_coords(x=np.arange(-3, 5))
    np.testing.assert_allclose(grid.forward(shifted), grid.forward(field.values))
    for use in (grf.power_spectrum, grf.empirical_covariance, lambda data, on: on.forward(data)):
        with pytest.warns(UserWarning, match="length=8 and origin=0") as caught:
            use(field, grf.Grid(8))
        assert caught[0].filename == __file__
