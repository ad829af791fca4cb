"""Noise on an open grid has no independent modes, so it is compared with fresh samples."""

import math
from functools import partial

import numpy as np
from scipy import special

import grf
from heatspde._analysis.judging.departures import departures
from heatspde._analysis.judging.rounding import Rounding
from heatspde._analysis.judging.verdict import Finding, Verdict
from heatspde._analysis.spatial import Spatial
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._types import Array

_ENERGIES = ("mean square", "mean squared difference of neighbours")


def energies(fields: Array) -> Array:
    """Each field's mean square, and that of its differences along its longest axis."""
    longest = 1 + int(np.argmax(fields.shape[1:]))
    steps = np.diff(fields, axis=longest) if fields[0].size > 1 else fields
    return np.stack(
        [np.square(v, dtype=float).reshape(len(v), -1).mean(1) for v in (fields, steps)], 1
    )


def _error(samples: Array, members: int, rows: Array) -> Array:
    return np.asarray((samples @ rows.T).std(axis=0, ddof=1) / math.sqrt(members))


def judge_open_noise(
    results: dict[str, Array],
    series: Snapshots,
    sampler: grf.Sampler,
    spatial: Spatial,
    verdict: Verdict,
) -> None:
    """Add the theory, the standard errors and the verdict."""
    members, count = len(series.members), min(200, max(40, 2**23 // series.grid.size))
    rows = []
    for index in range(count):
        field = sampler.at(2**63 + index)[np.newaxis]
        covariances = spatial.along_axes(grf.empirical_covariance(field, series.grid))
        rows.append(covariances | {"energies": energies(field)[0], "mean": field.mean()})
    fresh = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    expected = spatial.along_axes(sampler.covariance())
    expected |= {"mean_square": np.array([sampler.variance]), "mean": np.zeros(1)}
    for name, values in expected.items():
        results[f"{name}_scheme"] = results[f"{name}_exact"] = values
    for ending in spatial.endings:
        error = partial(_error, fresh[f"covariance{ending}"], members)
        results |= spatial.derived(results[f"covariance{ending}"], error, ending)
    averages = np.stack([fresh["mean"], fresh["energies"][:, 0]], 1)
    results["mean_stderr"], results["mean_square_stderr"] = _error(averages, members, np.eye(2))[
        :, None
    ]

    # A mean of squares is close to a χ², whose freedom follows from its scatter. That scatter is
    # itself estimated, and the true tail is heavier, so it is taken half as large again.
    typical = fresh["energies"].mean(axis=0)
    freedom = 2 * typical**2 / (1.5 * fresh["energies"].var(axis=0, ddof=1))
    ours, theirs, ratio = freedom * members, freedom * count, results["energies"] / typical
    rounding = Rounding(series, None).anywhere(0, 0.0, math.sqrt(typical[0]))
    slack = (2 * rounding) ** 2 / typical
    low = special.fdtr(ours, theirs, ratio + slack)
    high = special.fdtrc(ours, theirs, np.maximum(ratio - slack, 0))
    findings = [
        Finding(4 * float(tail) / 0.85, f"its {name} is {value:.4g} times the expected")
        for name, tail, value in zip(_ENERGIES, np.minimum(low, high), ratio, strict=True)
        if not math.isnan(tail)
    ]
    # The errors are estimates too, so one of them is allowed on top.
    moved = rounding * (1 + 2 * math.sqrt(typical[0]) + rounding)
    findings += departures(
        results, {name: results[f"{name}_stderr"] + moved for name in expected}, members, math.inf
    )
    results["power_ratio"], results["power_ratio_stderr"] = (
        ratio[1],
        np.sqrt(2 / ours[1] + 2 / theirs[1]),
    )
    hidden = "the difference of neighbours" if typical[1] and slack.max() > 0.01 else ""
    verdict.agreement(results, findings, hidden, is_noise=True)
