"""All the statistics of one dataset, in two streaming passes."""

import math

import numpy as np
from scipy import special

from heatspde._analysis.expectation import (
    Innovations,
    Theory,
    expect,
    noise_sampler,
    steps_of,
    theory_for,
)
from heatspde._analysis.replicates import Plan
from heatspde._analysis.spatial import Spatial
from heatspde._analysis.temporal import measure_over_time
from heatspde._analysis.verdict import Verdict, bias_wavenumber, relative_bias
from heatspde._files.series import Series
from heatspde._numerics.functions import Array

_BINS = 50


def _window_sums(
    series: Series, plan: Plan, edges: Array, spatial: Spatial | None, test: Innovations | None
) -> dict[str, Array]:
    """The second pass: for each group, the number of its fields and their summed statistics."""
    sums: dict[str, Array] = {}
    for members, blocks in plan.paths():
        for group, times in blocks:
            u, count = series.read(times, members), len(times) * len(members)
            counts = np.histogram(u, _BINS, (edges[0], edges[-1]))[0]
            means = {"fields": np.ones(()), "histogram": counts / (u.size * (edges[1] - edges[0]))}
            if spatial and spatial.is_open:
                means |= spatial.of_open_fields(u) | {"energies": _energies(u[0]).mean(axis=0)}
            elif spatial:
                spectra = series.grid.forward(u)
                means |= spatial.of_power((np.abs(spectra) ** 2).mean(axis=(0, 1)))
                if test:
                    test.add(times, spectra)
            for name, mean in means.items():
                sums.setdefault(name, np.zeros((plan.groups, *mean.shape)))[group] += count * mean
    return sums


def _bin_edges(low: float, high: float) -> Array:
    margin = 0 if high - low > 1e-12 * max(high, -low) else max(1.0, abs(high)) / 2
    return np.linspace(low - margin, high + margin, _BINS + 1)


def statistics(series: Series, window: range) -> tuple[dict[str, Array], Verdict]:
    """The results by name, and what they say."""
    members = len(series.members)
    plan = Plan(window, members, math.prod(series.shape))
    results = measure_over_time(series, plan)
    spatial = Spatial(series.grid, centred=not series.is_noise) if series.whole else None
    is_open = spatial is not None and spatial.is_open
    theory = "an open grid has no modes of its own" if is_open else theory_for(series)
    test = Innovations(theory, series, window) if isinstance(theory, Theory) else None
    edges = _bin_edges(results["minimum"].min(), results["maximum"].max())
    with np.errstate(all="ignore"):  # the law of a run that grows without bound overflows
        sums = _window_sums(series, plan, edges, spatial, test)
    fields = sums.pop("fields")
    for name, values in sums.items():
        results |= {
            name: values.sum(0) / fields.sum(),
            f"{name}_stderr": plan.stderr(values, fields),
        }
    results["value"] = (edges[1:] + edges[:-1]) / 2

    def covariance_error(rows: Array) -> Array:
        return plan.stderr(sums["covariance"] @ rows.T, fields)

    verdict, error = Verdict(), covariance_error
    if spatial:
        results |= {"wavenumber": spatial.shells.frequency, "modes": spatial.shells.modes}
    if spatial and test and isinstance(theory, Theory):
        with np.errstate(all="ignore"):
            expected, scatter = expect(
                theory, steps_of(series)[window.start : window.stop], members, spatial
            )
            results |= expected | test.result(spatial.shells)
            error = spatial.covariance_error(scatter)  # type: ignore[assignment]
            _judge(results, theory, series, verdict)
    elif spatial and is_open and series.is_noise and "noise" not in series.config.python_keys:
        _judge_open_noise(results, series, spatial, verdict)
    else:
        verdict.sentences.append(f"There is no closed form to compare with: {theory}.")
        if not series.is_noise:
            verdict.drift(results, members)
    if spatial:
        results |= spatial.derived(results["covariance"], error)
    else:
        verdict.sentences.append(
            "Without the whole grid, the spectrum and covariance are left out."
        )
    if np.isnan(results["mean_stderr"]).all():
        unit = "sample" if series.is_noise else "member"
        verdict.sentences.append(
            f"One {unit} cannot show the sampling error of its spatial averages, so those "
            f"standard errors are NaN. Several {unit}s give them."
        )
    return results, verdict


def _model_variance(series: Series, generated: float, verdict: Verdict) -> None:
    own = series.config.noise.model.point_variance(series.grid.ndim)
    whole = f", and the model's is {own:.6g}" if math.isfinite(own) else ""
    verdict.sentences.append(f"The variance on this grid is {generated:.6g}{whole}.")


def _judge(results: dict[str, Array], theory: Theory, series: Series, verdict: Verdict) -> None:
    if series.is_noise:
        verdict.agreement(results, "The noise", "its model")
        _model_variance(series, float(results["mean_square_exact"][0]), verdict)
        return
    results["time_step_bias"] = np.array(relative_bias(results, "mean_square"))
    results["bias_wavenumber"] = np.array(bias_wavenumber(results))
    if theory.measured and len(results["t"]) < 2:
        verdict.sentences.append("One snapshot of a run that starts from a file cannot be tested.")
    else:
        verdict.agreement(results, "The run", "its scheme")
    if theory.measured:
        verdict.sentences.append(f"The theory starts from the snapshot at t = {series.times[0]:g}.")
    verdict.bias(results, series.config.time.scheme)
    verdict.settling(results, theory, series)


def _energies(fields: Array) -> Array:
    """Each field's mean square, and that of its differences along its longest axis."""
    steps = (
        np.diff(fields, axis=1 + int(np.argmax(fields.shape[1:]))) if fields[0].size > 1 else fields
    )
    return np.stack(
        [np.square(v, dtype=float).reshape(len(v), -1).mean(1) for v in (fields, steps)], 1
    )


def _judge_open_noise(
    results: dict[str, Array], series: Series, spatial: Spatial, verdict: Verdict
) -> None:
    """An open grid has no independent modes, so compare with fresh samples, by two F tests."""
    sampler = noise_sampler(series)
    for column in ("scheme", "exact"):
        results[f"covariance_{column}"] = spatial.along_axes(sampler.covariance())
        results[f"mean_square_{column}"] = np.array([sampler.variance])
    count = min(400, max(40, 2**24 // series.grid.size))
    fresh = np.concatenate([_energies(sampler.at(2**63 + i)[np.newaxis]) for i in range(count)])
    with np.errstate(all="ignore"):
        # A mean of squares is close to a χ², whose freedom follows from its scatter. That scatter
        # is itself estimated, and the true tail is heavier, so it is taken half as large again.
        freedom = 2 * fresh.mean(axis=0) ** 2 / (1.5 * fresh.var(axis=0, ddof=1))
        ours, theirs, ratio = (
            freedom * len(series.members),
            freedom * count,
            results["energies"] / fresh.mean(axis=0),
        )
        tail = np.minimum(special.fdtr(ours, theirs, ratio), special.fdtrc(ours, theirs, ratio))
        results["p_value"], results["power_ratio"] = np.minimum(1, 4 * tail.min()), ratio[1]
        results["power_ratio_stderr"] = np.sqrt(2 / ours[1] + 2 / theirs[1])
    verdict.agreement(results, "The noise", "its model")
    _model_variance(series, sampler.variance, verdict)
