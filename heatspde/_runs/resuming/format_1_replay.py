"""Checking a file of format 1, which has no checksum, by computing some of it again.

The noise is addressed, so any stretch of any member can be repeated. A check takes a few seconds
at most, and so covers only as many members or snapshots as fit into that. Format 1 is older
than named fields, and so has the `SOLE_FIELD` alone.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from heatspde._config.keys.initial_condition import InitialFile
from heatspde._config.schema.config import Config
from heatspde._errors import BlowUpError, InputError
from heatspde._execution.task import block_size, blocks
from heatspde._files.checkpoints.checkpoint import MomentsCheckpoint, TrajectoryCheckpoint
from heatspde._files.checkpoints.integrity import refusal
from heatspde._files.initial_state import InitialState, initial_state
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._numerics.problem import Problem
from heatspde._numerics.stepper import advance
from heatspde._types import SOLE_FIELD, Array, State

if TYPE_CHECKING:
    import xarray as xr

# The values × steps that a check may take.
_WORK_LIMIT = 2**27
# However small a block of members is, its step takes as long as that of this many values.
_LEAST_STEP_WORK = 2**11
_OTHER_START = "its initial state is not that of its config"


def _rounding(dtype: str, steps: int) -> float:
    """How far another machine's result may lie after some steps, relative to the largest value."""
    return min(float(np.finfo(dtype).eps) * (64 + 4 * steps), 1e-3)


def _distance(found: Array, expected: Array) -> float:
    return float(np.abs(found - expected).max())


def _is_close(found: Array, expected: Array, tolerance: float) -> bool:
    return _distance(found, expected) <= tolerance * float(np.abs(expected).max())


@contextlib.contextmanager
def _reproducible_start(config: Config) -> Iterator[InitialState | None]:
    """The initial state, if the config alone gives it."""
    with contextlib.ExitStack() as stack:
        initial = None
        if not isinstance(config.equation.initial, InitialFile):
            with contextlib.suppress(InputError):  # it was a Python object
                initial = stack.enter_context(initial_state(config))
        yield initial


def _follows(problem: Problem, before: State, after: State, members: range, steps: range) -> bool:
    """Whether these steps lead from one state to the other, but for rounding."""

    def advanced(values: Array) -> Array:
        return advance(problem, {SOLE_FIELD: values}, members, steps.start, len(steps))[SOLE_FIELD]

    start = before[SOLE_FIELD]
    stored = after[SOLE_FIELD]
    tolerance = _rounding(stored.dtype.name, len(steps))
    try:
        replayed = advanced(start)
        if _is_close(stored, replayed, tolerance):
            return True
        # An unstable equation magnifies rounding, so measure by how much.
        signs = np.random.default_rng(0).choice([-1, 1], start.shape)
        nudge = (tolerance / 4 * np.abs(start).max() * signs).astype(start.dtype)
        nudged = advanced(start + nudge)
    except BlowUpError:
        return False
    return _distance(stored, replayed) <= 4 * _distance(nudged, replayed)


def _affordable_blocks(config: Config, steps: int) -> list[range]:
    """Blocks of members, evenly spread, that can take so many steps within the limit of work."""
    members = config.members or 1
    points = math.prod(config.grid.shape)
    work_per_step = _WORK_LIMIT // max(steps, 1)
    size = min(block_size(points), work_per_step // points)
    if not size or work_per_step < _LEAST_STEP_WORK:
        return []
    starts = range(0, members, size)
    count = min(len(starts), work_per_step // max(size * points, _LEAST_STEP_WORK))
    chosen = np.linspace(len(starts) - 1, 0, count).round().astype(int)
    return [range(starts[index], min(starts[index] + size, members)) for index in chosen]


def replay_trajectory(checkpoint: TrajectoryCheckpoint, problem: Problem) -> None:
    """Refuse a trajectory unless its first and last snapshots follow from their past."""
    config = checkpoint.config
    path = checkpoint.path
    steps = checkpoint.snapshot_steps
    # A step's noise depends on its number, so any replay that succeeds confirms the times.
    times_confirmed = steps[0] == 0
    with _reproducible_start(config) as initial:
        if initial:
            for members in _affordable_blocks(config, steps[0]):
                _replay_first_snapshot(checkpoint, problem, initial, members)
                times_confirmed = True
    if len(steps) > 1:
        last_interval = range(steps[-2], steps[-1])
        for members in _affordable_blocks(config, len(last_interval)):
            before = checkpoint.state(-2, members)
            after = checkpoint.state(-1, members)
            if not _follows(problem, before, after, members, last_interval):
                raise refusal(path, "its last snapshot does not follow from the one before")
            times_confirmed = True
    if not times_confirmed:
        raise refusal(path, "its first snapshots were cut, and nothing vouches for its times")


def _replay_first_snapshot(
    checkpoint: TrajectoryCheckpoint, problem: Problem, initial: InitialState, members: range
) -> None:
    start = initial.fields(members)
    first = checkpoint.state(0, members)
    step = checkpoint.snapshot_steps[0]
    if step == 0:
        if not _is_close(
            first[SOLE_FIELD], start[SOLE_FIELD], _rounding(checkpoint.config.dtype, 0)
        ):
            raise refusal(checkpoint.path, _OTHER_START)
    elif not _follows(problem, start, first, members, range(step)):
        raise refusal(checkpoint.path, "its first snapshot does not follow from its initial state")


def replay_moments(checkpoint: MomentsCheckpoint, problem: Problem, start: InitialState) -> None:
    """Refuse moments unless all their members give them, at the latest snapshot in reach."""
    config = checkpoint.config
    with _reproducible_start(config) as known:
        if known:
            stored = np.asarray(start.by_field[SOLE_FIELD].values)
            expected = np.asarray(known.by_field[SOLE_FIELD].values)
            if not _is_close(stored, expected, _rounding(config.dtype, 0)):
                raise refusal(checkpoint.path, _OTHER_START)
    done = checkpoint.members_done
    block_count = math.ceil(done / checkpoint.block_size)
    work_per_step = max(done * problem.grid.size, _LEAST_STEP_WORK * block_count)
    steps = [
        step
        for step in config.timeline.snapshot_steps()
        if (step + 1) * work_per_step <= _WORK_LIMIT
    ]
    if done and steps and not _members_give_moments(checkpoint, problem, start, steps):
        raise refusal(checkpoint.path, "its statistics are not those of its members")


@np.errstate(all="ignore")
def _members_give_moments(
    checkpoint: MomentsCheckpoint, problem: Problem, start: InitialState, steps: list[int]
) -> bool:
    """Whether the statistics and the sums at the last of these snapshots come out again."""
    of_all: Moments | None = None
    of_whole_blocks: Moments | None = None
    for members in blocks(0, checkpoint.members_done, checkpoint.block_size):
        state = start.fields(members)
        try:
            for before, step in itertools.pairwise(steps):
                state = advance(problem, state, members, before, step - before)
        except BlowUpError:
            return False
        of_block = Moments.of(state[SOLE_FIELD])
        of_all = of_all.merge(of_block) if of_all else of_block
        if len(members) == checkpoint.block_size:
            of_whole_blocks = of_all
    assert of_all is not None

    stored = checkpoint.dataset.isel(t=len(steps) - 1)
    # Far wider than rounding, which an unstable equation magnifies. A rounded copy is found out
    # before this, since its statistics and sums contradict each other.
    tolerance = math.sqrt(_rounding(checkpoint.config.dtype, steps[-1]))
    sum_of_squares = stored["variance"] * (of_all.count - 1)
    if not _agree(of_all, stored["mean"], sum_of_squares, tolerance):
        return False
    if of_whole_blocks is None:
        return True
    return _agree(of_whole_blocks, stored["checkpoint_mean"], stored["checkpoint_m2"], tolerance)


def _agree(
    replayed: Moments, mean: "xr.DataArray", sum_of_squares: "xr.DataArray", tolerance: float
) -> bool:
    """Whether a stored mean and spread are the replayed ones, to a share of the largest spread."""
    own_mean, own_squares, _, _ = replayed.sums
    own_spread = np.sqrt(own_squares / replayed.count)
    spread = np.sqrt(np.abs(sum_of_squares.values) / replayed.count)
    slack = tolerance * own_spread.max() + tolerance**2 * np.abs(own_mean).max()
    return bool(max(_distance(mean.values, own_mean), _distance(spread, own_spread)) <= slack)
