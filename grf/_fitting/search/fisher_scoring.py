"""Climbs the likelihood by Fisher scoring, within the parameters' bounds.

With innovations e of variances s, and ∂ the derivative by a parameter,

    score = Σ ½ (e²/s − 1) ∂log s − e ∂e / s        information = Σ ½ ∂log s ∂log s + ∂e ∂e / s

The derivatives are differences. Those depend only on earlier values, as the true ones do, so their
error does not bias the score.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from grf._fitting.likelihoods.field_likelihood import FieldInnovations, FieldLikelihood
from grf._fitting.likelihoods.prediction import Hypothesis
from grf._fitting.search.free_parameters import FreeParameters
from grf._inputs.values import Array

#: The step of a difference.
DIFFERENCE = 1e-4
_MOST_ITERATIONS = 100
# The search ends when it expects to gain less log-likelihood than this. It is then within about a
# thousandth of a standard error of the maximum.
_LEAST_GAIN = 1e-6
# If no step gains anything, because of rounding or a kink, this much may be left.
_GAIN_IF_STUCK = 0.05
_LONGEST_STEP = 1.5
_MOST_SHORTENINGS = 6
_MOST_DOUBLINGS = 4
# A step is doubled if it gains this many times what was expected.
_SURPRISING_GAIN = 1.4
# A step that gains nothing is made this many times shorter.
_SHORTENING = 4
# The curvature along the last step is believed within this factor of the information's.
_BELIEVABLE = 20
# Added to the information, as a share of its diagonal, so that it has an inverse.
_RIDGE = 1e-10
# So many innovations are differentiated at once.
_BLOCK = 2**16


@dataclass(frozen=True, eq=False)
class Standpoint:
    """Coordinates, and the innovations there."""

    coordinates: Array
    innovations: FieldInnovations

    @property
    def log_likelihood(self) -> float:
        return self.innovations.log_likelihood

    @property
    def finest(self) -> float:
        """The least variance of an innovation."""
        return float(self.innovations.variances.min())


class Nudge(NamedTuple):
    """A small step in one parameter."""

    step: float
    #: Where it leads, and the innovations there. They are None if the data have no density.
    hypothesis: Hypothesis
    innovations: FieldInnovations | None


class Slope(NamedTuple):
    """The gradient of the log-likelihood, and the expectation of its negative curvature."""

    score: Array
    information: Array


class Summit(NamedTuple):
    """Where a search ended."""

    standpoint: Standpoint
    nudges: list[Nudge]
    has_converged: bool


def slope_at(innovations: FieldInnovations, nudges: Sequence[Nudge]) -> Slope:
    """The score and the information, for the parameters that were nudged."""
    score = np.zeros(len(nudges))
    information = np.zeros((len(nudges), len(nudges)))
    for first in range(0, len(innovations.errors), _BLOCK):
        part = slice(first, first + _BLOCK)
        errors = innovations.errors[part]
        variances = innovations.variances[part]
        deviations = np.sqrt(variances)
        of_log_variances = np.zeros((len(nudges), len(errors)))
        of_errors = np.zeros((len(nudges), len(errors)))
        for row, (step, _, nudged) in enumerate(nudges):
            if nudged is not None:
                of_log_variances[row] = np.log(nudged.variances[part] / variances) / step
                of_errors[row] = (nudged.errors[part] - errors) / deviations / step
        score += of_log_variances @ (innovations.squares[part] - 1) / 2
        score -= of_errors @ (errors / deviations)
        information += of_log_variances @ of_log_variances.T / 2 + of_errors @ of_errors.T
    return Slope(score, information)


def inverse_of(information: Array) -> Array:
    """The inverse of an information matrix. It is huge in directions that have none."""
    scales = np.sqrt(information.diagonal()) + _RIDGE
    products = np.outer(scales, scales)
    return np.asarray(
        np.linalg.inv(information / products + _RIDGE * np.eye(len(scales))) / products
    )


@dataclass(frozen=True)
class Search:
    """A likelihood as a function of some free parameters."""

    likelihood: FieldLikelihood
    parameters: FreeParameters

    def visit(self, coordinates: Array) -> Standpoint | None:
        """The standpoint at these coordinates, or None if the data have no density there."""
        innovations = self.likelihood.innovations(self.parameters.hypothesis(coordinates))
        return None if innovations is None else Standpoint(coordinates, innovations)

    def climb(self, here: Standpoint) -> Summit:
        """Go uphill from a start, until nothing more is to be gained."""
        last_step = None
        last_score = None
        for _ in range(_MOST_ITERATIONS):
            nudges = self._nudges(here)
            score, curvature = slope_at(here.innovations, nudges)
            if last_step is not None and last_score is not None:
                curvature = _corrected(curvature, last_step, last_score - score)
            slope = Slope(score, curvature)
            expected_gain = _gain(slope, self._step(here, slope, _LONGEST_STEP))
            if expected_gain < _LEAST_GAIN:
                return Summit(here, nudges, has_converged=True)
            advance = self._advance(here, slope)
            if advance is None:
                return Summit(here, nudges, has_converged=expected_gain < _GAIN_IF_STUCK)
            here, last_step = advance
            # Far from the maximum, the change of the score says little of the curvature here.
            last_score = score if expected_gain < 1 else None
        return Summit(here, self._nudges(here), has_converged=expected_gain < _GAIN_IF_STUCK)

    def after(self, here: Standpoint, step: Array) -> Standpoint | None:
        """The standpoint to which a step leads, or None if there is none."""
        try:
            return self.visit(self.parameters.moved(here.coordinates, step, here.finest))
        except ValueError:  # the model was valid here, so the step has made it overflow
            return None

    def _nudges(self, here: Standpoint) -> list[Nudge]:
        """A nudge in each parameter: upwards, unless its bound is in the way."""
        nudges = []
        _, room_above = self.parameters.room(here.coordinates, here.finest)
        for place, unit in enumerate(np.eye(len(here.coordinates))):
            step = DIFFERENCE if room_above[place] >= DIFFERENCE else -DIFFERENCE
            coordinates = self.parameters.moved(here.coordinates, step * unit, here.finest)
            hypothesis = self.parameters.hypothesis(coordinates)
            nudges.append(Nudge(step, hypothesis, self.likelihood.innovations(hypothesis)))
        return nudges

    def _step(self, here: Standpoint, slope: Slope, longest: float) -> Array:
        """The best step of the quadratic model, within the bounds and no longer than `longest`."""
        room_below, room_above = self.parameters.room(here.coordinates, here.finest)
        lowest = np.maximum(room_below, -longest)
        highest = np.minimum(room_above, longest)
        return _best_in_box(slope, lowest, highest)

    def _advance(self, here: Standpoint, slope: Slope) -> tuple[Standpoint, Array] | None:
        """A higher standpoint and the step to it, or None if none is found."""
        longest = _LONGEST_STEP
        for _ in range(_MOST_SHORTENINGS):
            step = self._step(here, slope, longest)
            there = self.after(here, step)
            expected_gain = _gain(slope, step)
            if there is not None and there.log_likelihood > here.log_likelihood:
                if there.log_likelihood - here.log_likelihood > _SURPRISING_GAIN * expected_gain:
                    return self._doubled(here, there, step)
                return there, step
            if expected_gain < _LEAST_GAIN:
                break
            longest = float(np.abs(step).max()) / _SHORTENING
        return None

    def _doubled(
        self, here: Standpoint, there: Standpoint, step: Array
    ) -> tuple[Standpoint, Array]:
        """Double a step for as long as that leads higher."""
        for _ in range(_MOST_DOUBLINGS):
            if np.abs(step).max() > _LONGEST_STEP:
                break
            farther = self.after(here, 2 * step)
            if farther is None or farther.log_likelihood <= there.log_likelihood:
                break
            there = farther
            step = 2 * step
        return there, step


def _gain(slope: Slope, step: Array) -> float:
    """The log-likelihood that the quadratic model expects a step to gain."""
    return float(slope.score @ step - step @ slope.information @ step / 2)


def _best_in_box(slope: Slope, lowest: Array, highest: Array) -> Array:
    """The step with the most `_gain` between these limits."""
    if not len(lowest):
        return lowest
    # In units of each parameter's own error, as least squares: |Rx − b|², with RᵀR the information.
    scales = np.sqrt(slope.information.diagonal()) + math.sqrt(_RIDGE)
    scaled = slope.information / np.outer(scales, scales)
    eigenvalues, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(eigenvalues.clip(0) + _RIDGE)
    matrix = roots[:, np.newaxis] * vectors.T
    target = vectors.T @ (slope.score / scales) / roots
    bounds = (lowest * scales, highest * scales)
    solution = lsq_linear(matrix, target, bounds, method="bvls", tol=1e-14)
    return np.asarray(solution.x / scales)


def _corrected(information: Array, step: Array, fall_of_score: Array) -> Array:
    """The information, with the curvature that the last step found along it, as in BFGS.

    The two differ if the data are few or the model is wrong, and scoring alone then crawls.
    """
    expected_fall = information @ step
    expected = float(step @ expected_fall)
    found = float(step @ fall_of_score)
    if not 0 < expected / _BELIEVABLE < found < _BELIEVABLE * expected:
        return information
    added = np.outer(fall_of_score, fall_of_score) / found
    return np.asarray(information + added - np.outer(expected_fall, expected_fall) / expected)
