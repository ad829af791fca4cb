"""The exact law of a linear equation with additive noise, for its scheme and in continuous time.

Each mode is an independent Gaussian process. Both laws live on the grid's modes, so they differ
by the time step's error alone.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

import grf
from heatspde._expressions.calculus import differentiate
from heatspde._expressions.functions import Numbers
from heatspde._expressions.program import evaluate
from heatspde._expressions.tree import leaves, state_leaves, substitute
from heatspde._numerics.equation import FieldEquation
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import modes
from heatspde._numerics.step.explicit_terms import source_spectrum
from heatspde._numerics.step.linear_part import LinearPart
from heatspde._numerics.step.schemes import SCHEMES, exprel, geometric_sum
from heatspde._types import Array


class ModeLaw(NamedTuple):
    """The mean and the variance of each mode. A plain 0.0 saves an array of zeros."""

    mean: Numbers
    variance: Numbers


@dataclass(frozen=True)
class Transition:
    """A later mode is `factor` times an earlier one, plus a Gaussian with the law `added`."""

    factor: Numbers
    added: ModeLaw

    @cached_property
    def decay(self) -> Numbers:
        """The factor by which the variance that was there is multiplied."""
        return np.asarray(np.abs(self.factor) ** 2)

    def __call__(self, law: ModeLaw) -> ModeLaw:
        """The law of the later modes, given that of the earlier."""
        mean = self.factor * law.mean if np.ndim(law.mean) else 0.0
        return ModeLaw(mean + self.added.mean, self.decay * law.variance + self.added.variance)


def _explicit_symbol(problem: Problem, field: FieldEquation) -> Array | None:
    """R, if the reaction multiplies each mode by its own R and adds a source. Otherwise None."""
    grid = field.grid
    if not field.linear:
        return None
    result = np.zeros(())
    for outer, tree in field.drift.items():
        for leaf in state_leaves(tree):
            slope = differentiate(tree, leaf)
            mixes_modes = modes.after_operator(grid, outer * leaf.operator) != grid
            if mixes_modes or not isinstance(slope, float):
                return None
            symbol = modes.outer_symbol(outer, grid) * modes.symbol(leaf.operator, grid)
            result = result + slope * symbol
    if problem.equation.padding > 1:
        return np.asarray(result * ~modes.is_nyquist(grid))
    return result


def has_closed_form(problem: Problem) -> bool:
    """Whether there is one field, whose modes are independent and have no terms in t."""
    field, *others = problem.equation.fields
    if others or field.differs_by_member or field.moving_walls or not field.constant_amplitudes:
        return False
    if field.wall_laws or field.varying_coefficients:
        return False
    if not all(problem.equation.stays_spectral(field, noise) for noise in field.gains):
        return False
    if any("t" in leaves(tree) for tree in field.drift.values()):
        return False
    return _explicit_symbol(problem, field) is not None


def _source(problem: Problem, field: FieldEquation, linear: LinearPart) -> Array | None:
    """The modes of the drift where the field's own are zero, or None if they all vanish."""
    grid = field.grid
    fine = problem.equation.padded(grid)
    spectra = [source.spectrum(0.0) for source in linear.wall_sources]
    for outer, tree in field.drift.items():
        whole = problem.equation.with_walls(tree, fine.shape)
        at_zero = substitute(whole, dict.fromkeys(state_leaves(tree), 0.0))
        if at_zero != 0.0:
            spectra.append(source_spectrum(at_zero, outer, grid, fine))
    source = np.asarray(sum(spectra))
    return source if source.any() else None


def forcing(problem: Problem, field: FieldEquation, noise: str) -> Array:
    """The variance that each mode of a field gains per unit time, from a noise at amplitude 1."""
    gains = []
    for component in problem.noises[noise]:
        move = modes.Transfer(component.sampler.grid, field.grid)
        symbol = component.symbol(field.grid)
        gains.append(np.abs(symbol) ** 2 * move(component.sampler.mode_variances()))
    return np.asarray(sum(gains))


def root_mean_square(grid: grf.Grid, spectrum: Numbers | None) -> float:
    """The root mean square of the field with these modes. A plain zero or None has none."""
    if spectrum is None or not np.ndim(spectrum):
        return 0.0
    return math.sqrt(np.sum(grid.multiplicity * np.abs(spectrum) ** 2) / grid.size)


def _significant(spectrum: Numbers) -> Array:
    """Which modes are more than the transform's rounding."""
    sizes = np.abs(spectrum)
    return np.asarray(sizes > 1e-13 * sizes.max())


def _variance_loss(loss: Array) -> Array:
    """The share 1 - |a|² of its variance that a mode loses, given the share 1 - a of its value."""
    return np.asarray(loss.real * (2 - loss.real) - loss.imag**2)


class Dynamics:
    """The transitions of the modes of a problem that `has_closed_form`.

    Each mode obeys dû = (source - rate·û) dt + noise. A step of any scheme keeps the steady state
    source/rate, and so has the form û ← û + span·(source - rate·û) + noise, in which `span` is the
    time that the step is worth to that mode.
    """

    def __init__(self, problem: Problem) -> None:
        (field,) = problem.equation.fields
        self.dt = problem.dt
        self.diagonal = field.diagonal
        explicit = _explicit_symbol(problem, field)
        assert explicit is not None
        linear = LinearPart(problem.equation, field, problem.dt)
        implicit_rates = linear.rates()
        #: The rate at which each mode decays, by the operator and the reaction together.
        self.rates = implicit_rates - explicit
        self._source = _source(problem, field, linear)
        self._forcing = np.zeros(field.grid.spectral_shape)
        for noise, gain in field.gains.items():
            self._forcing += float(evaluate(gain, {})) ** 2 * forcing(problem, field, noise)

        step = SCHEMES[problem.scheme].linear_step(self.dt * implicit_rates, self.dt * explicit)
        self._span = step.source * self.dt
        self._step_variance = step.variance * self.dt * self._forcing

        #: The largest factor by which a step can enlarge an error.
        self.growth = max(1.0, float(np.abs(1 - self._loss).max()))
        #: The sizes of the two parts of dt·f: the largest factor on a mode, and the source.
        self.explicit_rate = float(np.abs(self._span * explicit).max())
        self.source_size = self.dt * root_mean_square(problem.grid, self._source)
        #: The transition over a number of steps: by the scheme, and in continuous time.
        self.scheme = lru_cache(1)(self._scheme)
        self.exact = lru_cache(1)(self._exact)

    @property
    def _loss(self) -> Array:
        """The share of itself that each mode loses in a step."""
        return np.asarray(self._span * self.rates)

    def _scheme(self, steps: int) -> Transition:
        loss = self._loss
        mean: Numbers = 0.0
        if self._source is not None:
            mean = self._source * self._span * geometric_sum(loss, steps)
        variance = self._step_variance * geometric_sum(_variance_loss(loss), steps)
        return Transition((1 - loss) ** steps, ModeLaw(mean, variance))

    def _exact(self, steps: float) -> Transition:
        time = steps * self.dt
        z = time * self.rates
        mean = 0.0 if self._source is None else self._source * time * exprel(-z)
        variance = self._forcing * time * exprel(-2 * z.real)
        return Transition(np.exp(-z), ModeLaw(mean, variance))

    def limit(self, law: ModeLaw) -> tuple[ModeLaw, Array]:
        """The scheme's stationary law from `law` on, and which modes never reach one."""
        loss = self._loss
        variance_loss = _variance_loss(loss)
        settles = variance_loss > 1e-14 * np.abs(loss)  # a wave that only travels does not
        source = 0.0 if self._source is None else self._source
        is_present = (law.variance != 0) | _significant(law.mean)
        is_moved = (self._forcing > 0) | _significant(source) | ((loss != 0) & is_present)
        with np.errstate(all="ignore"):
            mean = np.where(settles, source / self.rates, law.mean)
            variance = np.where(settles, self._step_variance / variance_loss, law.variance)
        return ModeLaw(mean, variance), is_moved & ~settles
