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
