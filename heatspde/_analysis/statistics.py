"""All the statistics of one dataset, in two streaming passes."""

import math
import threading
from collections.abc import Iterator
from functools import partial

import numpy as np

from grf._kernels.machine import available_threads
from grf._kernels.threads import Pool
from heatspde._analysis.judging.departures import departures, rounding_allowances
from heatspde._analysis.judging.expectation import (
    Expected,
    Theory,
    expect,
    noise_sampler,
    steps_of,
    theory_for,
)
from heatspde._analysis.judging.innovations import Innovations
from heatspde._analysis.judging.open_noise import energies, judge_open_noise
from heatspde._analysis.judging.stationarity import drift, settling
from heatspde._analysis.judging.verdict import Verdict
from heatspde._analysis.replicates import Plan, time_shares
from heatspde._analysis.spatial import Spatial
from heatspde._analysis.temporal import measure_over_time
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._kernels.analysis_loops import add_power, histogram
from heatspde._types import Array

_BINS = 50
# With fewer values than this, a second thread costs more than it saves.
_WORTH_A_THREAD = 2**22


def _window_sums(
    series: Snapshots,
    plan: Plan,
    edges: Array,
    binned: Array,
    spatial: Spatial | None,
    test: Innovations | None,
    pool: Pool,
) -> dict[str, Array]:
    """The second pass: for each group, the weight of its fields and their summed statistics.

    The histogram takes the snapshots that are `binned`.
    """
    grid, start = series.grid, plan.window.start
    shares = time_shares(series.times[start : plan.window.stop])
    blocks = [(group, times, members) for members, own in plan.paths() for group, times in own]
    modal = spatial is not None and not spatial.is_open
    sums: dict[str, Array] = {}

    def prepare(times: range, members: range) -> tuple[Array, Array, Array, Array]:
        u, here = series.read(times, members), slice(times.start - start, times.stop - start)
        own, counted = (np.repeat(v[here], len(members)) for v in (shares, shares * binned))
        counts = histogram(np.require(u.reshape(len(own), -1), None, ["C", "W"]), counted, edges)
        return u, own, np.append(counts, counted.sum()), grid.forward(u) if modal else u

    def prepared() -> Iterator[tuple[Array, Array, Array, Array]]:
        """The pool works one block ahead."""
        ahead = pool.submit(prepare, *blocks[0][1:])
        for block in blocks[1:]:
            ready, ahead = ahead.result(), pool.submit(prepare, *block[1:])
            yield ready
        yield ahead.result()

    def add(group: int, weight: float, means: dict[str, Array]) -> None:
        for name, mean in means.items():
            if name not in sums:
                sums[name] = np.zeros((plan.groups, *mean.shape))
            sums[name][group] += weight * mean

    weights = (
        np.array(np.broadcast_to(grid.multiplicity, grid.spectral_shape), float, order="C")
        if modal
        else np.zeros(0)
    )
    power = np.zeros(weights.shape)
    for place, (u, own, counts, spectra) in enumerate(prepared()):
        group, times, members = blocks[place]
        density = counts[:-1] / (plan.points * (edges[1] - edges[0]))
        add(group, 1, {"fields": own.sum(), "binned": counts[-1], "histogram": density})
        if spatial is None:
            continue
        even = not np.ptp(own)
        for fields, share in [(u, own[0])] if even else zip(u, own[:: len(members)], strict=True):
            add(group, share * fields.size / plan.points, spatial.structure_functions(fields))
        if not modal:
            add(group, own.sum(), spatial.of_open_fields(u) | {"energies": energies(u[0]).mean(0)})
            continue
        rows = spectra.astype(complex, copy=False).reshape(len(own), -1)
        totals = add_power(rows, own, weights.ravel(), power.ravel())
        if test:
            test.add(times, rows.reshape(*u.shape[:2], -1), totals.reshape(u.shape[:2]))
        if place + 1 == len(blocks) or blocks[place + 1][0] != group:
            add(group, 1, spatial.of_power(power))
            power[...] = 0
    return sums


def _bin_edges(low: float, high: float) -> Array:
    least = 1e-13 * max(high, -low)  # the bins must be told apart
    margin = 0 if high - low > least else least if high > low else max(1.0, abs(high)) / 2
    return np.linspace(low - margin, high + margin, _BINS + 1)


@np.errstate(all="ignore")  # the law of a run that grows without bound overflows
def statistics(series: Snapshots, window: range) -> tuple[dict[str, Array], Verdict]:
    """The results by name, and what they say."""
    plan = Plan(window, len(series.members), math.prod(series.shape))
    verdict = Verdict()
    spatial = Spatial(series.grid, series.is_noise) if series.covers_grid else None
    theory = theory_for(series)
    test = Innovations(theory, series, window) if isinstance(theory, Theory) else None
    large = len(window) * plan.members * plan.points >= _WORTH_A_THREAD
    pool, abandoned = Pool(2 * (large and available_threads() > 1), "heatspde"), threading.Event()
    try:
        if spatial and isinstance(theory, Theory):
            expecting = pool.submit(expect, theory, series, window, spatial, abandoned)
        results = measure_over_time(series, plan)
        low, high, binned = results["minimum"], results["maximum"], np.ones(len(window), bool)
        # A constant initial state would be a spike that says nothing about the run.
        binned[0] = len(window) == 1 or results["t"][0] > 0 or low[0] < high[0]
        edges = _bin_edges(low[binned].min(), high[binned].max())
        sums = _window_sums(series, plan, edges, binned, spatial, test, pool)
        expected = expecting.result() if test else None
    finally:
        abandoned.set()
        pool.close()
    fields, counted = sums.pop("fields"), sums.pop("binned")
    for name, values in sums.items():
        weights = counted if name == "histogram" else fields
        results[name] = values.sum(0) / weights.sum()
        results[f"{name}_stderr"] = plan.stderr(values, weights)
    results["value"] = (edges[1:] + edges[:-1]) / 2

    def scatter(name: str, rows: Array) -> Array:
        return plan.stderr(sums[name] @ rows.T, fields)

    if spatial:
        results |= {"wavenumber": spatial.shells.frequency, "modes": spatial.shells.modes}
        for ending in spatial.endings:
            name = f"covariance{ending}"
            results |= spatial.derived(results[name], partial(scatter, name), ending)
    if spatial and test and expected and isinstance(theory, Theory):
        _judge(results, expected, theory, series, window, spatial, test, verdict)
    elif (
        spatial
        and spatial.is_open
        and series.is_noise
        and "noise" not in series.run_config.python_keys
    ):
        judge_open_noise(results, series, noise_sampler(series), spatial, verdict)
    else:
        verdict.sentences.append(f"There is no closed form to compare with: {theory}.")
        if not series.is_noise:
            drift(results, series, verdict)
    verdict.sentences += _remarks(results, series)
    return results, verdict


def _judge(
    results: dict[str, Array],
    expectation: Expected,
    theory: Theory,
    series: Snapshots,
    window: range,
    spatial: Spatial,
    test: Innovations,
    verdict: Verdict,
) -> None:
    grid, members = series.grid, len(series.members)
    expected, scatter, largest = expectation
    power, findings = test.result(spatial.shells)
    results |= expected | power
    for ending in spatial.endings:
        error = spatial.covariance_error(scatter, ending)
        results |= spatial.derived(results[f"covariance{ending}"], error, ending)
    steps = steps_of(series)[window.start : window.stop]
    sizes, pattern = (np.sqrt(results[name]) for name in ("mean_square", "spatial_variance_scheme"))
    errors, hidden = test.rounding.since_start(theory, steps, results["mean_square"]), test.hidden
    if largest.any():
        allowances = rounding_allowances(results, errors, grid)
        findings += departures(results, allowances, members, largest / (grid.size * members))
        for name, worst in allowances.items():  # rounding is rarely a tenth of its worst case
            results[f"{name}_stderr"] = np.maximum(results[f"{name}_stderr"], worst / 10)
    elif (pattern > 1e-13 * sizes.max()).any():
        blur = test.rounding.anywhere(np.diff(steps).max(initial=1), sizes, sizes)
        hidden = hidden if (pattern > 10 * blur).any() else "its variation in space"
    if theory.measured and len(window) < 2:
        verdict.sentences.append("One snapshot of a run that starts from a file cannot be tested.")
    else:
        verdict.agreement(results, findings, hidden, series.is_noise)
    if series.is_noise:
        return
    if theory.measured:
        verdict.sentences.append(f"The theory starts from the snapshot at t = {series.times[0]:g}.")
    assert theory.dynamics is not None
    verdict.bias(results, series.run_config.time.scheme, theory.dynamics.explicit_rate > 0)
    if verdict.agrees == "no":  # then the theory does not speak for these data
        drift(results, series, verdict)
    else:
        settling(theory, series, window, verdict)


def _remarks(results: dict[str, Array], series: Snapshots) -> list[str]:
    remarks, unit = [], "sample" if series.is_noise else "member"
    if series.is_noise and "mean_square_exact" in results:
        own = series.run_config.noise.model.point_variance(series.grid.ndim)
        whole = f", and the model's is {own:.6g}" if math.isfinite(own) else ""
        remarks.append(
            f"The variance on this grid is {results['mean_square_exact'][0]:.6g}{whole}."
        )
    if not series.covers_grid:
        remarks.append("Without the whole grid, the spectrum and covariance are left out.")
    if np.isnan(results["mean_stderr"]).all():
        remarks.append(
            f"One {unit} cannot show the sampling error of its spatial averages, so those "
            f"standard errors are NaN. Several {unit}s give them."
        )
    elif results["kurtosis"] > 10 and "mean_square_scheme" not in results:
        remarks.append(
            f"A few {unit}s dominate the mean square, so it and its standard error are likely "
            f"to be too small. More {unit}s would show how much."
        )
    return remarks
