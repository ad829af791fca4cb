"""The stand-ins for xarray's private names, in a version of it that has changed them."""

import numpy as np
import pytest
import xarray as xr
from runs import config, run

import heatspde
from heatspde._files.netcdf import library_lock, xarray_internals

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
VALUES = np.arange(12.0).reshape(3, 4)


@pytest.fixture
def without_lazy_arrays(monkeypatch):
    monkeypatch.setattr(xarray_internals, "_indexing", object)
    xarray_internals._lazy_arrays_work.cache_clear()
    yield
    xarray_internals._lazy_arrays_work.cache_clear()


def sizes_read_for_one_row():
    sizes = []

    def read(key):
        sizes.append(VALUES[key].size)
        return VALUES[key]

    data = xarray_internals.lazy_array(read, VALUES.shape, VALUES.dtype)
    assert xr.Variable(("x", "y"), data)[1].values.tolist() == [4, 5, 6, 7]
    return sizes


def test_a_lazy_array_reads_only_what_is_used():
    assert sizes_read_for_one_row() == [4]


def test_without_lazy_arrays_all_is_read_at_once(without_lazy_arrays):
    assert sizes_read_for_one_row() == [12]
    heatspde.sweep(config(), "s", {"equation.damping": [1, 2]})
    found = heatspde.open_sweep("s").u.sel(damping=2)
    assert np.array_equal(found, run(damping=2).u)


def test_without_xarrays_lock_our_own_threads_still_take_turns(monkeypatch):
    theirs = xarray_internals.netcdf_lock()
    with monkeypatch.context() as patch:
        patch.delattr("xarray.backends.netCDF4_.NETCDF4_PYTHON_LOCK")
        stand_in = xarray_internals.netcdf_lock()
    assert stand_in is not theirs
    monkeypatch.setattr(library_lock.LOCK, "_shared", stand_in)
    with library_lock.LOCK, library_lock.LOCK:
        assert stand_in.locked()
    assert not stand_in.locked()
    assert run("a.nc").identical(run("b.nc"))
