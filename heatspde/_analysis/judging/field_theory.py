"""The law that theory gives to the modes of a stored run or of stored noise, if it gives any."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import grf
from grf._space.bases import is_open
from heatspde._analysis.estimators.replicates import Replicates
from heatspde._config import build
from heatspde._config.keys.initial_condition import InitialRandom
from heatspde._config.schema.config import Config
from heatspde._files.initial_state import formula, start_in_media
from heatspde._files.own.stored_inputs import unread_inputs
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._numerics.theory.linear_law import (
    Dynamics,
    ModeLaw,
    Transition,
    has_closed_form,
    root_mean_square,
)
from heatspde._types import Array


class NoTheory(NamedTuple):
    """Why some data cannot be compared with a theory."""

    reason: str

    @property
    def sentence(self) -> str:
        """The reason, as the verdict gives it."""
        return f"There is no closed form to compare with: {self.reason}."


@dataclass(frozen=True)
class FieldTheory:
    """A field's modes are independent Gaussians. This is their law at first, and how it changes."""

    config: Config
    grid: grf.Grid
    start: ModeLaw
    #: None for samples of noise, which have no time.
    dynamics: Dynamics | None = None
    start_step: int = 0
    #: Whether `start` was measured in the first snapshot, which therefore cannot test it.
    starts_from_data: bool = False

    def steps_at(self, times: Array) -> list[int]:
        """The step of the run at each of these times."""
        return _steps_at(times, self.config.time.dt)

    def transition(self, step_count: int, *, exact: bool = False) -> Transition:
        """What some steps of the scheme do. If `exact`, what the equation does in that time."""
        if self.dynamics is None:
            return Transition(1.0, ModeLaw(0.0, 0.0))
        if exact:
            return self.dynamics.exact(step_count)
        return self.dynamics.scheme(step_count)

    def law_at(self, step: int) -> ModeLaw:
        """The scheme's law at one step."""
        return self.transition(step - self.start_step)(self.start)

    def laws_at(
        self, steps: Iterable[int], *, exact: bool = False
    ) -> Iterator[tuple[ModeLaw, Transition]]:
        """The law at each of some rising steps, and the transition that led to it."""
        law = self.start
        previous = self.start_step
        for step in steps:
            transition = self.transition(step - previous, exact=exact)
            law = transition(law)
            yield law, transition
            previous = step

    def size_of(self, coefficients: Array | float) -> float:
        """The root mean square of the field that has these coefficients."""
        return root_mean_square(self.grid, coefficients)

    @property
    def start_size(self) -> float:
        """The root of the expected mean square at the start."""
        return math.hypot(self.size_of(self.start.mean), self.size_of(self.start.variance**0.5))


def theory_for(snapshots: Snapshots) -> FieldTheory | NoTheory:
    """The theory of some snapshots, or the reason why they have none."""
    config = snapshots.config
    if config is None:
        return NoTheory("the data do not say which equation made them")
    if not snapshots.covers_grid:
        return NoTheory(
            "the dataset is cut in space, or has lost the grid's coordinates or their order"
        )
    if is_open(snapshots.grid):
        return NoTheory("an open grid has no modes of its own")
    if len(config.field_names) > 1 and not snapshots.is_noise:
        return NoTheory("that is for one linear field, and the run has several")
    if needs_python_functions(config, snapshots.is_noise):
        return NoTheory("the run was made with Python functions, which the file does not hold")
    if snapshots.is_noise:
        law = ModeLaw(0.0, noise_sampler(config).mode_variances())
        return FieldTheory(config, snapshots.grid, law)
    return _theory_of_run(snapshots, config)


def needs_python_functions(config: Config, is_noise: bool) -> bool:
    """Whether the data depend on a Python function. Samples of noise ignore the equation's."""
    return "noise" in config.python_keys if is_noise else bool(config.python_keys)


def noise_sampler(config: Config) -> grf.Sampler:
    """The sampler of a config's noise."""
    return build.sampler(config, config.noise, "noise", threads=1)


def _theory_of_run(snapshots: Snapshots, config: Config) -> FieldTheory | NoTheory:
    if lost := next(unread_inputs(config), None):
        return NoTheory(f"the dataset no longer holds all the values of its input {lost}")
    if any(start_in_media(config, name) for name in config.field_names):
        return NoTheory("each member starts from its own random medium")
    problem = build.problem(config, threads=1)
    if not has_closed_form(problem):
        return NoTheory(
            "that needs a linear reaction with constant coefficients, a constant amplitude, "
            "and no t in them or in the walls"
        )
    dt = config.time.dt
    steps = _steps_at(snapshots.times, dt)
    are_whole_steps = np.allclose(np.multiply(steps, dt), snapshots.times, rtol=1e-6, atol=0)
    if steps[0] < 0 or not are_whole_steps:
        return NoTheory("the coordinate t was changed, so it no longer counts the run's steps")

    grid = snapshots.grid
    dynamics = Dynamics(problem)
    start = _start_in_config(config, grid)
    if start is not None:
        return FieldTheory(config, grid, start, dynamics)
    start = _start_in_data(snapshots)
    return FieldTheory(config, grid, start, dynamics, start_step=steps[0], starts_from_data=True)


def _steps_at(times: Array, dt: float) -> list[int]:
    return [round(time / dt) for time in times.tolist()]


def _start_in_config(config: Config, grid: grf.Grid) -> ModeLaw | None:
    """The law of the initial state, if that is a formula, perhaps with a Gaussian field added."""
    (field_name,) = config.field_names
    initial = config.unknowns[field_name].initial
    variance = np.zeros(())
    if isinstance(initial, InitialRandom) and not initial.field.functions:
        sampler = build.initial_sampler(config, field_name)
        assert sampler is not None
        variance = sampler.mode_variances()
        initial = initial.mean
    if not isinstance(initial, float | str):
        return None
    values = formula(initial, config)
    if not values.any():
        return ModeLaw(0.0, variance)
    return ModeLaw(grid.forward(np.broadcast_to(values, grid.shape)), variance)


def _start_in_data(snapshots: Snapshots) -> ModeLaw:
    """Each mode's mean and variance over the members, in the first snapshot."""
    # Offsets from one member give members that are all the same a variance of exactly zero.
    reference = snapshots.grid.forward(snapshots.read_one(time=0))
    offset_sums = np.zeros_like(reference)
    square_sums = np.zeros(reference.shape)
    for coefficients in first_snapshot_modes(snapshots):
        offsets = coefficients - reference
        offset_sums += offsets.sum(axis=0)
        square_sums += (np.abs(offsets) ** 2).sum(axis=0)
    count = len(snapshots.members)
    mean_offset = offset_sums / count
    variance = np.maximum(square_sums / count - np.abs(mean_offset) ** 2, 0)
    return ModeLaw(reference + mean_offset, variance)


def first_snapshot_modes(snapshots: Snapshots) -> Iterator[Array]:
    """The coefficients of the first snapshot, for some members at a time: (members, *modes)."""
    replicates = Replicates(1, len(snapshots.members), snapshots.point_count)
    for (block,) in replicates.paths():
        (fields,) = snapshots.read(block.times, block.members)
        yield snapshots.grid.forward(fields)
