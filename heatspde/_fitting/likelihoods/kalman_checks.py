"""Checks that a Kalman filter's innovations are what a right law leaves: white Gaussian noise."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from grf._estimators.chances import CheckResult, chi_square_chance, normal_chance
from grf._space.bases import fourier_axes
from heatspde._analysis.judging.agreement import Finding
from heatspde._fitting.likelihoods import check_groups
from heatspde._fitting.likelihoods.check_groups import CheckGroup
from heatspde._fitting.likelihoods.kalman_filter import KalmanLikelihood
from heatspde._fitting.likelihoods.residuals import Residuals
from heatspde._fitting.likelihoods.used_modes import frequencies_of
from heatspde._numerics.space.modes import pointwise_variance
from heatspde._types import AXES, Array

# An innovation is compared with the last alone, and with a sum that fades by this factor a step.
_MEMORIES = (0.0, 0.8)
# An innovation at a point is far out beyond so many standard deviations.
_FAR_OUT = (3.0, 5.0)

_OF_PLACES = "Is the box a window on a larger field (boundary open), or not the same everywhere?"
_OF_WAVES = (
    "Try another noise model, free its smoothness, or estimate a measurement error (error_variance)"
)


def check_innovations(likelihood: KalmanLikelihood, residuals: Residuals) -> list[Finding]:
    """What each check finds. A cause comes before the symptoms that it would have too."""
    innovations = _WhiteInnovations(likelihood, residuals)
    return check_groups.worst_of_each(
        [
            innovations.power_by_place(),
            innovations.travel(),
            innovations.power_by_wave(),
            innovations.correlation(),
            innovations.steady_part(),
            innovations.power_by_time(),
            innovations.tails(),
        ]
    )


def _power_result(ratio: float, degrees: float, group: CheckGroup, advice: str) -> CheckResult:
    """The check of a group whose power, a mean of `degrees` squares, is `ratio` of the expected."""
    failure = f"the innovations have {ratio:.3g} times the expected power {group.words}. {advice}"
    return CheckResult(chi_square_chance(ratio, degrees), failure)


class _WhiteInnovations:
    """Innovations over their standard deviations, as modes and at the grid's points."""

    def __init__(self, likelihood: KalmanLikelihood, residuals: Residuals) -> None:
        self._grid = grid = likelihood.torus
        self._is_used = is_used = likelihood.is_used
        self._weights = residuals.weights
        self._power = residuals.power[:, 0]
        self._modes = residuals.values / np.sqrt(residuals.variances)
        self._time_count, self._member_count = self._modes.shape[:2]
        self._field_count = self._time_count * self._member_count
        self._bands = check_groups.wave_bands(grid, is_used)

        spectra = np.zeros((*self._modes.shape[:2], *is_used.shape), self._modes.dtype)
        spectra[:, :, is_used] = self._modes
        variances = pointwise_variance(is_used.astype(float), grid)
        self._squares_at_points = grid.inverse(spectra, overwrite=True) ** 2 / variances
        #: Where modes are left out, neighbouring points are alike, and each counts for less.
        self._share_used = float(self._weights.sum()) / grid.size

    def power_by_place(self) -> Iterator[CheckResult]:
        """Whether the power is the same at the edges and in each part of the box."""
        power = self._squares_at_points.mean(axis=(0, 1))
        for group in check_groups.box_parts(self._grid):
            degrees = self._field_count * group.holds.sum() * self._share_used
            yield _power_result(float(power[group.holds].mean()), degrees, group, _OF_PLACES)

    def power_by_wave(self) -> Iterator[CheckResult]:
        """Whether the power is right at each wavenumber, and in each direction."""
        power = self._power.mean(axis=0)
        for group in self._bands + check_groups.wave_directions(self._grid, self._is_used):
            ratio, modes = self._average(power, group)
            yield _power_result(ratio, self._field_count * modes, group, _OF_WAVES)

    def power_by_time(self) -> Iterator[CheckResult]:
        """Whether the power is the same in each part of the record."""
        modes = float(self._weights.sum())
        power = (self._power * self._weights).sum(axis=1) / modes
        advice = "Fit a part that is alike throughout, or take out the seasons"
        for group in check_groups.time_parts(self._time_count):
            degrees = group.holds.sum() * self._member_count * modes
            yield _power_result(float(power[group.holds].mean()), degrees, group, advice)

    def correlation(self) -> Iterator[CheckResult]:
        """Whether a mode's innovations are independent of its earlier ones."""
        for products, variances in self._products_with_past():
            for group in self._bands:
                total = self._sum(products.real, group.holds)
                yield CheckResult(
                    normal_chance(total, self._sum(variances, group.holds)),
                    f"the innovations are correlated in time {group.words}. The equation may lack "
                    "a term, or the values may have a measurement error (error_variance)",
                )

    def travel(self) -> Iterator[CheckResult]:
        """Whether the innovations move along an axis, which turns the phases of their modes."""
        frequencies = frequencies_of(self._grid, self._is_used)
        for products, variances in self._products_with_past():
            for axis in fourier_axes(self._grid):
                signs = np.sign(frequencies[axis])
                total = self._sum(signs * products.imag, signs != 0)
                name = AXES[axis]
                yield CheckResult(
                    normal_chance(total, self._sum(variances, signs != 0)),
                    f"the innovations travel along {name}. It may lack a drift, such as linear = "
                    f'"-c*d{name}(u)"',
                )

    def steady_part(self) -> Iterator[CheckResult]:
        """Whether the innovations have a mean over time."""
        power = (np.abs(self._modes.sum(axis=(0, 1))) ** 2) / self._field_count
        for group in self._bands:
            ratio, modes = self._average(power, group)
            yield CheckResult(
                chi_square_chance(ratio, modes),
                f"the innovations' mean over time has {ratio:.3g} times the expected power "
                f"{group.words}. The record may have a steady pattern or a trend",
            )

    def tails(self) -> Iterator[CheckResult]:
        """Whether too many innovations at the points are far out."""
        for limit in _FAR_OUT:
            count = int((self._squares_at_points > limit**2).sum())
            expected = 2 * special.ndtr(-limit) * self._squares_at_points.size
            # Poisson's chance of at least so many. Points that are alike count as one clump.
            clumps = count * self._share_used
            chance = special.gammainc(clumps, expected * self._share_used) if count else 1.0
            yield CheckResult(
                float(chance),
                f"{count} innovations lie beyond {limit:g} standard deviations, where "
                f"{expected:.2g} are expected. The values have outliers, or are not Gaussian",
            )

    def _products_with_past(self) -> Iterator[tuple[Array, Array]]:
        """For each mode, Σ innovation·conjugate(a sum of earlier ones), and its variance."""
        if self._time_count < 2:
            return
        for memory in _MEMORIES:
            past = self._modes[:-1].copy()
            for time in range(1, len(past)):
                past[time] += memory * past[time - 1]
            products = (self._modes[1:] * np.conj(past)).sum(axis=(0, 1))
            yield products, (np.abs(past) ** 2).sum(axis=(0, 1))

    def _sum(self, values: Array, holds: Array) -> float:
        """The sum over some modes and their conjugates."""
        return float((self._weights * values)[holds].sum())

    def _average(self, values: Array, group: CheckGroup) -> tuple[float, float]:
        """The mean over a group's modes, and their number."""
        count = float(self._weights[group.holds].sum())
        return self._sum(values, group.holds) / count, count
