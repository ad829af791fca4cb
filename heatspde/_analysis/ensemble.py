"""The statistics of a moments file, which has no members' fields, and their verdict."""

import math
import threading

import numpy as np

from heatspde._analysis.judging.departures import departures, of_square
from heatspde._analysis.judging.expectation import Theory, expect, steps_of, theory_for
from heatspde._analysis.judging.rounding import Rounding
from heatspde._analysis.judging.stationarity import drift_of_moments, settling
from heatspde._analysis.judging.verdict import Finding, Verdict
from heatspde._analysis.spatial import Spatial
from heatspde._errors import InputError
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._files.snapshots.stored_fields import StoredFields
from heatspde._numerics.theory.linear_law import Averages, ModeLaw, root_mean_square
from heatspde._types import Array

_MEASURED = ("mean", "mean_square", "ensemble_variance")
# The verdict needs their theory, but a moments file cannot measure them.
_NOT_MEASURED = ("spatial_variance", "spectrum", "covariance", "wavenumber", "power_ratio")


@np.errstate(all="ignore")
def ensemble_statistics(
    stored: StoredFields, mean: Snapshots, window: range
) -> tuple[dict[str, Array], Verdict]:
    """The results by name, and what they say."""
    count, verdict, rows = stored.averaged_members(), Verdict(), []
    others = [
        stored.moment(mean.field_name, k) for k in ("mean_stderr", "variance", "variance_stderr")
    ]
    for index in window:
        m, dm, v, dv = (own.read(range(index, index + 1), range(1)) for own in (mean, *others))
        # The error of an average is at most the average of the errors.
        fields = m, m * m + v * (count - 1) / count, v, dm, 2 * np.abs(m) * dm + dv, dv
        rows.append([field.mean() for field in fields])
        if not np.isfinite(rows[-1]).all():
            raise InputError(
                f"{mean.source}: at t = {mean.times[index]:g} it has missing or infinite values; "
                "end the window before that, with --to"
            )
    names = [*_MEASURED, *(f"{name}_stderr" for name in _MEASURED)]
    results = dict(zip(names, np.transpose(rows), strict=True))
    results["t"] = mean.times[window.start : window.stop]
    theory = theory_for(mean)
    if isinstance(theory, Theory) and theory.measured and others[1].read(range(1), range(1)).any():
        theory = "the members start from different fields, which the file does not hold"
    if isinstance(theory, Theory):
        _judge(results, theory, mean, window, count, verdict)
    else:
        verdict.sentences += [
            f"There is no closed form to compare with: {theory}.",
            "The standard errors are upper bounds, as the file does not say how its points are "
            "correlated.",
        ]
    if isinstance(theory, Theory) and verdict.agrees != "no":
        settling(theory, mean, window, verdict)
    else:
        drift_of_moments(results, mean, verdict)
    return {k: v for k, v in results.items() if not k.startswith(_NOT_MEASURED)}, verdict


def _judge(
    results: dict[str, Array],
    theory: Theory,
    mean: Snapshots,
    window: range,
    count: int,
    verdict: Verdict,
) -> None:
    """The mean field's error and the deviations from it are Gaussian, with the law's variance."""
    assert theory.dynamics is not None
    grid, spatial = mean.grid, Spatial(mean.grid, False)
    expected, _, largest = expect(theory, mean, window, spatial, threading.Event())
    results |= {k: v / math.sqrt(count) if "_stderr" in k else v for k, v in expected.items()}
    results["wavenumber"] = spatial.shells.frequency
    averages, steps = Averages.on(grid), steps_of(mean)[window.start : window.stop]
    misses = []
    for column in ("exact", "scheme"):
        rows = []
        for index, (law, _) in zip(window, theory.laws(steps, column == "exact"), strict=True):
            rows.append(averages(ModeLaw(0.0, law.variance))["mean_square"])
            if column == "scheme":
                field = grid.forward(mean.read(range(index, index + 1), range(1))[0, 0])
                misses.append(root_mean_square(grid, field - law.mean) ** 2)
        variance, scatter = np.transpose(rows)
        results[f"ensemble_variance_{column}"] = variance
    results["ensemble_variance_stderr"] = np.sqrt(scatter / (count - 1))

    errors = Rounding(mean, theory.dynamics).since_start(theory, steps, results["mean_square"])
    allowances = {"mean": errors} | {k: of_square(results[k], errors) for k in _MEASURED[1:]}
    name = "mean field's squared error"
    miss = {
        name: np.array(misses),
        f"{name}_scheme": variance / count,
        f"{name}_stderr": np.sqrt(scatter) / count,
    }
    findings = departures(results, allowances, count - 1, largest / (grid.size * (count - 1)))
    if (np.sqrt(misses) > errors)[variance == 0].any():
        findings.append(Finding(0.0, "its mean field is further off than rounding allows"))
    findings += departures(
        miss, {name: of_square(miss[name], errors)}, 1, largest / (grid.size * count)
    )
    for key, worst in allowances.items():
        results[f"{key}_stderr"] = np.maximum(results[f"{key}_stderr"], worst / 10)
    results["power_ratio"], results["power_ratio_stderr"] = (
        np.asarray(results[key][-1] / variance[-1] if variance[-1] else np.nan)
        for key in ("ensemble_variance", "ensemble_variance_stderr")
    )
    if variance.any():
        hidden = "" if (variance > 100 * errors**2).any() else "its noise"
    else:
        size = math.sqrt(results["mean_square"].max())
        hidden = "its field" if errors[-1] > 0.01 * size > 0 else ""
    verdict.agreement(results, findings, hidden, False)
    verdict.bias(results, mean.run_config.time.scheme, theory.dynamics.explicit_rate > 0)
