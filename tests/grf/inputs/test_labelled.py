import numpy as np
import pytest
import xarray as xr

import grf

GRID = grf.Grid((6, 6), (4.0, 1.0))
VALUES = np.random.default_rng(0).normal(size=(3, 6, 6))
SAMPLER = grf.Sampler(GRID, grf.Gaussian(0.3), method="two-fft", warn=False)
USES = [
    GRID.forward,
    SAMPLER.color,
    lambda fields: grf.empirical_covariance(fields, GRID),
    lambda fields: grf.power_spectrum(fields, GRID).power,
]


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(("x", "y"), [("x", "y"), ("X", "Y"), ("lon", "lat"), ("y", "z")])
def test_dimensions_count_by_name_and_direction(use, x, y):
    fields = xr.DataArray(VALUES, {y: GRID.coordinates[1]}, ("sample", x, y))
    turned = fields.transpose(y, "sample", x)[::-1]
    for given in turned, [turned[:, i] for i in range(3)], xr.DataArray(VALUES):
        np.testing.assert_allclose(use(given), use(VALUES), atol=1e-13)


def test_names_that_contradict_the_order_are_refused():
    with pytest.raises(ValueError, match="do not tell"):
        GRID.forward(xr.DataArray(VALUES[0], dims=("row", "x")))


@pytest.mark.parametrize("use", USES)
def test_missing_values_are_refused_however_they_are_wrapped(use):
    masked = np.ma.masked_greater(VALUES, 1.5)
    for given in (
        masked,
        list(masked),
        [list(field) for field in masked],
        xr.DataArray(masked),
        xr.DataArray(masked.filled(-999), attrs={"missing_value": -999}),
        xr.DataArray(VALUES, attrs={"valid_max": 1.5}),
        xr.DataArray(masked.filled(9.969209968386869e36).astype("f4")),
    ):
        with pytest.raises(ValueError, match="masked or missing"):
            use(given)


def test_models_take_no_masked_value_for_a_number():
    hole = np.ma.masked_equal([1.0, 2.0, 3.0], 2)
    for make in (
        lambda: grf.TabulatedSpectrum([1, 2, 3], hole),
        lambda: grf.TabulatedSpectrum(list(hole), [1, 2, 3]),
        lambda: grf.Grid(4, origin=hole[1]),
        lambda: grf.Grid(4).inverse(hole),
        lambda: grf.Sampler(GRID, grf.Spectrum(lambda p: np.ma.masked_greater(p, 1))),
        lambda: grf.Sampler(GRID, grf.Covariance(lambda r: np.ma.masked_less(np.exp(-r), 0.5))),
    ):
        with pytest.raises(ValueError, match=r"missing|masked|nan"):
            make()
