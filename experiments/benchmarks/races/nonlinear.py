"""A step of a nonlinear equation with noise, against a NumPy loop and a JAX scan.

The rivals have no set-up, so they take fewer steps. They must end as rough as we do after as many.
"""

import math
from functools import partial

from experiments.benchmarks.race import Contestant, race, size_name
from experiments.benchmarks.rivals import loops, plain
from experiments.benchmarks.rivals.plain import THREADS, count
from experiments.benchmarks.runs import config_of, runs_of

_TITLES = {"cubic": "f = u − u³, g = u", "sine": "f = sin u", "kpz": "KPZ, dealiased"}
_GENERATORS = ("threefry2x32", "rbg")


def _contestants(config, steps, target, by_numpy, by_jax=None):
    """Our run and its rivals. `by_numpy` and `by_jax` take the steps and their own setting."""
    shape, few = config["grid"]["shape"], max(4, steps // 50)
    copies = max(config["members"], min(500, 2**19 // math.prod(shape)))
    short = config | config_of(shape, copies, few, grid=config["grid"])
    expected = plain.roughness(runs_of(short)(None)())
    rival = partial(
        Contestant, expected=expected, units=few, target=target, statistic=plain.roughness
    )
    contestants = [
        Contestant("heatspde", runs_of(config), None, units=steps, statistic=plain.roughness),
        rival("NumPy", lambda threads: by_numpy(few, count(threads)), settings=THREADS),
    ]
    if by_jax:
        contestants.append(rival("JAX", partial(by_jax, few), settings=_GENERATORS))
    return contestants


def equation(name, shape, steps, effort, target, members=1):
    """One of `loops.EQUATIONS` on a periodic grid."""
    config = config_of(shape, members, steps, equation=loops.EQUATIONS[name](len(shape)))
    by_numpy = partial(loops.by_numpy, name, shape, members)
    by_jax = partial(loops.by_jax, name, shape, members)
    contestants = _contestants(config, steps, target, by_numpy, by_jax)
    return race(f"{_TITLES[name]}, {size_name(shape, members)}", contestants, effort)


def between_walls(shape, steps, effort):
    """The cubic equation between Neumann walls."""
    grid = {"shape": shape, "boundary": "neumann"}
    config = config_of(shape, 1, steps, grid=grid, equation=loops.EQUATIONS["cubic"](len(shape)))
    contestants = _contestants(config, steps, 3, partial(loops.between_walls, shape))
    return race(f"{_TITLES['cubic']}, {size_name(shape)} between walls", contestants, effort)


def python_functions(shape, steps, effort):
    """The cubic equation, with its terms given as Python functions."""
    terms = {"reaction": lambda u: u - u * u * u, "amplitude": lambda u: u, "initial": 0.5}
    config = config_of(shape, 1, steps, equation=terms)
    contestants = _contestants(config, steps, 1, partial(loops.by_numpy, "cubic", shape, 1))
    return race(f"Python functions, {size_name(shape)}", contestants, effort)


RACES = [
    partial(equation, "cubic", (127,), 100_000, target=2),
    partial(equation, "cubic", (128,), 100_000, target=4),
    partial(equation, "cubic", (140,), 100_000, target=2),
    partial(equation, "cubic", (1024,), 40_000, target=4),
    partial(equation, "cubic", (128,), 600, target=4, members=1000),
    partial(equation, "cubic", (64, 64), 15_000, target=4),
    partial(equation, "cubic", (101, 101), 3000, target=3),
    partial(equation, "cubic", (128, 128), 4000, target=4),
    partial(equation, "cubic", (361, 181), 600, target=3),
    partial(equation, "cubic", (512, 512), 400, target=4),
    partial(equation, "cubic", (64, 64, 64), 400, target=4),
    partial(between_walls, (101, 101), 2000),
    partial(between_walls, (256, 256), 1000),
    partial(between_walls, (361, 181), 400),
    partial(python_functions, (128,), 5000),
    partial(python_functions, (128, 128), 1000),
    partial(equation, "kpz", (256,), 100_000, target=3),
    partial(equation, "kpz", (128, 128), 3000, target=3),
    partial(equation, "sine", (128, 128), 4000, target=3),
]
