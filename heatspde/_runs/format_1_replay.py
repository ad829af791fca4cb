"""Checking a file of format 1, which has no checksum, by computing some of it again."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from heatspde._config.keys.initial_condition import InitialFile
from heatspde._config.schema import Config
from heatspde._errors import BlowUpError, InputError
from heatspde._execution.task import block_size, blocks
from heatspde._files.checkpoints import integrity as edits
from heatspde._files.initial_state import Initial, initial_state
from heatspde._files.own import layout
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._numerics.problem import Problem
from heatspde._numerics.stepper import advance
from heatspde._types import Array

if TYPE_CHECKING:
    import xarray as xr

# Values × steps that a check may take, a few seconds' worth, and the least that a step counts as.
_WORK, _STEP = 2**27, 2**11
_OTHER_START = "its initial state is not that of its config"


def _rounding(dtype: str, steps: int) -> float:
    """How far another machine's result may lie, relative to the largest value."""
    return min(float(np.finfo(dtype).eps) * (64 + 4 * steps), 1e-3)


def _distance(found: Array, expected: Array) -> float:
    return float(np.abs(found - expected).max())


def _close(found: Array, expected: Array, tolerance: float) -> bool:
    return _distance(found, expected) <= tolerance * float(np.abs(expected).max())


@contextlib.contextmanager
def _known_start(config: Config) -> Iterator[Initial | None]:
    """The initial state, if the config alone gives it."""
    with contextlib.ExitStack() as stack:
        initial = None
        if not isinstance(config.equation.initial, InitialFile):
            with contextlib.suppress(InputError):  # it was a Python object
                initial = stack.enter_context(initial_state(config))
        yield initial


def _follows(problem: Problem, before: Array, after: Array, members: range, steps: range) -> bool:
    tolerance = _rounding(after.dtype.name, len(steps))
    try:
        again = advance(problem, {"u": before}, members, steps.start, len(steps))["u"]
        if _close(after, again, tolerance):
            return True
        # An unstable equation magnifies rounding, so measure by how much.
        signs = np.random.default_rng(0).choice([-1, 1], before.shape)
        nudge = (tolerance / 4 * np.abs(before).max() * signs).astype(before.dtype)
        other = advance(problem, {"u": before + nudge}, members, steps.start, len(steps))["u"]
    except BlowUpError:
        return False
    return _distance(after, again) <= 4 * _distance(other, again)


def _affordable(config: Config, points: int, steps: int) -> list[range]:
    """Blocks of members, evenly spread, that can be advanced so far within the limit of work."""
    total, each = config.members or 1, _WORK // max(steps, 1)
    size = min(block_size(points), each // points)
    if not size or each < _STEP:
        return []
    starts = range(0, total, size)
    count = min(len(starts), each // max(size * points, _STEP))
    chosen = np.linspace(len(starts) - 1, 0, count).round().astype(int)
    return [range(starts[n], min(starts[n] + size, total)) for n in chosen]


def trajectory(dataset: "xr.Dataset", config: Config, problem: Problem) -> str | None:
    """The reason to think it edited: its first and last snapshots must follow from their past."""
    steps, grid = edits.snapshot_steps(dataset, config), problem.grid

    def stored(record: int, members: range) -> Array:
        where = {"t": record, "member": slice(members.start, members.stop)}
        values = dataset["u"].variable.isel(where, missing_dims="ignore").values
        return values.reshape(len(members), *grid.shape)

    placed = steps[0] == 0
    with _known_start(config) as initial:
        for members in _affordable(config, grid.size, steps[0]) if initial else ():
            assert initial
            start, first, placed = initial.fields(members)["u"], stored(0, members), True
            if steps[0] == 0 and not _close(first, start, _rounding(config.dtype, 0)):
                return _OTHER_START
            if steps[0] and not _follows(problem, start, first, members, range(steps[0])):
                return "its first snapshot does not follow from its initial state"
    last = range(*steps[-2:]) if len(steps) > 1 else range(0)
    for members in _affordable(config, grid.size, len(last)) if last else ():
        placed = True
        if not _follows(problem, stored(-2, members), stored(-1, members), members, last):
            return "its last snapshot does not follow from the one before"
    return None if placed else "its first snapshots were cut, and nothing vouches for its times"


def moments(dataset: "xr.Dataset", config: Config, problem: Problem, start: Initial) -> str | None:
    """The same for moments: its members are advanced to as many snapshots as the limit allows."""
    with _known_start(config) as known:
        if known and not _close(start.values, known.values, _rounding(config.dtype, 0)):
            return _OTHER_START
    done, size = int(dataset["members_done"]), int(dataset["block_size"])
    work = max(done * problem.grid.size, _STEP * -(-done // size))
    steps = [step for step in config.timeline.snapshot_steps() if (step + 1) * work <= _WORK]
    if not done or not steps:
        return None
    total = checkpoint = None
    with contextlib.suppress(BlowUpError), np.errstate(all="ignore"):
        for members in blocks(0, done, size):
            u = start.fields(members)["u"]
            for before, step in itertools.pairwise(steps):
                u = advance(problem, {"u": u}, members, before, step - before)["u"]
            total = total.merge(Moments.of(u)) if total else Moments.of(u)
            checkpoint = total if len(members) == size else checkpoint
    if total and total.count == done:
        pairs = [(total, "mean", "variance", done - 1)]
        pairs += [(checkpoint, *layout.CHECKPOINT[:2], 1)] if checkpoint else []
        at = dataset.isel(t=len(steps) - 1)
        # Wide of rounding, which an unstable equation magnifies; rounded copies are told apart
        # by their contradictions.
        tolerance = _rounding(config.dtype, steps[-1]) ** 0.5
        for own, mean, squares, factor in pairs:
            spread = np.sqrt(own.sums[1] / own.count)
            slack = tolerance * spread.max() + tolerance**2 * np.abs(own.sums[0]).max()
            found = np.sqrt(np.abs(at[squares].values) * factor / own.count)
            if not max(_distance(at[mean].values, own.sums[0]), _distance(found, spread)) <= slack:
                break
        else:
            return None
    return "its statistics are not those of its members"
