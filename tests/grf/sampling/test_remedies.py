"""Each remedy is followed, with the very words or numbers of its message."""

import re

import numpy as np
import pytest

import grf


def test_the_tolerance_that_is_named_is_enough():
    box = grf.Covariance(lambda r: 1.0 * (r < 0.3))
    with pytest.raises(grf.EmbeddingError) as caught:
        grf.Sampler(grf.Grid(32), box)
    (tolerance,) = re.findall(r"tolerance=(\S+)", str(caught.value))
    grf.Sampler(grf.Grid(32), box, tolerance=float(tolerance), warn=False)


def test_exact_mends_a_coarse_grid():
    with pytest.warns(grf.VarianceWarning, match="Increase shape, or set exact"):
        grf.Sampler(grf.Grid(16), grf.Exponential(0.05))
    grf.Sampler(grf.Grid(16), grf.Exponential(0.05), exact=True)
    grf.Sampler(grf.Grid(256), grf.Exponential(0.05))


def test_dates_can_be_counted_as_advised():
    dates = np.array(["2001-03-01", "2001-03-04"], "datetime64[ns]")
    sampler = grf.Sampler(grf.Grid(16, 8, boundary="open"), grf.Exponential(1.0), seed=0)
    with pytest.raises(
        ValueError, match=re.escape("(dates - dates.min()) / np.timedelta64(1, 'D')")
    ):
        sampler.at_points(dates)
    days = (dates - dates.min()) / np.timedelta64(1, "D")
    np.testing.assert_allclose(sampler.at_points(days), sampler.at(0)[[0, 6]], atol=1e-7)


def test_a_table_is_told_if_extrapolating_needs_zero_mean():
    def draw(power, outside="error", **options):
        model = grf.TabulatedSpectrum([1, 2], power, outside=outside)
        return grf.Sampler(grf.Grid(16), model, warn=False, **options)

    with pytest.raises(ValueError, match="needs zero_mean too"):
        draw([2, 1])
    draw([2, 1], "extrapolate", zero_mean=True)
    with pytest.raises(ValueError, match=r"'extrapolate'$"):
        draw([1, 2])
    draw([1, 2], "extrapolate")


def test_float32_is_advised_only_where_it_saves_memory():
    for dtype in ("float32", "float64"):
        with pytest.raises(ValueError, match="fewer fields") as caught:
            grf.Sampler(grf.Grid(64), grf.White(), dtype=dtype).sample(10**13)
        assert ("float32" in str(caught.value)) == (dtype == "float64")
    with pytest.raises(ValueError, match=r"use a smaller shape$"):
        grf.Sampler(grf.Grid((10**7, 10**7)), grf.White())
