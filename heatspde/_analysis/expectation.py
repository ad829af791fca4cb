"""What theory expects of a stored run or of stored noise, and whether the data bear it out."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

import grf
from heatspde._analysis.replicates import Plan
from heatspde._analysis.spatial import Spatial
from heatspde._config import build
from heatspde._config.field import Field
from heatspde._config.schema import InitialRandom
from heatspde._files.series import Series
from heatspde._numerics.functions import Array
from heatspde._numerics.theory import (
    Averages,
    Dynamics,
    Law,
    PowerAverage,
    Transition,
    has_closed_form,
)
from heatspde._runs.initial import formula


@dataclass(frozen=True)
class Theory:
    """The law at step `origin`, and the dynamics after it. Noise has none."""

    start: Law
    origin: int = 0
    dynamics: Dynamics | None = None
    #: Whether `start` was taken from the data, which therefore cannot test it.
    measured: bool = False

    def transition(self, steps: int, exact: bool = False) -> Transition:
        """What happens over some steps."""
        if self.dynamics is None:
            return Transition(1.0, Law(0.0, 0.0))
        return (self.dynamics.exact if exact else self.dynamics.scheme)(steps)


def _quiet_sampler(series: Series, field: Field, key: str) -> grf.Sampler:
    """Its warnings were given when the file was made."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", grf.VarianceWarning)
        return build.sampler(series.config, field, key, 1)


def noise_sampler(series: Series) -> grf.Sampler:
    """The sampler of a file's noise."""
    return _quiet_sampler(series, series.config.noise, "noise")


def steps_of(series: Series) -> list[int]:
    """The step of each snapshot."""
    return [round(time / series.config.time.dt) for time in series.times.tolist()]


def theory_for(series: Series) -> Theory | str:
    """The theory of a dataset, or the reason why it has none."""
    config, grid = series.config, series.grid
    if not series.whole:
        return "the dataset is cut in space, or has lost the grid's coordinates or their order"
    if "noise" in config.python_keys or (config.python_keys and not series.is_noise):
        return "the run was made with Python functions, which the file does not hold"
    if series.is_noise:
        return Theory(Law(0.0, noise_sampler(series).mode_variances()))
    problem = build.problem(config, 1)
    if not has_closed_form(problem.equation):
        return "that needs a reaction that is linear in u and free of t, and a constant amplitude"
    steps = steps_of(series)
    if steps[0] < 0 or not np.allclose(np.multiply(steps, problem.dt), series.times, 1e-6, 0):
        return "the coordinate t was changed, so it no longer counts the run's steps"
    given, variance = config.equation.initial, np.zeros(())
    if isinstance(given, InitialRandom) and not given.field.functions:
        variance = _quiet_sampler(series, given.field, "equation.initial").mode_variances()
        given = given.mean
    if not isinstance(given, float | str):
        return Theory(_first_snapshot(series), steps[0], Dynamics(problem), measured=True)
    values = formula(given, grid)
    mean = grid.forward(np.broadcast_to(values, grid.shape)) if values.any() else 0.0
    return Theory(Law(mean, variance), 0, Dynamics(problem))


def _first_snapshot(series: Series) -> Law:
    grid, count = series.grid, len(series.members)
    first = grid.forward(series.read(range(1), range(1))[0, 0])
    total, squares = np.zeros_like(first), np.zeros(first.shape)
    for members, _ in Plan(range(1), count, grid.size).paths():
        offsets = grid.forward(series.read(range(1), members)[0]) - first
        total += offsets.sum(axis=0)
        squares += (np.abs(offsets) ** 2).sum(axis=0)
    return Law(first + total / count, np.maximum(squares / count - np.abs(total / count) ** 2, 0))


def expect(
    theory: Theory, steps: list[int], members: int, spatial: Spatial
) -> tuple[dict[str, Array], Array]:
    """The `_scheme`, `_exact` and `_stderr` columns at `steps`, and the scatter of the modes."""
    averages, shape = Averages.on(spatial.grid), spatial.grid.spectral_shape
    results: dict[str, Array] = {}
    for column in ("exact", "scheme"):
        law, at, rows = theory.start, theory.origin, []
        power = PowerAverage(with_scatter=column == "scheme")
        for step in steps:
            transition = theory.transition(step - at, column == "exact")
            law, at = transition(law), step
            rows.append(averages(law))
            power.add(law, transition.factor)
        for name in rows[0]:
            results[f"{name}_{column}"] = np.array([row[name][0] for row in rows])
            results[f"{name}_stderr"] = np.sqrt([row[name][1] / members for row in rows])
        for name, values in spatial.of_power(np.broadcast_to(power.power, shape)).items():
            results[f"{name}_{column}"] = values
    scatter = np.broadcast_to(power.scatter / members, shape)
    return results | {"spectrum_stderr": spatial.spectrum_error(scatter)}, scatter


class Innovations:
    """An exact test of the data against the scheme.

    What each mode gains between two snapshots, beyond what the earlier one predicts, is an
    independent Gaussian of known variance. So the sum of their normalised squares is χ², however
    correlated the snapshots and the grid points are.
    """

    def __init__(self, theory: Theory, series: Series, window: range) -> None:
        self._theory, self._series, self._window = theory, series, window
        self._steps = steps_of(series)
        self._squares, self._counts = np.zeros((2, *series.grid.spectral_shape))
        self._before: Any = None
        stepwise = theory.dynamics and not theory.dynamics.diagonal
        self._steps_per_transform = 1 if stepwise else series.config.timeline.stride
        self._noise_expected = False
        #: Whether a mode with next to no noise is further from its prediction than rounding allows.
        self.strayed = False

    def add(self, times: range, spectra: Array) -> None:
        """Take in consecutive snapshots of some members; those of a new block start afresh."""
        theory = self._theory
        for index, now in zip(times, spectra, strict=True):
            before, self._before = self._before, now
            if index > self._window.start:
                steps = self._steps[index] - self._steps[index - 1]
                self._compare(now, theory.transition(steps)(Law(before, 0.0)), steps, before)
            elif not theory.measured:
                steps = self._steps[index] - theory.origin
                self._compare(now, theory.transition(steps)(theory.start), steps, theory.start.mean)

    def _compare(self, now: Array, law: Law, steps: int, before: Any) -> None:
        epsilon, earlier = self._series.epsilon, np.abs(before) ** 2
        size = np.mean(earlier) + np.vdot(now, now).real / now.size
        transforms = 2 + steps / self._steps_per_transform
        rounding = transforms * (2 * epsilon) ** 2 * size + self._series.quantum**2
        rounding = rounding + (2 * (steps + 10) * epsilon) ** 2 * earlier + 1e-300
        squares = np.abs(now - law.mean) ** 2
        noisy = np.broadcast_to(law.variance > 1000 * rounding, now.shape)
        self._squares += np.divide(squares, law.variance, np.zeros(now.shape), where=noisy).sum(
            axis=0
        )
        self._counts += noisy.sum(axis=0)
        self._noise_expected |= bool(np.any(law.variance))
        self.strayed |= bool((~noisy & (squares > 100 * (law.variance + rounding))).any())

    def result(self, shells: grf.Shells) -> dict[str, Array]:
        """The measured noise power over the expected, and the chance of a worse disagreement."""
        squares, counts = (shells.average(v) * shells.modes for v in (self._squares, self._counts))
        tested = counts > 0.5
        if not tested.any():
            p = 0.0 if self.strayed else np.nan if self._noise_expected else 1.0
            return {"p_value": np.array(p), "power_ratio": np.array(np.nan)}

        def chance(chi: Array, freedom: Array) -> Array:
            return np.asarray(
                2 * np.minimum(special.chdtr(freedom, chi), special.chdtrc(freedom, chi))
            )

        # Bonferroni's bound, with four fifths of it spent on the total and the rest on the shells.
        overall = chance(squares.sum(), counts.sum()) / 0.8
        single = chance(squares[tested], counts[tested]).min() * tested.sum() / 0.2
        return {
            "p_value": np.array(0.0 if self.strayed else min(1.0, float(overall), float(single))),
            "power_ratio": np.array(squares.sum() / counts.sum()),
            "power_ratio_stderr": np.sqrt(2 / counts.sum()),
        }
