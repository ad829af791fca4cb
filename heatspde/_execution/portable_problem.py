"""A problem in the form that travels to workers: its config, built once wherever it is needed."""

import os
import threading
import uuid
from collections import OrderedDict
from functools import cached_property
from typing import Any

from heatspde import _version
from heatspde._config import build
from heatspde._config.schema import Config
from heatspde._errors import RunError
from heatspde._numerics.measuring.meter import Meter
from heatspde._numerics.problem import Problem

_BUILT: OrderedDict[str, Problem] = OrderedDict()
_BUILDING = threading.Lock()
_KEPT = 4


def _unlock() -> None:
    global _BUILDING
    _BUILDING = threading.Lock()


if hasattr(os, "register_at_fork"):  # the thread that holds the lock is not in the child
    os.register_at_fork(after_in_child=_unlock)


class PortableProblem:
    """Holds a problem here, and rebuilds it on one thread after pickling."""

    def __init__(self, config: Config, problem: Problem) -> None:
        self._config = config.replace("equation", initial=0.0)
        self._problem: Problem | None = problem
        self._token, self._version = uuid.uuid4().hex, _version.__version__

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "meter"} | {"_problem": None}

    @cached_property
    def meter(self) -> Meter:
        """What measures its series."""
        return Meter(list(build.measures(self._config).values()), self.problem)

    @property
    def problem(self) -> Problem:
        """The problem."""
        if self._problem is not None:
            return self._problem
        if self._version != _version.__version__:  # a worker that joined after the first check
            raise RunError(
                f"a worker has heatspde {_version.__version__}, but the client has "
                f"{self._version}: install the same version everywhere"
            )
        with _BUILDING:
            if self._token not in _BUILT:
                _BUILT[self._token] = build.problem(self._config, threads=1)
                if len(_BUILT) > _KEPT:
                    _BUILT.popitem(last=False)
            _BUILT.move_to_end(self._token)
            return _BUILT[self._token]
