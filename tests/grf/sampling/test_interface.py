import os
import subprocess
import sys

import numpy as np
import pytest

import grf
from grf._kernels import machine

GRID, MODEL = grf.Grid((32, 30)), grf.Matern(1.5, 0.1)


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_fields_are_the_callers_to_keep_and_out_is_filled():
    sampler = grf.Sampler(GRID, MODEL, seed=1)
    first, out = sampler.sample(), np.empty((30, 32, 2)).T
    assert sampler.sample(2, out=out) is out
    assert np.array_equal([first, *out], [sampler.at(i) for i in range(3)])
    with pytest.raises(ValueError, match="out must be"):
        sampler.sample(out=np.empty((32, 30), "float32"))
    assert sampler.sample(0).shape == (0, 32, 30)
    assert np.array_equal(sampler.sample(), sampler.at(3))


def test_a_drawn_seed_is_exposed_and_settings_are_fixed():
    sampler = grf.Sampler(GRID, MODEL)
    assert sampler.seed != grf.Sampler(GRID, MODEL).seed
    assert np.array_equal(sampler.sample(), grf.sample(MODEL, (32, 30), seed=sampler.seed))
    with pytest.raises(AttributeError, match="make a new one"):
        sampler.model = grf.White()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: grf.Grid((0, 4)), "shape"),
        (lambda: grf.Grid(4.5), "shape"),
        (lambda: grf.Grid(()), "1 to 16 axes"),
        (lambda: grf.Grid((2,) * 17), "1 to 16 axes"),
        (lambda: grf.Grid((2**16 + 1, 2, 2, 2)), "from 1 to 65536"),
        (lambda: grf.Grid((4, 4), (1, 2, 3)), "length has 3 values"),
        (lambda: grf.Grid(4, -1), "length"),
        (lambda: grf.Grid(4, boundary="nuemann"), "did you mean 'neumann'"),
        (lambda: grf.Sampler(grf.Grid((10**6, 10**6)), MODEL), "GB of memory"),
        (lambda: grf.Sampler(grf.Grid((10**6, 10**6), boundary="open"), MODEL), "GB of memory"),
        (lambda: grf.Sampler(GRID, MODEL).sample(10**12), "GB of memory"),
        (lambda: grf.Sampler(GRID, MODEL, seed=-1), "seed"),
        (lambda: grf.Sampler(GRID, MODEL, dtype="int32"), "dtype"),
        (lambda: grf.Sampler(GRID, MODEL, zero_mean="false"), "zero_mean"),
        (lambda: grf.Sampler(GRID, grf.PowerLaw(), exact=True), "exact needs a covariance"),
        (lambda: grf.sample(MODEL, 8, boundary="dirichlet", zero_mean=True), "has none"),
        (lambda: grf.sample(grf.Spherical(), (2, 2, 2, 2)), "1 to 3 dimensions"),
        (lambda: grf.Sampler(GRID, MODEL).at(-1), "index"),
        (lambda: grf.Sampler(GRID, MODEL).color(np.ones(3)), r"\(32, 16, 2\)"),
    ],
)
def test_bad_arguments_and_limits_are_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_grf_stands_alone():
    code = "import grf, sys; grf.sample(grf.White(), 4); print(*sys.modules)"
    assert not {"xarray", "netCDF4", "matplotlib", "typer", "heatspde"} & set(python(code).split())


def test_it_works_with_nowhere_to_cache_and_gives_the_same_field_without_vector_units():
    code = "import grf; print(float(grf.sample(grf.White(), 64, seed=1)[3]))"
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator", "NUMBA_CPU_NAME": "generic"}
    expected = grf.sample(grf.White(), 64, seed=1)[3]
    assert float(python(code, **nowhere)) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": "1000", "job/memory.stat": "anon 300\nfile 600"}),
        ("0::/", {"memory.max": "1000", "memory.stat": "anon 0\nfile 600\nshmem 300"}),
        (
            "4:memory:/",
            {
                "memory/memory.limit_in_bytes": "1000",
                "memory/memory.stat": "rss 1\nshmem 2\ntotal_rss 100\ntotal_shmem 200",
            },
        ),
        ("4:memory:/docker/a", {"memory/memory.limit_in_bytes": "700"}),
    ],
)
def test_a_containers_memory_limit_is_respected(tmp_path, monkeypatch, membership, files):
    for name, text in {"self/cgroup": membership, "meminfo": "MemAvailable: 9 kB", **files}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_PROC", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    assert grf.available_memory() == 700
