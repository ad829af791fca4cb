import gc
import os
import shlex

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import heatspde
from heatspde._cli import app

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

# Each core has a worker already, and the idle threads of BLAS spin. NumPy reads this on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Spare the garbage collector the modules and the tests, which live to the end."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def _kernels_compiled_once(worker_id):
    """Have two workers fill half of the kernels' cache each, or both would compile them all."""
    linear = {"seed": 1, "grid": {"shape": 64}}
    nonlinear = linear | {"equation": {"reaction": "-u^3"}}
    if worker_id == "gw0":
        heatspde.run(nonlinear)
    elif worker_id == "gw1":
        heatspde.run(nonlinear | {"dtype": "float32"})
        heatspde.analyse(heatspde.run(linear))


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def eager_threads(monkeypatch):
    """Share even small arrays among threads."""
    monkeypatch.setattr("grf._kernels.machine._GRAIN", 64)


@pytest.fixture
def cli():
    """Run a command line in this process, and check its exit status."""

    def invoke(line, *more, status=0):
        result = CliRunner().invoke(app, [*shlex.split(line), *more], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
