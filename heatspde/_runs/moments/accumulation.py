"""The job of an ensemble: merging its blocks of members in order, and saving as it goes.

Sums are kept of whole blocks only. So an ensemble that is grown later is merged in the same
order, and has the same bits, as one that had its size from the start.
"""

import contextlib
import os
import time
from functools import partial
from typing import Self

import numpy as np

from heatspde._errors import BlowUpError, warn
from heatspde._execution.portable_problem import PortableProblem
from heatspde._execution.task import Job, Task, blocks
from heatspde._files.checkpoints.resume_advice import noting_what_is_saved
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._numerics.problem import Problem
from heatspde._numerics.theory.linear_law import has_closed_form
from heatspde._runs.moments.moments_file import LEAST_MEMBERS, MomentsFile
from heatspde._runs.moments.totals import MergedBlocks, Totals, block_totals

# Saves are this many seconds apart,
_SAVE_INTERVAL = 2.0
# or this many times as long as one takes if that is more.
_SAVE_RATIO = 10


class Accumulation:
    """An ensemble on its way into a file. The file's results are never replaced by fewer."""

    def __init__(
        self, file: MomentsFile, merged: MergedBlocks, least_to_save: int, is_written: bool
    ) -> None:
        self._file = file
        # One value, replaced at once, so that a signal cannot leave it half changed.
        self._merged = merged
        self._least_to_save = least_to_save
        #: Whether the file that is in place is of this ensemble, and not an earlier run's.
        self._is_written = is_written
        self._members_saved: int | None = None
        self._next_save = 0.0

    @classmethod
    def begun(cls, file: MomentsFile) -> Self:
        """A new ensemble. An earlier file in its place stays until there are results."""
        least_to_save = LEAST_MEMBERS if os.path.exists(file.held.path) else 0
        return cls(file, MergedBlocks(), least_to_save, is_written=False)

    @classmethod
    def resumed(cls, file: MomentsFile, merged: MergedBlocks, members_in_file: int) -> Self:
        """An ensemble that goes on from the whole blocks of its file."""
        return cls(file, merged, members_in_file, is_written=True)

    def job(self, problem: Problem) -> Job:
        """The job that merges the remaining members."""
        file = self._file
        self._save()
        with noting_what_is_saved(file.held.path, file.config, lambda: self._is_written):
            try:
                yield from self._merge_remaining(problem)
            except BaseException as error:
                with contextlib.suppress(OSError):
                    file.held.discard()  # the error may have come in the middle of a save
                    self._save(blew_up=isinstance(error, BlowUpError))
                raise
            self._save()
        if self._merged.total and not has_closed_form(problem):
            for name, moments in self._merged.total.fields.items():
                _warn_of_heavy_tails(name, moments)

    def _merge_remaining(self, problem: Problem) -> Job:
        config = self._file.config
        total = config.members or 0
        snapshot_steps = config.timeline.snapshot_steps()
        sample_steps = config.series_timeline.snapshot_steps() if config.output.series else []
        totals_of = partial(
            block_totals,
            PortableProblem(config, problem),
            self._file.initial,
            snapshot_steps,
            np.array(sample_steps, np.int64),
        )
        for members in blocks(self._merged.count, total, self._file.block_size):
            work = len(members) * problem.grid.size * snapshot_steps[-1]
            yield Task(partial(totals_of, members), work, self._merge)
        while self._merged.count < total:
            yield None

    def _merge(self, block: Totals) -> None:
        self._merged = self._merged.add(block, self._file.block_size)
        if time.monotonic() > self._next_save:
            try:
                self._save(patient=False)
            except PermissionError:  # a reader holds the file, and the next save will do as well
                self._file.held.discard()
                self._next_save = time.monotonic() + _SAVE_INTERVAL

    def _save(self, blew_up: bool = False, patient: bool = True) -> None:
        merged = self._merged
        is_news = blew_up or merged.count != self._members_saved
        if merged.count < self._least_to_save or not is_news:
            return
        start = time.monotonic()
        self._file.save(merged, blew_up, patient)
        self._is_written = True
        self._members_saved = merged.count
        now = time.monotonic()
        self._next_save = now + max(_SAVE_INTERVAL, _SAVE_RATIO * (now - start))


def _warn_of_heavy_tails(name: str, moments: Moments) -> None:
    count = moments.count
    by_snapshot = moments.sums.swapaxes(0, 1)
    kurtosis = max(Moments(count, sums).heavy_tails() for sums in by_snapshot)
    if kurtosis:
        enough = max(2 * count, round(8 * kurtosis**2, -2))
        warn(
            f"{name} has heavy tails (kurtosis {kurtosis:.3g} or more), and {count:,} members "
            "miss most of its rare large values: variance and variance_stderr are likely to be too "
            f"small. Use at least {enough:,.0f} members"
        )
