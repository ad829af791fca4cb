"""The stochastic heat equation with spatially correlated noise.

Each command has a function here. They load on first use, which keeps `heatspde --help` quick.
"""

import contextlib
import importlib
import os
import threading
from typing import TYPE_CHECKING

from heatspde._errors import BlowUpError, InputError, RunError, SetupWarning
from heatspde._version import __version__

if TYPE_CHECKING:
    from heatspde._analysis.analyse import analyse, analyze
    from heatspde._api import converge, estimate, moments, noise, resume, run, sweep
    from heatspde._files.writing.first_config import init
    from heatspde._fitting.equation_fit import fit
    from heatspde._plots.animation import animate
    from heatspde._plots.dispatch import plot
    from heatspde._runs.info import info
    from heatspde._runs.simulation import Simulation
    from heatspde._runs.sweep.dataset import open_sweep

# The names that load on first use, by their modules. The imports above are for type checkers.
_LAZY_NAMES = {
    "_analysis.analyse": ("analyse", "analyze"),
    "_api": ("converge", "estimate", "moments", "noise", "resume", "run", "sweep"),
    "_files.writing.first_config": ("init",),
    "_fitting.equation_fit": ("fit",),
    "_plots.animation": ("animate",),
    "_plots.dispatch": ("plot",),
    "_runs.simulation": ("Simulation",),
    "_runs.info": ("info",),
    "_runs.sweep.dataset": ("open_sweep",),
}

__all__ = [
    "BlowUpError",
    "InputError",
    "RunError",
    "SetupWarning",
    "Simulation",
    "__version__",
    "analyse",
    "analyze",
    "animate",
    "converge",
    "estimate",
    "fit",
    "info",
    "init",
    "moments",
    "noise",
    "open_sweep",
    "plot",
    "resume",
    "run",
    "sweep",
]

# Help, tracebacks and pickles show this module, and not the private one that defines them.
for _public in (BlowUpError, InputError, RunError, SetupWarning):
    _public.__module__ = __name__

# Libraries that load on first use need these two, which cannot be imported once the main thread
# has ended. The first use may be on a thread that outlives it.
with contextlib.suppress(RuntimeError):
    importlib.import_module("concurrent.futures.thread")
    importlib.import_module("concurrent.futures.process")

# Neither a second thread nor a forked child may find the libraries half imported.
_loading = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )

# A type checker that saw `__getattr__` would take any misspelt name for an attribute.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _LAZY_NAMES.items():
            if name in names:
                with _loading:
                    return getattr(importlib.import_module(f"heatspde.{module}"), name)
        raise AttributeError(f"module 'heatspde' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
