"""The first pass over a file: each snapshot's moments and extremes, and the autocorrelation."""

import numpy as np

from heatspde._analysis.replicates import Plan, spread_lags
from heatspde._errors import InputError
from heatspde._files.series import Series
from heatspde._numerics.accumulator import Moments
from heatspde._types import Array

OVER_TIME = ("mean", "mean_square", "spatial_variance")

# Values kept for the autocorrelation, which needs all times at once. Fewer points then stand in.
_PROBES = 2**22
# Squares of the mean square must stay finite.
_LARGEST = 1e70


def _evenly_spaced(times: Array) -> int:
    """How many of the first times are evenly spaced. A run's last interval may be shorter."""
    gaps = np.diff(times)
    slack = min(4e-7 * np.abs(times).max(), 0.01 * gaps.min(initial=np.inf))  # t may be float32
    uneven = np.flatnonzero(~np.isclose(gaps, gaps[:1], rtol=1e-6, atol=slack))
    return int(uneven[0]) + 1 if uneven.size else len(times)


def measure_over_time(series: Series, plan: Plan) -> dict[str, Array]:
    """The statistics by name, with their standard errors from scatter."""
    window = plan.window
    times = series.times[window.start : window.stop]
    even = _evenly_spaced(times)
    lags = spread_lags(even // 2)
    products, squares = np.zeros((2, plan.groups, len(lags)))
    low, high = np.full(len(window), np.inf), np.full(len(window), -np.inf)
    total: Moments | None = None
    ends = []
    for members, blocks in plan.paths():
        count = min(plan.points, max(1, _PROBES // (len(window) * len(members))))
        # Golden-ratio steps spread the points over every axis; a fixed stride might not.
        picks = (np.arange(count) * 0.6180339887498949 % 1 * plan.points).astype(int)
        picks = np.arange(count) if count == plan.points else np.sort(picks)
        probes = np.empty((len(window), len(members), count))
        values, group_of = np.empty((len(members), 3, len(window))), np.empty(len(window), int)
        for group, span in blocks:
            here = slice(span.start - window.start, span.stop - window.start)
            u = series.read(span, members).reshape(len(span), len(members), -1)
            low[here] = np.minimum(low[here], u.min(axis=(1, 2)))
            high[here] = np.maximum(high[here], u.max(axis=(1, 2)))
            if not (usable := np.maximum(high[here], -low[here]) < _LARGEST).all():
                raise InputError(
                    f"{series.name}: at t = {times[here][np.argmin(usable)]:g} it has missing "
                    f"values or ones beyond {_LARGEST:g}; end the window before that, with --to"
                )
            mean = u.mean(axis=2)
            u = u - mean[..., np.newaxis]
            variance = np.einsum("tmp,tmp->tm", u, u) / plan.points
            values[..., here] = np.transpose([mean, mean**2 + variance, variance], (2, 0, 1))
            probes[here], group_of[here] = u[..., picks], group
        ends.append(values[:, ::2, [(len(window) - 1) // 2, -1]])
        with np.errstate(all="ignore"):  # the fourth moments may overflow
            total = total.merge(Moments.of(values)) if total else Moments.of(values)
        flat = probes[:even].reshape(even, -1)
        power = np.einsum("tp,tp->t", flat, flat) / count
        for column, lag in enumerate(lags):
            groups, last = group_of[: even - lag], even - lag
            product = np.einsum("tp,tp->t", flat[:last], flat[lag:]) / count
            products[:, column] += np.bincount(groups, product, plan.groups)
            squares[:, column] += np.bincount(groups, (power[:last] + power[lag:]) / 2, plan.groups)

    assert total is not None
    with np.errstate(all="ignore"):  # one member has no scatter, and a flat field no correlation
        errors = np.sqrt(total.sums[1] / (total.count * (total.count - 1)))
        autocorrelation = products.sum(0) / squares.sum(0)
    # Each member's mean and spatial variance, at the window's middle and at its end.
    results = {"t": times, "minimum": low, "maximum": high, "ends": np.concatenate(ends)}
    results["kurtosis"] = np.array(Moments(total.count, total.sums[:, 1]).heavy_tails())
    for name, value, error in zip(OVER_TIME, total.sums[0], errors, strict=True):
        results |= {name: value, f"{name}_stderr": error}
    return results | {
        "lag": np.array([float(f"{times[lag] - times[0]:.12g}") for lag in lags]),
        "autocorrelation": autocorrelation,
        "autocorrelation_stderr": plan.stderr(products, squares),
    }
