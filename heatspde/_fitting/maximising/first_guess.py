"""First guesses for the free numbers, from the record and not from the config's scale.

A parameter may stand anywhere in a config, so each number is first changed to see what it acts on.
The guesses are then made in turn: the drift from how the modes turn, the decay from how they fade,
and the noise from what that leaves of them.
"""

import enum
import itertools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from heatspde._errors import InputError
from heatspde._fitting.equation_family import ERROR_VARIANCE, EquationFamily, NoLawError
from heatspde._fitting.maximising.mode_regression import ModeRegression
from heatspde._fitting.maximising.search_axes import LOGARITHM, SearchAxis
from heatspde._types import Array

# The factor by which a number is changed to see its effect, and the least share that is an effect.
_PROBE = 1.25
_LEAST_EFFECT = 1e-9
# The factors by which a number may change the rate of the mode that feels it most, over one gap.
_RATE_SIZES = 10.0 ** np.arange(-2, 8)
_REFINEMENTS = (0.3, 0.6, 1.7, 3.0)
_DRIFT_STEPS = 3
# A number that divides a rate cannot be infinite, so it ends where the rate is as small as this.
_LEAST_RATE = 1e-12
# The highest values that are sought. Beyond ν = 100 a Matérn model is as good as Gaussian.
_HIGHEST = {"nu": 100.0, "alpha": 2.0}
_KEYS_OF_LEVEL = ("amplitude", "variance", "intensity")
# A neutral diffusivity or damping takes this share from a cell in one gap.
_NEUTRAL_LOSS = 0.1
# The step of a finite difference, as a share of a number's scale.
_NUDGE = 1e-4
# Least squares ignore the directions that are weaker than this share of the strongest.
_WEAKEST_DIRECTION = 1e-6
# Two measured powers are the same to this share. A fit of the noise's level may miss by as much.
_CLOSE = 0.01
# A candidate must lower the misfit by more than this, which may be rounding.
_LEAST_IMPROVEMENT = 1e-9
# The quantile of the wavenumbers from which waves count as the shortest, and the share of their
# power that is first put down to measurement.
_SHORTEST_WAVES = 0.9
_SHARE_OF_MEASUREMENT = 0.25
# A mode shows the noise if it has so many times the power of a known measurement error. If not, it
# keeps this share of its weight.
_ABOVE_MEASUREMENT = 4
_SLIGHT_WEIGHT = 1e-6
# In a logarithm, a mode's noise counts as at least this share of the strongest.
_FAINTEST_NOISE = 1e-40
_SHAPE_REFINEMENTS = (0.7, 1.4)


class Acts(enum.Enum):
    """What a free number acts on. If it acts on several of these, the first counts."""

    DECAY = enum.auto()
    DRIFT = enum.auto()
    NOISE = enum.auto()
    MEAN = enum.auto()
    MEASUREMENT = enum.auto()
    NOTHING = enum.auto()


class FirstGuess(NamedTuple):
    """For each free number: a value, the axis along which to seek it, and what it acts on."""

    values: Array
    axes: list[SearchAxis]
    acts: list[Acts]


class _OneGap(NamedTuple):
    """What a law does to each mode over the typical gap."""

    #: The rate times the gap.
    exponent: Array
    #: What the mode is multiplied by.
    factor: Array
    #: The variance and the mean of what is added to it.
    noise: Array
    mean: Array


def _change(before: Array, after: Array) -> float:
    """The greatest change of any value that is more than its rounding."""
    changes = np.abs(after - before)
    return float(changes[changes > _LEAST_EFFECT * np.abs(before)].max(initial=0))


def _least_squares(matrix: Array, target: Array) -> Array:
    solution, *_ = np.linalg.lstsq(matrix, target, rcond=_WEAKEST_DIRECTION)
    return np.asarray(solution)


class Guesser:
    """Guesses the free numbers of a family. It holds the values so far, and improves them in turn.

    If it `needs_steady_state`, it passes over values at which a wave would grow.
    """

    def __init__(self, family: EquationFamily, needs_steady_state: bool) -> None:
        self._family = family
        self._needs_steady_state = needs_steady_state
        self._gap = family.record.typical_gap
        self._modes = ModeRegression.of(family.record)
        self._grid = self._modes.grid
        self._indices = range(len(family.free))
        self._values = np.array([self._neutral_value(index) for index in self._indices])
        self._axes = [SearchAxis(abs(value)) for value in self._values]
        self._acts = [Acts.NOTHING for _ in self._indices]
        #: The numbers with a power of which the rates go. Their axes have that power.
        self._scaled_rates: set[int] = set()

    def first(self) -> FirstGuess:
        """Values from which the ascent can start."""
        self._over_gap(self._values)  # a config that cannot be used raises here
        with np.errstate(all="ignore"):  # many of the values that are tried are absurd
            for index in self._indices:
                self._classify(index)
            # One that was far too large may have hidden another.
            for index in self._acting_on(Acts.NOTHING, Acts.NOISE, Acts.MEAN):
                if self._family.free[index].is_parameter:
                    self._classify(index)
            self._guess_drift()
            self._guess_decay()
            factor = self._modes.of_used(self._over_gap(self._values).factor)
            power = self._modes.residual_power(factor)
            self._guess_error(power)
            self._guess_noise(power)
            self._scale_means()
        for index in self._acting_on(Acts.NOTHING):
            self._values[index] = self._family.given[index]
        return FirstGuess(self._values.copy(), self._axes, self._acts)

    def second(self, values: Array, excess: Array) -> Array:
        """The values of a fit, with a new guess for the noise.

        `excess` is the power of each mode's innovations over what that fit expects. While the rest
        was wrong, its errors passed for noise, and may have led the noise's numbers astray.
        """
        power = self._modes.of_used(self._over_gap(values).noise * excess)
        others = [index for index in self._indices if self._acts[index] != Acts.NOISE]
        self._values[others] = values[others]
        with np.errstate(all="ignore"):
            self._guess_noise(np.maximum(power, self._family.record.rounding**2))
        return self._values.copy()

    def _acting_on(self, *parts: Acts) -> list[int]:
        return [index for index in self._indices if self._acts[index] in parts]

    def _neutral_value(self, index: int) -> float:
        """A value that is not zero, and suits the grid and the gap if its unit is known."""
        key = self._family.free[index]
        cell = min(self._grid.spacing)
        if key.is_called("diffusivity"):
            return _NEUTRAL_LOSS * cell**2 / self._gap
        if key.is_called("damping"):
            return _NEUTRAL_LOSS / self._gap
        if key.is_called("length_scale"):
            # It reaches past the next point, and differs by axis, or it or an angle would be idle.
            return cell * (1.5 + (key.position or 0) / 2)
        return float(self._family.given[index]) or 1.0

    def _over_gap(self, values: Array) -> _OneGap:
        law = self._family.law(values, self._grid)
        transition = law.over(self._gap)
        shape = self._grid.spectral_shape
        return _OneGap(
            exponent=np.broadcast_to(law.dynamics.rates * self._gap, shape),
            factor=np.broadcast_to(transition.factor, shape),
            noise=np.broadcast_to(transition.added.variance, shape),
            mean=np.broadcast_to(transition.added.mean, shape),
        )

    def _with(self, index: int, value: float) -> _OneGap | None:
        """The law with one value changed, or None if the config refuses that."""
        values = self._values.copy()
        values[index] = value
        try:
            return self._over_gap(values)
        except NoLawError:
            return None

    def _classify(self, index: int) -> None:
        """Find what a number acts on, and choose its axis."""
        if self._family.free[index].keys == (ERROR_VARIANCE,):
            self._acts[index] = Acts.MEASUREMENT
            return
        value = float(self._values[index])
        now = self._over_gap(self._values)
        other = self._with(index, value / _PROBE) or self._with(index, value * _PROBE)
        if other is None:
            name = self._family.free[index].name
            raise InputError(f"free: {name} cannot vary smoothly, since it must be a whole number")
        if _change(now.exponent.real, other.exponent.real):
            self._acts[index] = Acts.DECAY
            self._choose_rate_axis(index, now, other)
        elif _change(now.exponent.imag, other.exponent.imag):
            self._acts[index] = Acts.DRIFT
            self._choose_rate_axis(index, now, other)
        elif _change(now.noise, other.noise):
            self._acts[index] = Acts.NOISE
            self._choose_noise_axis(index)
        elif _change(now.mean, other.mean):
            self._acts[index] = Acts.MEAN

    def _choose_rate_axis(self, index: int, now: _OneGap, smaller: _OneGap) -> None:
        """If the rates go with a power of the number, its scale is where it changes one by 1."""
        value = float(self._values[index])
        larger = self._with(index, value * _PROBE)
        largest = self._with(index, value * _PROBE**2)
        exponents = [law.exponent for law in (smaller, now, larger, largest) if law]
        changes = np.array([_change(*pair) for pair in itertools.pairwise(exponents)])
        # Under a power law, each change is _PROBE^power times the one before it.
        powers = np.diff(np.log(changes)) / math.log(_PROBE)
        power = 1.0
        if len(powers) == 2 and abs(powers[1] - powers[0]) < _CLOSE * abs(powers[0]):
            power = round(float(powers[0]), 2) or 1.0
            effect = changes[1] / abs(_PROBE**power - 1)
            value = value * effect ** (-1 / power)
            self._values[index] = value
            self._scaled_rates.add(index)

        if power != 1:
            self._axes[index] = SearchAxis(value, power, low=_LEAST_RATE if power < 0 else 0.0)
        elif self._with(index, 0.0) is None:
            self._axes[index] = SearchAxis(value, LOGARITHM)
        elif not self._has_either_sign(index):
            self._axes[index] = SearchAxis(value, low=0.0)
        else:
            self._axes[index] = SearchAxis(abs(value))

    def _has_either_sign(self, index: int) -> bool:
        """Whether the config takes a number with the other sign too, and then means another law."""
        mirrored = self._with(index, -self._values[index])
        if mirrored is None:
            return False
        return any(map(_change, self._over_gap(self._values), mirrored))

    def _choose_noise_axis(self, index: int) -> None:
        """Seek a number of the noise in its logarithm, unless its sign matters and may change."""
        if self._has_either_sign(index):
            return
        key = self._family.free[index]
        if key.is_called(*_HIGHEST):
            highest = _HIGHEST[key.keys[-1]]
            self._axes[index] = SearchAxis(highest, LOGARITHM, high=0.0)
            return
        self._axes[index] = SearchAxis(float(self._values[index]), LOGARITHM)

    def _take_best(
        self, index: int, candidates: Iterable[float], misfit: Callable[[_OneGap], float]
    ) -> None:
        """Give a number the candidate of least misfit, unless its present value is as good."""
        best = float(self._values[index])
        least = math.inf
        for value in [best, *candidates]:
            law = self._with(index, value)
            found = misfit(law) if law else math.inf
            if found < least - _LEAST_IMPROVEMENT:
                least = found
                best = value
        self._values[index] = best

    def _guess_drift(self) -> None:
        """Match the angles by which the modes turn, by Gauss and Newton's method."""
        indices = self._acting_on(Acts.DRIFT)
        if not indices:
            return
        roots = np.sqrt(self._modes.phase_weights)
        measured = self._modes.turns()

        def turns(law: _OneGap) -> Array:
            return -self._modes.of_used(law.exponent.imag)

        for _ in range(_DRIFT_STEPS):
            now = turns(self._over_gap(self._values))
            nudges = np.array([_NUDGE * self._axes[index].scale for index in indices])
            slopes = []
            for index, nudge in zip(indices, nudges, strict=True):
                nudged = self._with(index, self._values[index] + nudge)
                slopes.append(roots * (turns(nudged) - now) if nudged else 0 * now)
            steps = _least_squares(np.transpose(slopes), roots * (measured - now))
            for index, step in zip(indices, steps * nudges, strict=True):
                value = self._values[index] + step
                axis = self._axes[index]
                if axis.power != 1 and value / axis.scale <= 0:
                    value = self._values[index] / 2
                if self._with(index, value):
                    self._values[index] = value

    def _guess_decay(self) -> None:
        """Leave each mode the least power that is not foretold, whatever the noise may be."""

        def misfit(law: _OneGap) -> float:
            if self._needs_steady_state and np.abs(law.factor).max() > 1:
                return math.inf
            return float(np.log(self._modes.residual_power(self._modes.of_used(law.factor))).mean())

        indices = self._acting_on(Acts.DECAY)
        for index in indices:
            if index in self._scaled_rates:
                axis = self._axes[index]
                candidates = list(axis.scale * _RATE_SIZES ** (1 / (axis.power or 1)))
                if axis.low < 0 and not axis.is_logarithmic:
                    candidates += [-value for value in candidates]
                self._take_best(index, candidates, misfit)
        for index in indices:
            self._take_best(index, self._values[index] * np.array(_REFINEMENTS), misfit)

    def _guess_error(self, power: Array) -> None:
        """Put a part of the power that is left in the shortest waves down to measurement."""
        radii = self._modes.radii
        for index in self._acting_on(Acts.MEASUREMENT):
            shortest_waves = radii >= np.quantile(radii, _SHORTEST_WAVES)
            self._values[index] = _SHARE_OF_MEASUREMENT * np.median(power[shortest_waves])
            self._axes[index] = SearchAxis(float(self._values[index]), low=0.0)

    def _guess_noise(self, power: Array) -> None:
        """Match the logarithm of the power that is left: first its shape, and then its level."""
        modes = self._modes
        radii = modes.radii
        # Each octave counts the same, but for what a known measurement error could have made.
        weights = np.where(radii > 0, radii.max() / radii, 1) ** self._grid.ndim
        shows_noise = power > _ABOVE_MEASUREMENT * (self._family.error_variance or 0)
        weights = np.where(shows_noise, weights, _SLIGHT_WEIGHT * weights)
        weights /= weights.sum()

        def log_excess(law: _OneGap) -> Array:
            noise = np.maximum(modes.of_used(law.noise), _FAINTEST_NOISE * law.noise.max())
            return np.asarray(np.log(power) - np.log(noise))

        def misfit(law: _OneGap) -> float:
            excess = log_excess(law)
            return float(weights @ (excess - weights @ excess) ** 2)

        free = self._family.free
        of_shape = [
            i for i in self._acting_on(Acts.NOISE) if not free[i].is_called(*_KEYS_OF_LEVEL)
        ]
        rounds = 2 if len(of_shape) > 1 else 1  # the best of one may depend on the others
        for _ in range(rounds):
            for index in of_shape:
                self._take_best(index, self._shape_candidates(index), misfit)
        for index in of_shape:
            if self._axes[index].is_logarithmic:
                self._take_best(index, self._values[index] * np.array(_SHAPE_REFINEMENTS), misfit)
        self._match_level(log_excess, weights)

    def _shape_candidates(self, index: int) -> list[float]:
        """The values to try for a number that shapes the noise's spectrum."""
        key = self._family.free[index]
        value = float(self._values[index])
        if not self._axes[index].is_logarithmic:
            return list(value + np.arange(-1.5, 2, 0.5) * self._axes[index].scale)
        if key.is_called(*_HIGHEST):
            return [0.5, 1.0, 2.0]
        cell = min(self._grid.spacing)
        lengths = cell * 2.0 ** np.arange(-1, math.log2(max(self._grid.length) / cell) - 1)
        if key.is_called("length_scale"):
            return list(lengths)
        # It may be a length, a wavenumber, a pure number, or the share of a term with a volume.
        volume = self._grid.cell_volume
        factors = np.array([1e-4, 1e-2, 0.1, 10, 1e2, 1e4, volume, 1 / volume])
        return [*np.copysign([*lengths, *1 / lengths], value), *value * factors]

    def _match_level(self, log_excess: Callable[[_OneGap], Array], weights: Array) -> None:
        """Scale those numbers together that then change the noise of all modes alike."""
        indices = [i for i in self._acting_on(Acts.NOISE) if self._axes[i].is_logarithmic]
        if not indices:
            return
        now = log_excess(self._over_gap(self._values))
        slopes = []
        for index in indices:
            nudged = self._with(index, self._values[index] * math.exp(-_NUDGE))
            slopes.append((log_excess(nudged) - now) / _NUDGE if nudged else 0 * now)
        roots = np.sqrt(weights)
        matrix = np.transpose(slopes) * roots[:, np.newaxis]
        if not np.isfinite(matrix).all():
            return
        powers = _least_squares(matrix, roots)
        if np.linalg.norm(matrix @ powers - roots) < _CLOSE:
            is_of_level = np.abs(powers) > _CLOSE
            self._values[indices] *= np.exp(np.where(is_of_level, powers, 0) * (weights @ now))

    def _scale_means(self) -> None:
        """A source's scale is where it gives the field a mean as large as the record's values."""
        size = math.sqrt(np.nanmean(self._family.record.values**2) * self._grid.size)
        for index in self._acting_on(Acts.MEAN):
            value = float(self._values[index])
            if other := self._with(index, 2 * value):
                change = _change(self._over_gap(self._values).mean, other.mean)
                self._axes[index] = SearchAxis(abs(value) * size / (change or size))
                self._values[index] = self._family.given[index]
