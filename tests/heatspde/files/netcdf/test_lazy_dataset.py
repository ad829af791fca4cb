"""Lazy results among writers and threads."""

import gc
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from runs import config, run
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

import heatspde
from heatspde._files.netcdf import draft_file
from heatspde._files.netcdf import lazy_dataset as library

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
WRITERS = {heatspde.run: "u", heatspde.moments: "mean", heatspde.noise: "field"}


@pytest.mark.parametrize("command", WRITERS)
def test_a_lazy_result_has_its_own_values_or_none(command):
    def write(seed, path="a.nc"):
        return command(config(seed=seed), path, force=True)

    name = WRITERS[command]
    held, right = write(1), command(config())[name]
    copied = held.copy(deep=True)
    closed, pickled = write(2), pickle.dumps(write(3))
    closed.close()
    write(4)
    assert held[name].equals(right)
    assert copied[name].equals(right)
    with xr.set_options(file_cache_maxsize=1):
        evicted, elsewhere = write(5), write(1, "b.nc")
        write(6)
    for stale in (closed, pickle.loads(pickled), evicted):
        with pytest.raises(heatspde.InputError, match="replaced, changed or removed"):
            stale[name].load()
    os.mkdir("other")
    os.chdir("other")
    write(7, "b.nc")
    assert pickle.loads(pickle.dumps(elsewhere))[name].equals(right)


def test_a_lazy_result_tells_runs_of_one_config_apart_and_outlives_an_extension():
    first = heatspde.run(config(initial=np.zeros(16)), "a.nc")
    first.close()
    second = heatspde.run(config(initial=np.ones(16)), "a.nc", force=True)
    second.close()
    with pytest.raises(heatspde.InputError, match="replaced"):
        first.u.load()
    heatspde.resume("a.nc", 0.4).close()
    right = run(initial=np.ones(16)).u
    assert second.u[-1].equals(right[-1])
    assert second.u[::-2].equals(right[::-2])
    assert second.u.equals(right)


def test_a_result_that_is_replaced_before_it_is_opened_is_not_returned(monkeypatch):
    run("b.nc", damping=1)
    real = heatspde._api.open_netcdf
    monkeypatch.setattr("heatspde._api.open_netcdf", lambda p: os.replace("b.nc", p) or real(p))
    with pytest.raises(heatspde.RunError, match="replaced by another run"):
        heatspde.run(config(), "a.nc")


@pytest.mark.skipif(
    NETCDF4_PYTHON_LOCK.locked(), reason="this xarray's lock always says it is held"
)
def test_the_library_is_used_only_under_xarrays_lock(monkeypatch):
    calls = []

    class Watched:
        real = library.netCDF4.Dataset

        def __init__(self, *arguments, **options):
            calls.append(NETCDF4_PYTHON_LOCK.locked())
            self.file = self.real(*arguments, **options)

        def close(self):
            calls.append(NETCDF4_PYTHON_LOCK.locked())
            return self.file.close()

        def __getattr__(self, name):
            return getattr(self.file, name)

        def __getitem__(self, name):
            return self.file[name]

    class WatchedDraft(Watched):
        real = draft_file.DraftFile

    monkeypatch.setattr(draft_file, "DraftFile", WatchedDraft)
    monkeypatch.setattr("netCDF4.Dataset", Watched)
    monkeypatch.setattr(library, "_OPEN", {})
    result = heatspde.run(config(), "a.nc")
    del result
    gc.collect()
    assert calls == [True] * 4  # the header and the result, each opened and closed
    result = heatspde.run(config(), "b.nc")
    with NETCDF4_PYTHON_LOCK:  # the collector must neither wait nor close
        del result
        gc.collect()
    assert len(calls) == 7
    run()
    assert calls == [True] * 12


def test_threads_run_and_read_at_once():
    def one(seed):
        result = heatspde.run(config(seed=seed, end=0.01), f"{seed}.nc", force=True, threads=1)
        return float(result.u.sum())

    with xr.set_options(file_cache_maxsize=2), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(one, range(24))) == [one(seed) for seed in range(24)]
