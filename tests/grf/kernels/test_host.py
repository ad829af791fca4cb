"""The machine's settings, its threads and the cache of compiled kernels."""

import importlib
import os
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import grf
from grf._kernels import machine, threads
from grf._kernels.compiler import numba_internals

VARIABLES = ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(machine, "_cpu_quota", lambda: 64)
    for name in (*VARIABLES, "MALLOC_TRIM_THRESHOLD_"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("settings", "threads"),
    [
        *(((odd, odd, odd), 8) for odd in ("", "0", "-2", "many", "²", "1.5", "99", "9" * 5000)),
        (("4,2", "", ""), 4),
        ((" 3 ", "5", ""), 3),
        (("6", "5", "2"), 5),
        (("", "", "2"), 2),
    ],
)
def test_openmp_and_slurm_set_the_default_threads(eight_cores, monkeypatch, settings, threads):
    for name, value in zip(VARIABLES, settings, strict=True):
        monkeypatch.setenv(name, value)
    assert grf.Sampler(grf.Grid(4), grf.White()).threads == threads
    assert grf.Sampler(grf.Grid(4), grf.White(), threads=7).threads == 7


@pytest.mark.parametrize(("at_start", "threads"), [({}, 8), ({"OMP_NUM_THREADS": "1"}, 1)])
def test_what_dask_sets_binds_only_its_workers(eight_cores, monkeypatch, at_start, threads):
    import dask.config
    import distributed  # noqa: F401

    for name, value in dask.config.get("distributed.nanny.pre-spawn-environ").items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setattr("psutil.Process.environ", lambda _: at_start)
    assert grf.available_threads() == threads


def test_memory_is_guarded_on_a_system_without_proc(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "_PROC", tmp_path)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=10**8))
    with pytest.raises(ValueError, match=r"0\.1 GB is available"):
        grf.Sampler(grf.Grid(1000), grf.White()).sample(10**5)


def test_threads_that_share_a_sampler_get_each_field_once():
    sampler, interval = grf.Sampler(grf.Grid(8), grf.White(), seed=1), sys.getswitchinterval()
    expected = pickle.loads(pickle.dumps(sampler)).sample(4001)[:, 0]
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            drawn = list(pool.map(lambda _: sampler.sample(1)[0, 0], range(4000)))
    finally:
        sys.setswitchinterval(interval)
    assert sorted(drawn) == sorted(expected[:-1])
    assert pickle.loads(pickle.dumps(sampler)).sample()[0] == expected[-1]


def test_the_caller_does_the_work_if_no_thread_can_start(eager_threads, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    expected = grf.sample(grf.White(), (64, 64), seed=1, threads=1)
    threads._shared.cache_clear()
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert np.array_equal(grf.sample(grf.White(), (64, 64), seed=1, threads=4), expected)


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Calls a kernel as a new process would, and gives its value and whether it was compiled."""
    Path("toy/_kernels").mkdir(parents=True)
    head = "from grf._kernels.compiler.jit import inlined, kernel\n"
    Path("toy/_kernels/part.py").write_text(head + "@inlined\ndef part(x): return x + 1")
    Path("toy/a_kernel.py").write_text(
        head + "from toy._kernels.part import part\n@kernel\ndef whole(x): return part(x)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def call():
        numba_internals._digest_of_kernels.cache_clear()
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        whole = importlib.import_module("toy.a_kernel").whole
        return whole(1), bool(whole.stats.cache_misses)

    call.files = lambda suffix: sorted(Path(numba.config.CACHE_DIR).rglob(f"a_kernel*{suffix}"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return call


def flipped(data):
    return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [(".nbi", lambda _: b""), (".nbi", lambda data: data.replace(b".nbc", b"/nbc"))]
    + [(".nbc", damage) for damage in (flipped, lambda data: data[:99])],
)
def test_a_damaged_cache_costs_one_compile(fresh, suffix, damage):
    assert fresh() == (2, True)
    [path] = fresh.files(suffix)
    path.write_bytes(damage(path.read_bytes()))
    assert [fresh(), fresh()] == [(2, True), (2, False)]


def test_a_change_in_an_inlined_file_is_noticed_even_on_a_full_disk(fresh, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    assert fresh() == (2, True)
    part = Path("toy/_kernels/part.py")
    part.write_text(part.read_text().replace("x + 1", "x + 5"))
    # The new index fits, and points at the old code.
    monkeypatch.setattr(numba_internals._CheckedFiles, "_save_data", full)
    assert [fresh(), fresh()] == [(6, True), (6, True)]


def test_kernels_are_compiled_although_numba_is_switched_off(fresh, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert fresh() == (2, True)
    assert numba.config.DISABLE_JIT


@pytest.mark.parametrize("private", ["caching.FunctionCache.__init__", "registry.CPUDispatcher"])
def test_kernels_work_without_a_cache_if_numbas_private_names_change(fresh, monkeypatch, private):
    if private.endswith("__init__"):  # the cache then lacks the attributes that we read
        monkeypatch.setattr(f"numba.core.{private}", lambda *_: None)
    else:
        monkeypatch.setattr(numba_internals, "registry", SimpleNamespace())
    assert [fresh(), fresh()] == [(2, True), (2, True)]
