"""Small runs for tests."""

import contextlib
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import xarray as xr

import heatspde
from grf._space.bases import BASES
from heatspde._numerics.step import schemes

ROOT = Path(__file__).parents[2]
SCHEMES = list(schemes.SCHEMES)
#: The order of each without noise.
ORDERS = {"exponential-rk2": 2, "exponential-rk4": 4} | dict.fromkeys(SCHEMES[:3], 1)
#: The boundaries that the solver takes.
BOUNDARIES = [name for name, basis in BASES.items() if not basis.is_open]
MULTIPLICATIVE = {"reaction": "u - u^3", "amplitude": "u", "initial": 0.5}

_SECTIONS = {
    "grid": "shape length origin boundary dealias",
    "equation": "diffusivity damping reaction amplitude calculus initial linear conserved",
    "time": "end dt scheme milstein",
    "output": "every times series series_every series_times",
}


def config(**keys):
    """A config from bare keys, by default a short run on a small grid."""
    result = {}
    defaults = {"seed": 1, "shape": [16], "end": 0.2, "dt": 0.01, "noise": {"length_scale": 0.1}}
    for key, value in (defaults | keys).items():
        section = next((name for name, own in _SECTIONS.items() if key in own.split()), None)
        (result.setdefault(section, {}) if section else result)[key] = value
    return result


def run(output=None, **keys):
    with heatspde.run(config(**keys), output) as dataset:
        return dataset.load()


def load(path):
    return xr.load_dataset(path)


def stop_at(share):
    """A progress function that presses Ctrl-C once more than this share is done."""

    def progress(done):
        if done > share:
            raise KeyboardInterrupt

    return progress


def files():
    return sorted(os.listdir())


@contextlib.contextmanager
def process(line, prelude="", **options):
    """A command line in a process group of its own, after some Python."""
    code = f"{prelude}\nfrom heatspde._cli import main\nmain()"
    with subprocess.Popen(
        [sys.executable, "-c", code, *shlex.split(line)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    ) as child:
        try:
            yield child
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, 9)


def wait_until(condition, child):
    deadline = time.monotonic() + 90
    while not condition():
        assert child.poll() is None, child.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)
