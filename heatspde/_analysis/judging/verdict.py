"""The analysis in plain words."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heatspde._types import Array

Results = Mapping[str, Array]

#: The share of correct runs that are flagged.
LEVEL = 0.002
# A spectrum's bias matters from this size on.
_MATTERS = 0.05


class Finding(NamedTuple):
    """A test's p-value, allowing for all the other tests, and what to say if it fails."""

    chance: float
    text: str


@dataclass
class Verdict:
    """Sentences, and the answers in them as "yes", "no" or "unknown"."""

    sentences: list[str] = field(default_factory=list)
    agrees: str = "unknown"
    stationary: str = "unknown"

    def agreement(
        self, results: dict[str, Array], findings: Iterable[Finding], hidden: str, is_noise: bool
    ) -> None:
        """Whether the data pass every test. `hidden` names what rounding keeps from being seen."""
        subject, theory = ("The noise", "its model") if is_noise else ("The run", "its scheme")
        p, failure = min([Finding(1.0, ""), *findings])
        ratio = float(results["power_ratio"])
        if p < LEVEL:
            self.agrees = "no"
            text = (
                f"DOES NOT AGREE with {theory}: {failure} (p = {p:.2g}). Were the values changed "
                f"after they were written? One correct file in {1 / LEVEL:.0f} fails by chance."
            )
        elif hidden:
            p = math.nan
            text = (
                f"cannot be tested: {hidden} is too near the rounding of its values. Compute and "
                "store it in float64, or take a large constant out of it."
            )
        else:
            self.agrees, text = "yes", f"agrees with {theory}: it passes every test"
            text += (
                ", to rounding."
                if math.isnan(ratio)
                else f". Its noise power is {ratio:.4g} ± {results['power_ratio_stderr']:.2g} "
                "times the expected, which is within sampling error."
            )
        results["p_value"] = np.array(p)
        self.sentences.append(f"{subject} {text}")

    def bias(self, results: dict[str, Array], scheme: str, explicit: bool) -> None:
        """How far the scheme's law is from the equation's. `explicit`: the reaction is in u."""
        square, spatial = (_relative_bias(results, n) for n in ("mean_square", "spatial_variance"))
        wavenumber = _bias_wavenumber(results)
        results |= {"time_step_bias": np.array(square), "bias_wavenumber": np.array(wavenumber)}
        text = (
            f"The time-step bias at t = {results['t'][-1]:g} is {_percent(square)} in the mean "
            f"square and {_percent(spatial)} in the spatial variance. "
        )
        if results["mean_square_exact"][-1] < 1e-10 * results["mean_square_exact"].max():
            text += "By then the field has all but died away. "
        if math.isnan(wavenumber):
            text += f"In the window's spectrum it is below {_MATTERS:.0%} at every wavenumber."
        else:
            text += f"It passes {_MATTERS:.0%} of the window's spectrum "
            text += f"from wavenumber {wavenumber:.3g} on; a smaller dt reduces it"
            if explicit:
                text += ", and so does moving the reaction's part in u to equation.linear"
            elif "exponential" not in scheme:
                text += ", and so does the exponential scheme"
            text += "."
        self.sentences.append(text)


def _percent(share: float) -> str:
    if share > 100:
        return "over +10,000%"
    return "0%" if abs(share) < 1e-9 else f"{100 * share:+.3g}%"


def _relative_bias(results: Results, name: str) -> float:
    """Scheme over exact, less one, at the last time."""
    scheme, exact = (float(results[f"{name}_{column}"][-1]) for column in ("scheme", "exact"))
    if max(scheme, exact) <= 1e-28 * results["mean_square_scheme"][-1]:
        return 0.0
    return scheme / exact - 1 if exact else math.inf


def _bias_wavenumber(results: Results) -> float:
    """The first wavenumber at which the spectrum's bias matters, or NaN."""
    scheme, exact = results["spectrum_scheme"], results["spectrum_exact"]
    biased = np.abs(scheme - exact) > _MATTERS * exact + 1e-28 * scheme.max()
    return float(results["wavenumber"][np.argmax(biased)]) if biased.any() else math.nan
