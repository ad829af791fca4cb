"""Each scheme's measured error against its computing time, for the picture in the manual."""

import time
import timeit
from functools import partial

from matplotlib.figure import Figure

import heatspde
from heatspde._numerics.step.schemes import SCHEMES

AMPLITUDES = {"no noise": 0, "additive noise, g = 0.1": 0.1, "multiplicative noise, g = u": "u"}
_MEMBERS = 16
_LEVELS = 9
# The last levels are so close to the finest, which is the reference, that they seem too good.
_SHOWN_LEVELS = 7
_TIMED_STEPS = 2000


def _config(scheme, amplitude):
    """The Allen–Cahn equation up to t = 1."""
    return {
        "seed": 1,
        "members": _MEMBERS,
        "grid": {"shape": 64},
        "equation": {
            "reaction": "u - u^3",
            "amplitude": amplitude,
            "initial": "0.2 + sin(2*pi*x)/2",
        },
        "noise": {"model": "gaussian", "length_scale": 0.1},
        "time": {"dt": 1 / 16, "scheme": scheme},
    }


def _seconds_per_step(config):
    """The CPU time of one member's step."""
    advance = partial(heatspde.Simulation(config, threads=1).advance, _TIMED_STEPS)
    times = timeit.repeat(advance, timer=time.process_time, number=1, repeat=5)
    return min(times) / _TIMED_STEPS / _MEMBERS


def errors_against_time():
    """A figure with a panel for each kind of noise, and a curve for each scheme."""
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    panels = figure.subplots(1, len(AMPLITUDES), sharex=True)
    for ax, (title, amplitude) in zip(panels, AMPLITUDES.items(), strict=True):
        for scheme, marker in zip(SCHEMES, "osv^D", strict=True):
            config = _config(scheme, amplitude)
            study = heatspde.converge(config, levels=_LEVELS).isel(level=slice(_SHOWN_LEVELS))
            milliseconds = 1000 * _seconds_per_step(config) / study.dt
            ax.loglog(milliseconds, study.strong_error, marker=marker, markersize=4, label=scheme)
        ax.set(title=title, xlabel="computing time of a path (ms)")
        ax.grid(alpha=0.3)
    panels[0].set_ylabel("root mean square error at t = 1")
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(SCHEMES),
        frameon=False,
    )
    return figure
