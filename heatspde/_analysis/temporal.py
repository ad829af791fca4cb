"""The first pass over a file: each snapshot's moments and extremes, and the autocorrelation."""

import numpy as np

from heatspde._analysis.replicates import Plan, even_stretch, is_even, spread_lags
from heatspde._errors import InputError
from heatspde._files.snapshots.snapshot_reader import Snapshots
from heatspde._kernels.analysis_loops import add_lagged
from heatspde._numerics.measuring.central_moments import Moments
from heatspde._types import Array

OVER_TIME = ("mean", "mean_square", "spatial_variance")

# Values kept for the autocorrelation, which needs all times at once. Fewer points then stand in.
_PROBES = 2**22
# Squares of the mean square must stay finite.
_LARGEST = 1e70


def measure_over_time(series: Snapshots, plan: Plan) -> dict[str, Array]:
    """The statistics by name, with their standard errors from scatter."""
    window = plan.window
    times = series.times[window.start : window.stop]
    even, regular = even_stretch(times), is_even(times)
    paired = even.stop - even.start
    lags = spread_lags(paired // 2 if regular or paired > 2 else 0)
    halfway = np.argmin(np.abs(times[:-1] - times[[0, -1]].mean())) if not regular else None
    middle = (len(window) - 1) // 2 if halfway is None else int(halfway)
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
                    f"{series.source}: at t = {times[here][np.argmin(usable)]:g} it has missing "
                    f"values or ones beyond {_LARGEST:g}; end the window before that, with --to"
                )
            mean = u.mean(axis=2)
            u = u - mean[..., np.newaxis]
            variance = np.einsum("tmp,tmp->tm", u, u) / plan.points
            values[..., here] = np.transpose([mean, mean**2 + variance, variance], (2, 0, 1))
            probes[here], group_of[here] = u[..., picks], group
        ends.append(values[:, ::2, [middle, -1]])
        with np.errstate(all="ignore"):  # the fourth moments may overflow
            total = total.merge(Moments.of(values)) if total else Moments.of(values)
        add_lagged(probes[even].reshape(paired, -1), lags, group_of[even], products, squares)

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
        "lag": np.array([float(f"{times[even][lag] - times[even][0]:.12g}") for lag in lags]),
        "autocorrelation": autocorrelation,
        "autocorrelation_stderr": plan.stderr(products, squares),
    }
