"""A config in its cleanest spelling, and what any config resolves to."""

import math

import heatspde

CLEAN = f"""\
seed = 7  # café
[grid]
shape = [16, 12]
length = {2 * math.pi}
[noise]
model = "power-law"
zero_mean = true
[time]
dt = 0.01
scheme = "crank-nicolson"
"""


def resolved(source, **overrides):
    return heatspde.estimate(source, overrides=overrides)["config"]
