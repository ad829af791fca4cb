"""The groups of waves, places and times whose residuals the checks compare, and their findings."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import grf
from grf._estimators.chances import CheckResult, worst_of
from heatspde._analysis.judging.agreement import Finding
from heatspde._fitting.likelihoods.used_modes import frequencies_of, radii_of
from heatspde._numerics.space.modes import along
from heatspde._types import AXES, Array

# Each band of wavenumbers reaches this factor further than the last.
_BAND_RATIO = 1.6
# An axis, and the record's time, are cut into so many parts.
_PARTS = 4
_ORDINALS = ("first", "second", "third", "last")


class CheckGroup(NamedTuple):
    """Some of the waves, places or times, and the words that say which."""

    holds: Array
    words: str


def wave_bands(grid: grf.Grid, is_used: Array) -> list[CheckGroup]:
    """Bands of the used modes, by their wavenumber."""
    radii = radii_of(grid, is_used)
    lowest = radii[radii > 0].min(initial=np.inf)
    bands = np.floor(np.log(np.maximum(radii / lowest, 1)) / np.log(_BAND_RATIO))
    groups = []
    for band in np.unique(bands):
        holds = bands == band
        words = f"at wavenumbers {radii[holds].min():.3g} to {radii[holds].max():.3g}"
        groups.append(CheckGroup(holds, words))
    return groups


def wave_directions(grid: grf.Grid, is_used: Array) -> list[CheckGroup]:
    """The used modes that lie nearer one axis than another, or nearer one diagonal."""
    parts = frequencies_of(grid, is_used)
    groups = []
    for first, second in itertools.permutations(range(grid.ndim), 2):
        words = f"in waves that run more along {AXES[first]} than {AXES[second]}"
        groups.append(CheckGroup(np.abs(parts[first]) > np.abs(parts[second]), words))
        # Each pair of axes comes twice, once for each of its diagonals.
        sign = 1 if first < second else -1
        words = f"in waves that run along a diagonal of {AXES[first]} and {AXES[second]}"
        groups.append(CheckGroup(sign * parts[first] * parts[second] > 0, words))
    return [group for group in groups if group.holds.any()]


def box_parts(grid: grf.Grid) -> list[CheckGroup]:
    """The points at the edges of each axis, and in each quarter of it."""
    groups = []
    for axis, size in enumerate(grid.shape):
        places = np.broadcast_to(along(np.arange(size), axis, grid.ndim), grid.shape)
        is_edge = (places == 0) | (places == size - 1)
        groups.append(CheckGroup(is_edge, f"at the edges of {AXES[axis]}"))
        groups += _quarters(places, size, AXES[axis])
    return groups


def time_parts(count: int) -> list[CheckGroup]:
    """The quarters of so many times."""
    return list(_quarters(np.arange(count), count, "the record"))


def _quarters(places: Array, count: int, whole: str) -> Iterator[CheckGroup]:
    for part, ordinal in enumerate(_ORDINALS):
        holds = places * _PARTS // count == part
        if holds.any():
            yield CheckGroup(holds, f"in the {ordinal} quarter of {whole}")


def worst_of_each(checks: Sequence[Iterable[CheckResult]]) -> list[Finding]:
    """The finding of each check that had anything to test, in the order of the checks.

    The checks share the false alarms equally, and so do the statistics within each.
    """
    findings = []
    for check in checks:
        if results := list(check):
            worst = worst_of(results)
            findings.append(Finding(min(1.0, worst.chance * len(checks)), worst.complaint))
    return findings
