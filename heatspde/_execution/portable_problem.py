"""A problem in the form that travels to workers: its config, built once wherever it is needed."""

import os
import threading
import uuid
from collections import OrderedDict
from dataclasses import replace
from functools import cached_property

from heatspde import _version
from heatspde._config import build
from heatspde._config.schema.config import Config
from heatspde._errors import RunError
from heatspde._numerics.measuring.meter import Meter
from heatspde._numerics.problem import Problem, Ruin

# The problems that this process has rebuilt, by their tokens, the most recently used last.
_BUILT: OrderedDict[str, Problem] = OrderedDict()
_MOST_KEPT = 4
_BUILDING = threading.Lock()


def _replace_lock() -> None:
    global _BUILDING
    _BUILDING = threading.Lock()


if hasattr(os, "register_at_fork"):  # the thread that holds the lock is not in the child
    os.register_at_fork(after_in_child=_replace_lock)


def _built_once(token: str, config: Config, foreseen: Ruin | None) -> Problem:
    """The problem of a config, shared by all the tasks here that come with the same token."""
    with _BUILDING:
        if token not in _BUILT:
            _BUILT[token] = replace(build.problem(config, threads=1), foreseen=foreseen)
            if len(_BUILT) > _MOST_KEPT:
                _BUILT.popitem(last=False)
        _BUILT.move_to_end(token)
        return _BUILT[token]


class PortableProblem:
    """A problem that is cheap to send with every task.

    In its own process it simply holds the problem. Pickling keeps only the config and what the
    checks foresaw, from which a worker builds the problem again, to run on one thread.
    """

    def __init__(self, config: Config, problem: Problem) -> None:
        # Tasks bring their own state, and an initial one could be large.
        self._config = config.with_initials(lambda initial: 0.0)
        self._problem: Problem | None = problem
        self._foreseen = problem.foreseen
        self._token = uuid.uuid4().hex
        self._version = _version.__version__

    def __getstate__(self) -> dict[str, object]:
        state = vars(self) | {"_problem": None}
        state.pop("meter", None)
        return state

    @cached_property
    def meter(self) -> Meter:
        """What measures the series that the config records."""
        return Meter(list(build.measures(self._config).values()), self.problem)

    @property
    def problem(self) -> Problem:
        """The problem as it was given, or on a worker as it was built again."""
        if self._problem is not None:
            return self._problem
        if self._version != _version.__version__:  # a worker that joined after the first check
            raise RunError(
                f"a worker has heatspde {_version.__version__}, but the client has "
                f"{self._version}: install the same version everywhere"
            )
        return _built_once(self._token, self._config, self._foreseen)
