"""The same Brownian path at several resolutions, and the errors that this reveals."""

import math
from collections.abc import Sequence

import numpy as np

import grf
from heatspde._types import Array


def interpolate(fields: Array, coarse: grf.Grid, fine: grf.Grid) -> Array:
    """Fields on a finer grid of the same box, made of the same modes."""
    for axis, (n, m, kind) in enumerate(
        zip(coarse.shape, fine.shape, coarse.boundary, strict=True)
    ):
        if n == m:
            continue
        source, target = grf.Grid(n, boundary=kind), grf.Grid(m, boundary=kind)
        modes = source.forward(np.moveaxis(fields, axis - coarse.ndim, -1)) * math.sqrt(m / n)
        # The highest mode is normalised as a sign pattern here, but is an ordinary wave there.
        if kind == "dirichlet" or (kind == "periodic" and n % 2 == 0):
            modes[..., -1] *= 0.5 if kind == "periodic" else math.sqrt(0.5)
        padded = np.zeros(modes.shape[:-1] + target.spectral_shape, modes.dtype)
        padded[..., : modes.shape[-1]] = modes
        fields = np.moveaxis(target.inverse(padded, overwrite=True), -1, axis - coarse.ndim)
    return fields


def compare(solutions: Sequence[Array], grids: Sequence[grf.Grid], echo: Array) -> Array:
    """Four rows for each member, over all levels but the last, which is the reference.

    They are the mean squared distance to the reference, the same to the next level, the
    difference of the mean square from the reference's, and the squared size that rounding is
    relative to. That counts the `echo`, which is what the start's size has become.
    """

    def mean_square(fields: Array) -> Array:
        return np.asarray(np.square(fields, dtype=np.float64).reshape(len(fields), -1).mean(axis=1))

    def distance(level: int, other: int) -> Array:
        return mean_square(
            interpolate(solutions[level], grids[level], grids[other]) - solutions[other]
        )

    reference = mean_square(solutions[-1])
    rows = [
        [
            distance(level, -1),
            distance(level, level + 1),
            mean_square(solutions[level]) - reference,
            reference + mean_square(echo),
        ]
        for level in range(len(solutions) - 1)
    ]
    return np.array(rows).T


def errors(comparisons: Array, rounding: float) -> dict[str, Array]:
    """The errors and the order, with their standard errors, from the members' `compare` rows.

    Levels that differ by less than `rounding`, relative to the solution, are left out of the fit.
    """
    count = len(comparisons)

    def stderr(samples: Array) -> Array:
        if count < 2:
            return np.full(samples.shape[1:], np.nan)
        return np.asarray(samples.std(axis=0, ddof=1) / math.sqrt(count))

    squared, successive, weak, size = np.moveaxis(comparisons, 1, 0)
    # The reference is itself inexact, which bends the errors against it down at the fine end.
    # Differences of successive levels follow the same power law without that bend.
    with np.errstate(all="ignore"):
        strong, differences = np.sqrt(squared.mean(axis=0)), successive.mean(axis=0)
        fitted = np.flatnonzero(differences > rounding**2 * size.mean())
        levels = fitted - fitted.sum() / max(1, len(fitted))
        slope = -levels / (levels @ levels) / math.log(4)
        known = 1.0 if len(fitted) > 1 else math.nan
        return {
            "strong_error": strong,
            "strong_error_stderr": stderr(squared) / np.where(strong > 0, 2 * strong, 1),
            "weak_error": np.abs(weak.mean(axis=0)),
            "weak_error_stderr": stderr(weak),
            "level_difference": np.sqrt(differences),
            "order": known * (np.log(differences[fitted]) @ slope),
            "order_stderr": known * stderr((successive / differences)[:, fitted] @ slope),
        }
