"""Matching the files that a folder already has to the points of a sweep that is run again.

Every trajectory there must be the start of this sweep's config with the file's own varied values,
even if those are not asked for this time. Otherwise the folder would mix two studies.

The end may be later than the files'. They then keep the spacing of their snapshots and series,
which by default would follow the end, and new points take that spacing too.
"""

import contextlib
import os
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from heatspde._config import build
from heatspde._config.documents.document import Document
from heatspde._config.load import resolve
from heatspde._config.schema.config import Config
from heatspde._errors import InputError, warnings_held_back
from heatspde._execution.task import block_size, blocks
from heatspde._files.checkpoints.checkpoint import TrajectoryCheckpoint
from heatspde._files.checkpoints.integrity import refusal
from heatspde._files.disk import writer_lock
from heatspde._files.initial_state import initial_state
from heatspde._files.input_data import with_input_data
from heatspde._runs.resuming.format_1_replay import replay_trajectory
from heatspde._runs.sweep.combinations import Combination
from heatspde._runs.sweep.folder import sweep_files, varied_values
from heatspde._runs.sweep.naming import file_name

# How far a stored initial state may be off, relative to its largest value.
_START_TOLERANCE = 1e-6
# The keys of [output] that give a spacing, and the key that may stand in place of each.
_SPACINGS = {"every": "times", "series_every": "series_times"}


def _other_config(path: str, why: str) -> InputError:
    return InputError(f"{path} came from another config: {why}. Choose another folder, or empty it")


def _identity(values: Mapping[str, object]) -> str:
    """What tells points apart, whatever the order of their keys and the spelling of numbers."""
    return file_name({key: values[key] for key in sorted(values)})


def _default_spacings(document: Document, config: Config) -> dict[str, object]:
    """The config's spacings that the document leaves to their defaults, by dotted key."""
    given = document.tables.get("output") or {}
    spacings = {}
    for every, times in _SPACINGS.items():
        spacing = getattr(config.output, every)
        if spacing is not None and given.get(every) is None and given.get(times) is None:
            spacings[f"output.{every}"] = spacing
    return spacings


def _has_same_start(checkpoint: TrajectoryCheckpoint, config: Config) -> bool:
    with warnings_held_back(), initial_state(config) as initial:
        for members in blocks(0, config.members or 1, block_size(initial.grid.size)):
            expected = initial.fields(members)
            for name, stored in checkpoint.state(0, members).items():
                slack = _START_TOLERANCE * np.abs(stored).max()
                if not np.allclose(stored, expected[name], rtol=0, atol=slack):
                    return False
    return True


def _require_start_of(checkpoint: TrajectoryCheckpoint, config: Config) -> None:
    """Refuse a file that `resume` would refuse, or whose config or initial state is another."""
    path = checkpoint.path
    differences = checkpoint.differences(config)
    for name in config.field_names:  # an initial file's values count, not its place
        differences.pop(f"{config.table_of(name)}.initial.file", None)
    if differences:
        raise _other_config(path, "; ".join(differences.values()))
    checkpoint.require_intact()
    if config.python_keys and checkpoint.changed_function(config, build.problem(config, 1)):
        raise _other_config(path, "its Python functions were others")
    if not checkpoint.has_checksum:
        replay_trajectory(checkpoint, build.problem(config, 1))
    if checkpoint.snapshot_steps[0] != 0:
        raise refusal(path, "its first snapshots were cut")
    if not _has_same_start(checkpoint, config):
        raise _other_config(path, "its initial state was another")


class _EarlierFiles:
    """The checked trajectories of a folder, for a sweep of this document over these keys."""

    def __init__(self, document: Document, keys: Collection[str], folder: str) -> None:
        self._document = document
        self._by_identity: dict[str, Combination] = {}
        #: The spacings that files keep, by the end and the step that the document gives them.
        self._spacings: dict[tuple[float, float], dict[str, object]] = {}
        for path, dataset in sweep_files(folder):
            values = varied_values(dataset)
            if set(values) != set(keys):
                raise _other_config(path, f"it varies {', '.join(values) or 'nothing'}")
            checkpoint = TrajectoryCheckpoint(dataset, path)
            config = self._config_of_file(values, checkpoint.config)
            with warnings_held_back():
                _require_start_of(checkpoint, with_input_data(config))
            self._by_identity[_identity(values)] = Combination(
                values, config, path, checkpoint.step
            )

    @warnings_held_back()
    def _config_of_file(self, values: Mapping[str, object], stored: Config) -> Config:
        """This sweep's config for a file's values, with the file's spacings, which it notes."""
        document = self._document.override(values)
        plain = resolve(document)
        spacings = _default_spacings(document, stored)
        with contextlib.suppress(InputError):  # then it is another run, and its differences tell
            config = resolve(document.override(spacings))
            self._spacings[plain.time.end, plain.time.dt] = spacings
            return config
        return plain

    def fitted(self, point: Combination) -> Combination:
        """A point with its file if it has one, and otherwise with the spacings of the others."""
        if earlier := self._by_identity.get(_identity(point.values)):
            return replace(earlier, values=point.values)
        if os.path.exists(point.path):
            raise _other_config(point.path, "it is not this point's trajectory")
        of_others = self._spacings.get((point.config.time.end, point.config.time.dt))
        if not of_others:
            return point
        document = self._document.override(point.values)
        left_open = _default_spacings(document, point.config)
        spacings = {key: spacing for key, spacing in of_others.items() if key in left_open}
        with warnings_held_back():
            return replace(point, config=resolve(document.override(spacings)))


def with_earlier_files(
    document: Document, points: list[Combination], folder: str
) -> list[Combination]:
    """The points, each with the step that it has reached. A folder of other runs is refused."""
    files = _EarlierFiles(document, points[0].values, folder)
    fitted = [files.fitted(point) for point in points]
    for point in fitted:
        if writer_lock.is_locked(point.path):
            raise writer_lock.busy(point.path)
    return fitted
