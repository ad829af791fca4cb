"""Checks that the innovations of a fit are what they should be: independent standard normals."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import kurtosistest, skewtest

from grf._estimators.chances import CheckResult, chi_square_chance, normal_chance, worst_of
from grf._fitting.likelihoods.field_likelihood import FieldLikelihood
from grf._fitting.likelihoods.prediction import ROUNDING_MARGIN, Hypothesis, Predictions
from grf._fitting.observations import Observations
from grf._inputs.values import Array

#: Fewer innovations than this cannot be checked.
FEWEST_TO_CHECK = 20
# The coarsest band of scales has so many innovations of each field, and each next one as many as
# all before it.
_COARSEST_BAND = 8
_SLABS = 4
# Innovations that are left out may have this many times the variance at which they would be used.
_UNUSED_SLACK = 10


class _Group(NamedTuple):
    """Some standardised innovations."""

    mean_square: float
    #: How many independent values they amount to.
    size: float
    #: Words for where they are.
    place: str


def innovation_checks(
    likelihood: FieldLikelihood, fitted: Hypothesis, independent_share: float
) -> Iterator[CheckResult]:
    """Check the innovations' size by scale, place and field, their law, and their independence.

    They count as `independent_share` of their number, which is below 1 under an approximation.
    """
    data = likelihood.request.data
    predictions = likelihood.predictions(fitted)
    used = likelihood.used(predictions)
    means = likelihood.field_means(used)
    whitened = np.full(data.values.shape, np.nan)
    for predictor, of_predictor, of_fields in zip(
        likelihood.predictors, predictions, means, strict=True
    ):
        place = np.ix_(predictor.fields, predictor.sites)
        whitened[place] = predictor.whitened(of_predictor, of_fields)
    share = independent_share * min(each.independent_share for each in likelihood.predictors)

    yield from _check_rounding(likelihood, predictions, means)
    yield _check_sizes(_by_scale(used, means, independent_share))
    yield _check_sizes(_by_place(data, whitened, share))
    yield _check_distribution(whitened[~np.isnan(whitened)], share)
    if len(whitened) > 1:
        fields = (_group(row, share, f"in field {index}") for index, row in enumerate(whitened))
        yield _check_sizes(fields)
        yield _check_replicates(whitened, share)


def _check_rounding(
    likelihood: FieldLikelihood, predictions: list[Predictions], means: list[Array]
) -> Iterator[CheckResult]:
    """Rejections for what is used but lost in rounding, or is left out but not small."""
    for predictor, each, of_fields in zip(likelihood.predictors, predictions, means, strict=True):
        is_lost = predictor.is_used & ~predictor.is_resolved(each)
        unused = each.only(~predictor.is_used)
        squares = unused.standardised(of_fields) ** 2 * unused.variances
        allowed = _UNUSED_SLACK * (ROUNDING_MARGIN * each.rounding + unused.variances)
        if is_lost.any() or (squares.size and (squares / allowed).mean() > 1):
            yield CheckResult(
                0.0,
                "the model makes the values fix one another to within rounding (try "
                "error_variance=None, or a rougher model)",
            )


def _group(values: Array, share: float, place: str) -> _Group:
    """The group of those values that are not NaN, which count as a `share` of their number."""
    known = values[~np.isnan(values)]
    return _Group(float(known @ known) / max(known.size, 1), share * known.size, place)


def _by_scale(used: list[Predictions], means: list[Array], share: float) -> Iterator[_Group]:
    """Bands of innovations from coarse to fine, and all of them together."""
    # The first of a field may have gone into its mean.
    rows = [each.standardised(mean)[:, 1:] for each, mean in zip(used, means, strict=True)]
    longest = max(row.shape[1] for row in rows)
    yield _group(np.concatenate([row.ravel() for row in rows]), share, "overall")
    low = 0
    while low < longest:
        high = max(2 * low, _COARSEST_BAND)
        band = np.concatenate([row[:, low:high].ravel() for row in rows])
        yield _group(band, share, "at fine scales" if 4 * high > longest else "at coarser scales")
        low = high


def _by_place(data: Observations, whitened: Array, share: float) -> Iterator[_Group]:
    """Slabs across each axis, and the two edges of a grid."""
    for axis, along in enumerate(data.positions.T):
        if not along.any():
            continue
        slabs = np.minimum(along / along.max() * _SLABS, _SLABS - 1).astype(int)
        for slab in range(_SLABS):
            place = f"in part {slab + 1} of {_SLABS} along axis {axis}"
            place += " (fit a region that is alike throughout, or transform the values)"
            yield _group(whitened[:, slabs == slab], share, place)
        if data.grid is not None:
            place = f"at the edges of axis {axis}"
            if data.grid.boundary[axis] != "open":
                place += " (if the data are a window on a larger field, try boundary='open')"
            yield _group(whitened[:, (along == 0) | (along == along.max())], share, place)


def _check_sizes(groups: Iterable[_Group]) -> CheckResult:
    """The group whose mean square is least likely, with the chance that any is so unlikely."""
    results = []
    for mean_square, count, place in groups:
        if count >= 1:
            complaint = f"the innovations have {mean_square:.3g} times their variance {place}"
            results.append(CheckResult(chi_square_chance(mean_square, count), complaint))
    # Chances underflow to zero. Of several such groups, the last is the most particular.
    return worst_of(results[::-1])


def _check_distribution(values: Array, share: float) -> CheckResult:
    """Whether whitened values are as symmetric as normal values, with tails as heavy."""
    complaint = "the innovations are not normal (look for outliers, or transform the values)"
    if len(values) < FEWEST_TO_CHECK or not values.any():
        return CheckResult(1.0, complaint)
    deviations = [skewtest(values).statistic, kurtosistest(values).statistic]
    return worst_of([CheckResult(normal_chance(each, 1 / share), complaint) for each in deviations])


def _check_replicates(whitened: Array, share: float) -> CheckResult:
    """Whether each field is independent of the one before it."""
    products = whitened[1:] * whitened[:-1]
    products = products[~np.isnan(products)]
    return CheckResult(
        normal_chance(float(products.sum()), float(products @ products) / share),
        "each field is correlated with the one before it, so they are no replicates",
    )
