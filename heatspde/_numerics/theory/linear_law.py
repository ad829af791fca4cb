"""The exact law of a linear equation with additive noise, for its scheme and in continuous time.

Each mode is an independent Gaussian process. Both laws live on the grid's modes, so they differ
by the time step's error alone.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

import grf
from heatspde._expressions.calculus import differentiate, state_leaves, substitute
from heatspde._expressions.operators import IDENTITY
from heatspde._expressions.tree import leaves
from heatspde._numerics.problem import Problem
from heatspde._numerics.space import lifting as walls
from heatspde._numerics.space import modes
from heatspde._numerics.step.plan import operator_of, transformed, with_walls
from heatspde._numerics.step.schemes import SCHEMES, exprel, geometric_sum
from heatspde._types import Array


class ModeLaw(NamedTuple):
    """The mean and variance of each coefficient. A plain 0.0 saves an array of zeros."""

    mean: Any
    variance: Any


@dataclass(frozen=True)
class Transition:
    """Later = factor·earlier + an independent Gaussian with the law `added`."""

    factor: Any
    added: ModeLaw

    @cached_property
    def decay(self) -> Any:
        """The factor of the variance."""
        return np.abs(self.factor) ** 2

    def __call__(self, law: ModeLaw) -> ModeLaw:
        """The later law."""
        mean = self.factor * law.mean if np.ndim(law.mean) else 0.0
        return ModeLaw(mean + self.added.mean, self.decay * law.variance + self.added.variance)


def explicit_symbol(problem: Problem) -> Array | None:
    """R, if the reaction multiplies each mode by its own R and adds a source. Otherwise None."""
    equation, grid = problem.equation, problem.grid
    result: Any = np.zeros(())
    for outer, tree in equation.drift.items():
        for leaf in state_leaves(tree):
            inner = operator_of(leaf)
            mixes = modes.flipped(grid, (outer * inner).odd) != grid
            if (
                mixes
                or not equation.linear
                or not isinstance(slope := differentiate(tree, leaf), float)
            ):
                return None
            result = result + slope * modes.symbol(outer, grid, True) * modes.symbol(inner, grid)
    return np.asarray(result * modes.below_nyquist(grid) if equation.padding > 1 else result)


def has_closed_form(problem: Problem) -> bool:
    """Whether the modes are independent, and neither they nor their noise depend on t."""
    equation = problem.equation
    steady = not equation.moving_walls and all(
        "t" not in leaves(f) for f in equation.drift.values()
    )
    return steady and not leaves(equation.gain) and explicit_symbol(problem) is not None


def _source(problem: Problem) -> Array | None:
    """The drift at û = 0, or None if it vanishes."""
    equation, grid = problem.equation, problem.grid
    fine = modes.padded(grid, equation.padding)
    parts = [(walls.correction(equation.operator, equation.walls, grid, grid), IDENTITY, grid)]
    for operator, tree in equation.drift.items():
        at_zero = dict.fromkeys(state_leaves(tree), 0.0)
        parts.append((substitute(with_walls(tree, equation, grid, fine), at_zero), operator, fine))
    total = sum(transformed(tree, op, grid, where) for tree, op, where in parts if tree != 0.0)
    return np.asarray(total) if np.any(total) else None


def forcing(problem: Problem) -> Array:
    """The variance that each mode gains per unit time, from noise of unit amplitude."""
    grid = problem.grid
    parts = (
        np.abs(modes.symbol(noise.operator, grid)) ** 2
        * modes.Transfer(noise.sampler.grid, grid)(noise.sampler.mode_variances())
        for noise in problem.components
    )
    return np.asarray(sum(parts))


def root_mean_square(grid: grf.Grid, spectrum: Any) -> float:
    """That of the field with these coefficients, which may be a plain zero or None."""
    if not np.ndim(spectrum):
        return 0.0
    return math.sqrt(np.sum(grid.multiplicity * np.abs(spectrum) ** 2) / grid.size)


def _significant(spectrum: Any) -> Any:
    """The modes that are more than the transform's rounding."""
    return np.abs(spectrum) > 1e-13 * np.abs(spectrum).max()


def _of_variance(loss: Array) -> Array:
    """1 - |a|², given 1 - a."""
    return np.asarray(loss.real * (2 - loss.real) - loss.imag**2)


class Dynamics:
    """The transitions of a problem that `has_closed_form`."""

    def __init__(self, problem: Problem) -> None:
        equation, self.dt, scheme = problem.equation, problem.dt, SCHEMES[problem.scheme]
        rates, self.diagonal = equation.rates(problem.grid), equation.diagonal
        explicit = explicit_symbol(problem)
        assert explicit is not None
        _, b, c = scheme.coefficients(self.dt * rates)
        if scheme.correction and explicit.any():  # it scales all that the first stage has added
            again = 1 + scheme.correction(self.dt * rates) * self.dt * explicit
            b, c = b * again, c * again
        self.rates, self._source = rates - explicit, _source(problem)
        self._forcing = float(equation.amplitude({})) ** 2 * forcing(problem)
        self._step, self._step_variance = b * self.dt, np.abs(c) ** 2 * self.dt * self._forcing
        #: The factor by which a step can enlarge an error, and the sizes of dt·f's two parts.
        self.growth = max(1.0, float(np.abs(1 - self._step * self.rates).max()))
        self.explicit_rate = float(np.abs(self._step * explicit).max())
        self.source_size = self.dt * root_mean_square(problem.grid, self._source)
        self.scheme, self.exact = lru_cache(1)(self._scheme), lru_cache(1)(self._exact)

    def _scheme(self, steps: int) -> Transition:
        loss = self._step * self.rates  # 1 - a, in every scheme
        mean = (
            0.0 if self._source is None else self._source * self._step * geometric_sum(loss, steps)
        )
        variance = self._step_variance * geometric_sum(_of_variance(loss), steps)
        return Transition((1 - loss) ** steps, ModeLaw(mean, variance))

    def _exact(self, steps: int) -> Transition:
        span = steps * self.dt
        z = span * self.rates
        mean = 0.0 if self._source is None else self._source * span * exprel(-z)
        return Transition(np.exp(-z), ModeLaw(mean, self._forcing * span * exprel(-2 * z.real)))

    def limit(self, law: ModeLaw) -> tuple[ModeLaw, Array]:
        """The scheme's stationary law from `law` on, and the modes that never reach one."""
        loss = self._step * self.rates
        settles = _of_variance(loss) > 1e-14 * np.abs(loss)  # a wave that only travels does not
        source = 0.0 if self._source is None else self._source
        present = (law.variance != 0) | _significant(law.mean)
        restless = ~settles & ((self._forcing > 0) | _significant(source) | ((loss != 0) & present))
        with np.errstate(all="ignore"):
            mean = np.where(settles, source / self.rates, law.mean)
            variance = np.where(settles, self._step_variance / _of_variance(loss), law.variance)
        return ModeLaw(mean, variance), restless


@dataclass(frozen=True)
class Averages:
    """Expectations and variances of a field's spatial averages, under a law."""

    grid: grf.Grid
    #: The coefficients of the constant field 1, as (positions, values) of those that are not 0.
    constant: tuple[tuple[Array, ...], Array]
    #: Each mode's weight in a spatial average, with 0 at those positions.
    others: Array

    @classmethod
    def on(cls, grid: grf.Grid) -> "Averages":
        """Prepare them for a grid. Only between Dirichlet walls is 1 more than one mode."""
        ones = grid.forward(np.ones(grid.shape)).real
        where = np.nonzero(np.abs(ones) > 1e-12 * np.sqrt(grid.size))
        others = np.array(np.broadcast_to(grid.multiplicity / grid.size, ones.shape))
        others[where] = 0
        return cls(grid, (where, ones[where]), others)

    def __call__(self, law: ModeLaw) -> dict[str, tuple[float, float]]:
        """(expectation, variance) of one member's mean, mean square and spatial variance."""
        n, shape, (where, ones) = self.grid.size, self.grid.spectral_shape, self.constant
        m, v = (np.broadcast_to(part, shape) for part in law)
        share = ones**2 / n * v[where] / n
        mean, wander = float(np.sum(ones * m[where].real) / n), float(share.sum())

        def quadratic(weights: Array, offset: Array | None, own: Array, full: Array) -> Array:
            weighted = weights * own
            sums = np.array([weighted.sum(), 2 * _dot(weighted, own) / n])
            if offset is not None:
                squared = weights * np.abs(offset) ** 2
                sums += squared.sum(), 4 * _dot(squared, full) / n
            return sums

        common = quadratic(self.others, m if np.ndim(law.mean) else None, v, v)
        weights, m, v = (
            np.broadcast_to(self.grid.multiplicity, shape)[where] / n,
            m[where],
            v[where],
        )
        square = common + quadratic(weights, m, v, v)
        # Taking the mean out of each mode first avoids a difference of two large numbers.
        rest = v * np.maximum(1 - ones**2 / n, 0)
        spatial, scatter = common + quadratic(weights, m - mean * ones, rest, v)
        return {
            "mean": (mean, wander),
            "mean_square": (square[0], square[1]),
            "spatial_variance": (spatial, scatter + 2 * max(0, wander**2 - _dot(share, share))),
        }


def _dot(first: Array, second: Array) -> Any:
    """Without BLAS, whose threads would spin beside ours."""
    return np.einsum("i,i", first.ravel(), second.ravel())


class PowerAverage:
    """The expectation and scatter of each mode's |û|², averaged over correlated snapshots."""

    def __init__(self, with_scatter: bool) -> None:
        self._with_scatter, self._count = with_scatter, 0.0
        self._power: Any = 0.0
        self._scatter: Any = 0.0
        # Over the earlier snapshots s, Σ (factor·v_s)² and Σ factor·v_s·m_s: all that the
        # covariance of a new snapshot's power with theirs depends on.
        self._squares: Any = 0.0
        self._crosses: Any = 0.0

    def add(self, law: ModeLaw, transition: Transition, share: float = 1.0) -> None:
        """Take in a snapshot with this weight, which follows the one before by `transition`."""
        m, v = law
        weighted = v if share == 1 else share * v
        self._count += share
        self._power = self._power + (weighted + share * np.abs(m) ** 2 if np.any(m) else weighted)
        if self._with_scatter:
            earlier = transition.decay * self._squares
            self._squares = earlier + weighted * v
            self._scatter = self._scatter + 2 * share * (earlier + self._squares)
            if np.ndim(m):
                earlier = transition.factor * self._crosses
                self._crosses = earlier + weighted * m
                crossed = ((earlier + self._crosses) * np.conj(m)).real
                self._scatter = self._scatter + 4 * share * crossed

    @property
    def power(self) -> Any:
        """The expected average."""
        return self._power / self._count

    @property
    def scatter(self) -> Any:
        """Σ multiplicity·w·average has the variance Σ multiplicity·w²·scatter, in one member."""
        return np.maximum(self._scatter, 0) / self._count**2
