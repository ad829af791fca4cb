"""Whether a run has settled: from its theory, or else from its drift. Zero plays no part."""

import bisect
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from heatspde._analysis.judging.expectation import Theory, steps_of
from heatspde._analysis.judging.verdict import Results, Verdict
from heatspde._analysis.replicates import FEWEST_SNAPSHOTS, autoregressive_error, is_even
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._numerics.theory.linear_law import ModeLaw
from heatspde._types import Array

# A law has settled within this share of its limit's variance; or, where there is no noise, when
# this share of the way is left.
_SETTLED, _ARRIVED = 0.02, 1e-3
# The share of stationary runs that are said to drift: that of three standard deviations.
_FALSE_ALARMS = 0.0027
_ENOUGH_MEMBERS = 8


def settling(theory: Theory, series: Snapshots, window: range, verdict: Verdict) -> None:
    """Say whether the scheme's law has reached its limit."""
    assert theory.dynamics is not None
    grid, say = series.grid, verdict.sentences.append
    limit, restless = theory.dynamics.limit(theory.start)
    has_mean = "dirichlet" not in grid.boundary
    only_mean = has_mean and restless.flat[0] and restless.sum() == 1
    verdict.stationary = "no"
    if restless.any() and not only_mean:
        cause = "some modes are not damped"
        if (theory.dynamics.rates[restless].real > 0).all():
            cause = "its equation is damped, but its time step is too long for the reaction"
        say(f"The run can never become stationary: {cause}.")
        return

    def sums(values: Array) -> Array:
        """Over all modes, and over all but the mean, which could hide the rest."""
        weighted = np.broadcast_to(values * grid.multiplicity / grid.size, restless.shape).ravel()
        rest = weighted[int(has_mean) :].sum()
        return np.array([rest if only_mean else weighted.sum(), rest])

    target, way = sums(limit.variance), sums(np.abs(theory.start.mean - limit.mean) ** 2)
    level = np.sum(np.abs(limit.mean) ** 2) / grid.size
    allowed = np.where(
        target > 0, _SETTLED * target, _ARRIVED**2 * (way + sums(theory.start.variance))
    )
    allowed += 1e-28 * (level + way[0])  # the rounding of the theory itself
    steps = steps_of(series)[window.start : window.stop]

    def state_at(step: int) -> tuple[ModeLaw, Array, Array]:
        law = theory.transition(step - theory.origin)(theory.start)
        return (
            law,
            sums(np.abs(law.mean - limit.mean) ** 2),
            sums(abs(law.variance - limit.variance)),
        )

    law, offset, lacking = state_at(steps[-1])
    subject = "The field about its mean" if only_mean else "The run"
    if only_mean:
        say(
            "The run can never become stationary: nothing pulls its spatial mean back. More "
            "damping would"
            + (
                ", and zero_mean keeps the noise from moving it."
                if np.ravel(law.variance)[0]
                else "."
            )
        )
    if (offset + lacking <= allowed).all():
        # Every mode only ever comes nearer to its limit.
        first = bisect.bisect(steps, False, key=lambda s: all(sum(state_at(s)[1:]) <= allowed))
        since = series.times[window.start + first]
        within = f"to {_SETTLED:.0%}" if target[0] else f"to {_ARRIVED:.1%} of its way"
        say(f"{subject} is stationary from t = {since:g} on, {within}.")
        verdict.stationary = "no" if only_mean else "yes"
        return
    part = int(offset[0] + lacking[0] <= allowed[0])
    state = (
        f"its expected field is still {math.sqrt(offset[part]):.3g} from its limit"
        if offset[part] > lacking[part]
        else f"its variance is {sums(law.variance)[part]:.4g} on its way to {target[part]:.4g}"
    )
    rates = theory.dynamics.rates.real
    slowest = 1 / rates[rates > 0].min(initial=math.inf)
    say(
        f"{subject} is not stationary yet: {state}, and its slowest mode relaxes in a time of "
        f"{slowest:.3g}."
    )


#: A quantity's name, its change over the second half, and that change's error and freedom.
_Change = tuple[str, float, float, float]


def _between_members(ends: Array) -> Iterator[_Change]:
    """Each member is compared with its own past, and the members are independent."""
    count, means = len(ends), ends[:, 0]
    measures = {"spatial mean": means, "spatial deviation": np.sqrt(ends[:, 1])}
    if count >= _ENOUGH_MEMBERS:
        measures["spread of the members' means"] = np.abs(means - means.mean(axis=0))
    for name, values in measures.items():
        changes = values[:, 1] - values[:, 0]
        yield name, changes.mean(), changes.std(ddof=1) / math.sqrt(count), count - 1


def _second_half(times: Array) -> int:
    """An even number of snapshots that lie in the second half of the time."""
    if is_even(times):
        return len(times) // 4 * 2
    return int(np.sum(times > times[[0, -1]].mean())) // 2 * 2


def _along_time(results: Results) -> Iterator[_Change]:
    """The third quarter against the fourth, with the scatter about the trend."""
    half = _second_half(results["t"])
    steps = results["t"][-half:] - results["t"][-half]
    for name, values in (
        ("spatial mean", results["mean"]),
        ("spatial deviation", np.sqrt(results["spatial_variance"])),
    ):
        values = values[-half:] - values[-half]
        change = np.diff(values.reshape(2, -1).mean(axis=1))[0]
        error, freedom = autoregressive_error(
            values - np.polyval(np.polyfit(steps, values, 1), steps)
        )
        # Growth would hide behind the error that it causes, but it never turns back. Even a
        # random walk does so once in 2^n steps.
        signs = np.sign(np.diff(values))
        steady = abs(signs.sum()) == len(signs)
        yield name, change, 0.0 if steady else 2 * float(error), float(freedom)


def drift(results: Results, series: Snapshots, verdict: Verdict) -> None:
    """Say whether the run is still changing, for want of a theory."""
    members, count, say = len(series.members), len(results["t"]), verdict.sentences.append
    if members < _ENOUGH_MEMBERS and _second_half(results["t"]) >= 2 * FEWEST_SNAPSHOTS:
        changes = list(_along_time(results))
    elif members > 1 and count > 2:
        changes = list(_between_members(results["ends"]))
    else:
        say(
            f"Telling whether it is stationary takes {4 * FEWEST_SNAPSHOTS} even snapshots of one "
            "member, or 3 of several: widen the window, lower output.every, or set members."
        )
        return
    size = math.sqrt(results["mean_square"][-1])
    relative = max(series.precision.relative, float(np.finfo(series.run_config.dtype).eps))
    rounding = 10 * relative * size + series.precision.absolute
    ways = np.ptp(results["mean"]) + np.ptp(np.sqrt(results["spatial_variance"]))
    margins = []
    for name, change, error, freedom in changes:
        margin = error * stdtrit(freedom, 1 - _FALSE_ALARMS / 2 / len(changes))
        if abs(change) > margin + rounding + _ARRIVED * ways:
            verdict.stationary = "no"
            say(f"The run is not stationary: its {name} moves by {change:+.3g} in the second half.")
            return
        margins.append(f"{margin + rounding + _ARRIVED * ways:.2g} in its {name}")
    say(
        "The run may be stationary: no drift shows in its second half, though one below "
        f"{' or '.join(margins[:2])} would be missed."
    )


def drift_of_moments(results: Results, series: Snapshots, verdict: Verdict) -> None:
    """The same for a moments file. The error of a change is at most the sum of its ends' errors."""
    times = results["t"]
    ends = [int(np.searchsorted(times, times[[0, -1]].mean(), "right")) - 1, -1]
    rounding = 10 * series.resolution(math.sqrt(results["mean_square"][-1]))
    for name, least in (("mean", rounding), ("ensemble_variance", rounding**2)):
        change, error = np.diff(results[name][ends])[0], results[f"{name}_stderr"][ends].sum()
        if abs(change) > 3 * error + least + _ARRIVED * np.ptp(results[name]):
            verdict.stationary = "no"
            verdict.sentences.append(
                f"The run is not stationary: its {name.replace('_', ' ')} moves by {change:+.3g} "
                "in the second half."
            )
            return
    verdict.sentences.append("Whether it is stationary is unknown: no drift exceeds those errors.")
