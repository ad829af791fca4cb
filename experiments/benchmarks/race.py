"""Timing contestants in turns, with their memory and a check of their variance."""

import contextlib
import ctypes
import gc
import math
import re
import time
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

import numpy as np

# A contestant repeats its call for at least this long in each turn.
TURN = 0.1
#: The arguments of a contestant whose result the tests check, and the benchmark does not.
UNCHECKED = {"expected": 1, "statistic": lambda _: 1}
# The search for the fewest steps ends when it knows them to this factor.
_CLOSE_ENOUGH = 1.1
_MOST_STEPS = 2**15


@dataclass(frozen=True)
class Effort:
    """How thoroughly a race is run."""

    #: The turns that each contestant takes.
    rounds: int
    #: Whether each is set up a second time, to measure that and its memory.
    measures_set_up: bool


@dataclass
class Contestant:
    """`make(setting)` returns the call to time, which does `units` of the work.

    Each of `settings` is timed, and the best counts. The mean of `statistic` over the call's
    outputs must be `expected`; None stands for that of the first contestant.
    """

    name: str
    make: Callable
    expected: float | None
    settings: tuple = (None,)
    _: KW_ONLY
    units: int = 1
    #: The least ratio of its time to ours that we aim for.
    target: float | None = None
    #: For another setting of our own, the most that this ratio should be.
    limit: float | None = None
    statistic: Callable = lambda values: np.mean(np.square(values, dtype=float))


@dataclass
class _Entry:
    call: Callable
    setting: object
    set_up: float = np.nan
    memory: float = np.nan
    repeats: int = 1
    times: list = field(default_factory=list)


def _resident(name):
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.search(rf"{name}:\s*(\d+)", status)[1])


def _measured_set_up(contestant, setting):
    """A new entry, with the time of its set-up and the memory of that and one call."""
    before = np.nan
    with contextlib.suppress(OSError, AttributeError):  # Linux with glibc only
        gc.collect()
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        before = _resident("VmRSS")
    start = time.perf_counter()
    entry = _Entry(contestant.make(setting), setting, time.perf_counter() - start)
    entry.call()
    if np.isfinite(before):
        entry.memory = _resident("VmHWM") - before
    return entry


def _warm_up(contestant, setting, effort):
    """An entry that has planned and compiled, and knows how many calls fill a turn."""
    entry = _Entry(contestant.make(setting), setting)
    entry.call()
    if effort.measures_set_up:
        entry = _measured_set_up(contestant, setting)
    start = time.perf_counter()
    entry.call()
    entry.repeats = max(1, round(TURN / (time.perf_counter() - start)))
    return entry


def race(work, contestants, effort):
    """A row of results for each contestant. The first is the one that the others are held to."""
    entries = [[_warm_up(c, setting, effort) for setting in c.settings] for c in contestants]
    statistics = [[] for _ in contestants]
    for _ in range(effort.rounds):
        for contestant, own, seen in zip(contestants, entries, statistics, strict=True):
            for entry in own:
                start = time.perf_counter()
                for _ in range(entry.repeats):
                    output = entry.call()
                entry.times.append((time.perf_counter() - start) / entry.repeats / contestant.units)
            seen.append(contestant.statistic(output))
            # Quick calls can afford a tighter check.
            seen += [contestant.statistic(entry.call()) for _ in range(min(entry.repeats - 1, 10))]
    for contestant, own, seen in zip(contestants, entries, statistics, strict=True):
        # The scatter of a few values is itself too uncertain to judge by.
        while len(seen) < 12 and own[0].times[0] * contestant.units < 3 * TURN:
            seen.append(contestant.statistic(own[0].call()))

    def scatter(values):
        return np.std(values, ddof=1) / np.mean(values) / np.sqrt(len(values))

    rows, ours = [], np.array(entries[0][0].times)
    for contestant, own, seen in zip(contestants, entries, statistics, strict=True):
        best = min(own, key=lambda entry: np.median(entry.times))
        variance = np.mean(seen) / (contestant.expected or np.mean(statistics[0]))
        error = np.hypot(scatter(seen), 0 if contestant.expected else scatter(statistics[0]))
        rows.append(
            {
                "work": work,
                "name": contestant.name + (f" ({best.setting})" if len(own) > 1 else ""),
                "ours": not rows,
                "seconds": np.percentile(best.times, [25, 50, 75]).tolist(),
                # Turn by turn, so that a change in the machine's speed falls on both sides.
                "ratio": np.percentile(best.times / ours, [25, 50, 75]).tolist(),
                "target": contestant.target,
                "limit": contestant.limit,
                "set_up": best.set_up,
                "memory": float(best.memory),
                "variance": [float(variance), float(error)],
            }
        )
    return rows


def fewest_steps(is_accurate, first, multiple=1):
    """The fewest steps for which `is_accurate(steps)`, to a tenth. The search starts at `first`."""
    too_few, enough = 0, first
    while not is_accurate(enough):
        too_few, enough = enough, 2 * enough
        if enough > _MOST_STEPS:
            raise RuntimeError(f"{too_few} steps are not accurate enough")
    while enough > max(too_few + multiple, _CLOSE_ENOUGH * too_few):
        middle = multiple * math.ceil((too_few + enough) / (2 * multiple))
        if is_accurate(middle):
            enough = middle
        else:
            too_few = middle
    return enough


def size_name(shape, members=1):
    """Such as 64³, 361 × 181, or 1000 members of 128."""
    sides = [f"{n:,}" if n >= 10**4 else str(n) for n in shape]
    is_cube = len(set(shape)) == 1
    name = sides[0] + ["", "²", "³"][len(shape) - 1] if is_cube else " × ".join(sides)
    return f"{members} members of {name}" if members > 1 else name
