"""The analysis in plain words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from heatspde._analysis.expectation import Theory
from heatspde._analysis.replicates import FEWEST_SNAPSHOTS, correlated_stderr
from heatspde._files.series import Series
from heatspde._numerics.functions import Array
from heatspde._numerics.theory import Averages

Results = Mapping[str, Array]

#: The share of correct runs that are flagged.
LEVEL = 0.002
# A spectrum's bias matters from this size on; within the second of its limit, a run has settled.
_MATTERS, _SETTLED = 0.05, 0.02


@dataclass
class Verdict:
    """Sentences, and the answers in them as "yes", "no" or "unknown"."""

    sentences: list[str] = field(default_factory=list)
    agrees: str = "unknown"
    stationary: str = "unknown"

    def agreement(self, results: Results, subject: str, reference: str) -> None:
        """Whether the data pass the test against their theory."""
        p, ratio = float(results["p_value"]), float(results["power_ratio"])
        if math.isnan(p):
            self.sentences.append(
                f"{subject} cannot be tested: its noise is too near the rounding of its values."
            )
            return
        self.agrees = "yes" if p >= LEVEL else "no"
        error = float(results.get("power_ratio_stderr", math.nan))
        power = f"the noise power is {ratio:.4g} ± {error:.2g} times the expected, p = {p:.2g}"
        if p >= LEVEL:
            how = "to rounding" if math.isnan(ratio) else f"within sampling error ({power})"
            self.sentences.append(f"{subject} agrees with {reference} {how}.")
        else:
            how = "it is further off than rounding allows" if math.isnan(ratio) else power
            self.sentences.append(
                f"{subject} DOES NOT AGREE with {reference}: {how}. Were the values changed after "
                f"they were written? One correct file in {1 / LEVEL:.0f} fails this test by chance."
            )

    def bias(self, results: Results, scheme: str) -> None:
        """How far the scheme's law is from the equation's."""
        square, spatial = (relative_bias(results, n) for n in ("mean_square", "spatial_variance"))
        text = (
            f"The time-step bias at t = {results['t'][-1]:g} is {_percent(square)} in the mean "
            f"square and {_percent(spatial)} in the spatial variance. "
        )
        if results["mean_square_exact"][-1] < 1e-10 * results["mean_square_exact"].max():
            text += "By then the field has all but died away. "
        if math.isnan(wavenumber := float(results["bias_wavenumber"])):
            text += f"In the window's spectrum it is below {_MATTERS:.0%} at every wavenumber."
        else:
            text += f"It passes {_MATTERS:.0%} of the window's spectrum "
            text += f"from wavenumber {wavenumber:.3g} on; "
            text += "a smaller dt reduces it" + (
                "." if scheme == "exponential" else ", and so does the exponential scheme."
            )
        self.sentences.append(text)

    def settling(self, results: Results, theory: Theory, series: Series) -> None:
        """Whether the scheme's law has reached its limit."""
        assert theory.dynamics is not None
        limit, restless = theory.dynamics.limit(theory.start)
        only_mean = (
            restless.flat[0] and restless.sum() == 1 and "dirichlet" not in series.grid.boundary
        )
        self.stationary = "no"
        if restless.any() and not only_mean:
            self.sentences.append("The run can never become stationary: some modes are not damped.")
            return
        final, times = Averages.on(series.grid)(limit), results["t"]
        settled = np.ones(len(times), bool)
        for name in ["spatial_variance"] + ["mean_square"] * (not only_mean):
            own, target = results[f"{name}_scheme"], final[name][0]
            # A limit of zero is reached when nothing but rounding is left.
            rounding = 1e-20 * own.max() + 1e-28 * final["mean_square"][0]
            settled &= np.abs(own - target) <= _SETTLED * target + rounding
            if not settled[-1]:
                break
        subject = "The run"
        if only_mean:
            subject = "The field about its mean"
            self.sentences.append(
                "The run can never become stationary: nothing pulls its spatial mean back. More "
                "damping would, and zero_mean keeps the noise from moving it."
            )
        if settled[-1]:
            since = times[len(times) - np.argmin(np.append(settled[::-1], False))]
            self.sentences.append(
                f"{subject} is stationary from t = {since:g} on, to {_SETTLED:.0%}."
            )
            self.stationary = "no" if only_mean else "yes"
        else:
            slowest = 1 / theory.dynamics.rates[theory.dynamics.rates > 0].min(initial=math.inf)
            self.sentences.append(
                f"{subject} is not stationary yet: its {name.replace('_', ' ')} is {own[-1]:.4g} "
                f"on its way to {target:.4g}, and its slowest mode relaxes in a time "
                f"of {slowest:.3g}."
            )

    def drift(self, results: Results, members: int) -> None:
        """Whether the mean square is still changing, for want of a theory."""
        values, errors = results["mean_square"], results["mean_square_stderr"]
        middle, quarter = (len(values) - 1) // 2, len(values) // 4
        enough = len(values) > 2 if members > 1 else quarter >= FEWEST_SNAPSHOTS
        if not enough or not values[middle:].all():
            self.sentences.append(
                f"Telling whether it is stationary takes {4 * FEWEST_SNAPSHOTS} snapshots of one "
                "member, or 3 of several: lower output.every, or set members."
            )
            return
        # In logarithms, and about the trend, or growth would hide behind the error that it causes.
        if members > 1:
            early, late = values[middle], values[-1]
            error = math.hypot(errors[middle] / early, errors[-1] / late)
        else:
            logs, steps = np.log(values[-2 * quarter :]), np.arange(2 * quarter)
            early, late = np.exp(logs.reshape(2, -1).mean(axis=1))
            rest = logs - np.polyval(np.polyfit(steps, logs, 1), steps)
            error = 2 * float(correlated_stderr(rest))
        change = f"in its second half the mean square goes from {early:.4g} to {late:.4g}"
        if abs(math.log(late / early)) > 3 * error + 1e-9:
            self.stationary = "no"
            self.sentences.append(f"The run is not stationary: {change}.")
        else:
            answer = "The run may be" if error < 0.25 else "It is too noisy to tell if the run is"
            self.sentences.append(f"{answer} stationary: {change}, ± {error:.0%}.")


def _percent(share: float) -> str:
    return "0%" if abs(share) < 1e-9 else f"{100 * share:+.3g}%"


def relative_bias(results: Results, name: str) -> float:
    """Scheme over exact, less one, at the last time."""
    scheme, exact = (float(results[f"{name}_{column}"][-1]) for column in ("scheme", "exact"))
    if max(scheme, exact) <= 1e-28 * results["mean_square_scheme"][-1]:
        return 0.0
    return scheme / exact - 1 if exact else math.inf


def bias_wavenumber(results: Results) -> float:
    """The first wavenumber at which the spectrum's bias matters, or NaN."""
    scheme, exact = results["spectrum_scheme"], results["spectrum_exact"]
    biased = np.abs(scheme - exact) > _MATTERS * exact + 1e-28 * scheme.max()
    return float(results["wavenumber"][np.argmax(biased)]) if biased.any() else math.nan
