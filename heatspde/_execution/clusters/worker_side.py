"""What a Dask worker does with a task, and how the task's error travels back to the client."""

import traceback
from collections.abc import Callable

from heatspde._errors import RunError
from heatspde._execution.clusters.dask_internals import cancellation_test
from heatspde._types import Tick


def perform(function: Callable[[Tick], object], key: str) -> object:
    """Run the task with this key on a worker. Its error is returned, as a `TaskFailure`."""
    is_cancelled = cancellation_test(key)

    def tick(_: int) -> None:
        # Dask cannot stop a running task, so one that nobody waits for stops itself.
        if is_cancelled():
            raise RunError("the task was cancelled")

    try:
        return function(tick)
    except BaseException as error:
        return TaskFailure(error)


class _WorkerTraceback(Exception):
    """Where on a worker an error was raised."""


class TaskFailure:
    """A task's error as a value, so that Dask neither logs it nor takes it for one of its own.

    Pickle fails on an error that holds a lock, say, or has a constructor of its own. So the parts
    of it that can travel are sent too, and the client puts those together if it has to.
    """

    def __init__(self, error: BaseException) -> None:
        self._trace = "".join(traceback.format_exception(error))
        copy = _after_pickling(error)
        arrives_whole = copy is not None and str(copy) == str(error)
        self._whole = error if arrives_whole else None
        self._kind = next(kind for kind in type(error).__mro__ if _can_travel(kind))
        self._args = error.args if error.args and _can_travel(error.args) else (str(error),)
        self._attributes = {
            name: value for name, value in vars(error).items() if _can_travel(value)
        }

    def error(self) -> BaseException:
        """The error to raise on the client, with the worker's traceback as its cause."""
        error = self._whole
        if error is None:
            error = self._kind.__new__(self._kind)  # type: ignore[call-overload]
            error.args = self._args
            vars(error).update(self._attributes)
        error.__cause__ = _WorkerTraceback(self._trace)
        return error


def _after_pickling(value: object) -> object:
    """A value as it would arrive at the client, or None if it would not."""
    import cloudpickle

    try:
        return cloudpickle.loads(cloudpickle.dumps(value))
    except Exception:  # pickling runs the code of whatever is pickled
        return None


def _can_travel(value: object) -> bool:
    return _after_pickling([value]) is not None  # in a list, since None itself can
