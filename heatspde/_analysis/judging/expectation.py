"""What theory expects of a stored run or of stored noise."""

import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass

import numpy as np

import grf
from heatspde._analysis.replicates import Plan, time_shares
from heatspde._analysis.spatial import Spatial
from heatspde._config import build
from heatspde._config.keys.initial_condition import InitialRandom
from heatspde._files.initial_state import formula
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._numerics.theory.linear_law import (
    Averages,
    Dynamics,
    ModeLaw,
    PowerAverage,
    Transition,
    has_closed_form,
)
from heatspde._types import Array


@dataclass(frozen=True)
class Theory:
    """The law at step `origin`, and the dynamics after it. Noise has none."""

    start: ModeLaw
    origin: int = 0
    dynamics: Dynamics | None = None
    #: Whether `start` was taken from the data, which therefore cannot test it.
    measured: bool = False

    def transition(self, steps: int, exact: bool = False) -> Transition:
        """What happens over some steps."""
        if self.dynamics is None:
            return Transition(1.0, ModeLaw(0.0, 0.0))
        return (self.dynamics.exact if exact else self.dynamics.scheme)(steps)

    def laws(
        self, steps: Iterable[int], exact: bool = False
    ) -> Iterator[tuple[ModeLaw, Transition]]:
        """The law at each of `steps`, and the transition that led to it."""
        law, at = self.start, self.origin
        for step in steps:
            transition = self.transition(step - at, exact)
            law, at = transition(law), step
            yield law, transition


def noise_sampler(series: Snapshots) -> grf.Sampler:
    """The sampler of a file's noise."""
    return build.sampler(series.run_config, series.run_config.noise, "noise", 1)


def steps_of(series: Snapshots) -> list[int]:
    """The step of each snapshot."""
    return [round(time / series.run_config.time.dt) for time in series.times.tolist()]


def theory_for(series: Snapshots) -> Theory | str:
    """The theory of a dataset, or the reason why it has none."""
    config, grid = series.run_config, series.grid
    if not series.covers_grid:
        return "the dataset is cut in space, or has lost the grid's coordinates or their order"
    if "open" in grid.boundary:
        return "an open grid has no modes of its own"
    if "noise" in config.python_keys or (config.python_keys and not series.is_noise):
        return "the run was made with Python functions, which the file does not hold"
    if series.is_noise:
        return Theory(ModeLaw(0.0, noise_sampler(series).mode_variances()))
    problem = build.problem(config, 1)
    if not has_closed_form(problem):
        return (
            "that needs a linear reaction with constant coefficients, a constant amplitude, "
            "and no t in them or in the walls"
        )
    steps = steps_of(series)
    if steps[0] < 0 or not np.allclose(np.multiply(steps, problem.dt), series.times, 1e-6, 0):
        return "the coordinate t was changed, so it no longer counts the run's steps"
    given, variance = config.equation.initial, np.zeros(())
    if isinstance(given, InitialRandom) and not given.field.functions:
        variance = build.sampler(config, given.field, "equation.initial", 1).mode_variances()
        given = given.mean
    if not isinstance(given, float | str):
        return Theory(_first_snapshot(series), steps[0], Dynamics(problem), measured=True)
    values = formula(given, config)
    mean = grid.forward(np.broadcast_to(values, grid.shape)) if values.any() else 0.0
    return Theory(ModeLaw(mean, variance), 0, Dynamics(problem))


def _first_snapshot(series: Snapshots) -> ModeLaw:
    grid, count = series.grid, len(series.members)
    first = grid.forward(series.read(range(1), range(1))[0, 0])
    total, squares = np.zeros_like(first), np.zeros(first.shape)
    for members, _ in Plan(range(1), count, grid.size).paths():
        offsets = grid.forward(series.read(range(1), members)[0]) - first
        total += offsets.sum(axis=0)
        squares += (np.abs(offsets) ** 2).sum(axis=0)
    return ModeLaw(
        first + total / count, np.maximum(squares / count - np.abs(total / count) ** 2, 0)
    )


def _linked_means(series: Snapshots, theory: Theory, averages: Averages, factors: Array) -> Array:
    """What a measured start adds to the variance of the spatial mean by its modes' correlation.

    Between Dirichlet walls the mean is a sum of many modes, which a `ModeLaw` takes as independent.
    """
    grid, count, (where, ones) = series.grid, len(series.members), averages.constant
    weights, total = factors * ones / grid.size, np.zeros(len(factors))
    for members, _ in Plan(range(1), count, grid.size).paths():
        offsets = grid.forward(series.read(range(1), members)[0]) - theory.start.mean
        total += ((offsets[:, *where] @ weights.T).real ** 2).sum(axis=0)
    return np.asarray(total / count - np.abs(weights) ** 2 @ theory.start.variance[where])


Expected = tuple[dict[str, Array], Array, Array]


@np.errstate(all="ignore")  # as in `statistics`, whose setting does not reach another thread
def expect(
    theory: Theory, series: Snapshots, window: range, spatial: Spatial, abandoned: threading.Event
) -> Expected:
    """The `_scheme`, `_exact` and `_stderr` columns, the scatter of each mode's mean power, and
    the largest variance of any mode at each time.
    """
    averages, shape = Averages.on(spatial.grid), spatial.grid.spectral_shape
    steps, members = steps_of(series)[window.start : window.stop], len(series.members)
    linked = theory.measured and members > 1 and "dirichlet" in series.grid.boundary
    results: dict[str, Array] = {}
    shares = time_shares(series.times[window.start : window.stop])
    for column in ("exact", "scheme"):
        power, rows, largest, factors = PowerAverage(with_scatter=column == "scheme"), [], [], []
        for (law, transition), share in zip(
            theory.laws(steps, column == "exact"), shares, strict=True
        ):
            if abandoned.is_set():
                raise CancelledError
            rows.append(averages(law))
            power.add(law, transition, share)
            largest.append(np.max(law.variance))
            factors += [transition.factor[averages.constant[0]]] if linked else []
        for name in rows[0]:
            results[f"{name}_{column}"] = np.array([row[name][0] for row in rows])
            results[f"{name}_stderr"] = np.sqrt([row[name][1] / members for row in rows])
        if linked:
            since_start = np.cumprod(factors, axis=0)
            results[f"spatial_variance_{column}"] -= _linked_means(
                series, theory, averages, since_start
            )
        for name, values in spatial.of_power(np.broadcast_to(power.power, shape)).items():
            results[f"{name}_{column}"] = values
    scatter = np.broadcast_to(power.scatter / members, shape)
    results["spectrum_stderr"] = spatial.spectrum_error(scatter)
    return results, scatter, np.array(largest)
