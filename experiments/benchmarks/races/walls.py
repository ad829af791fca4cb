"""What the other kinds of wall cost. A ratio is their time over that of Neumann walls."""

from functools import partial

from experiments.benchmarks.race import race, size_name
from experiments.benchmarks.rivals import loops
from experiments.benchmarks.runs import config_of, variant


def kinds(shape, members, steps, effort):
    """The cubic equation. The walls along x differ, and any others are Neumann's."""

    def between(name, kind, limit=None, **tables):
        grid = {"shape": shape, "boundary": [kind] + ["neumann"] * (len(shape) - 1)}
        equation = loops.EQUATIONS["cubic"](len(shape)) | {"initial": "x"}
        config = config_of(shape, members, steps, grid=grid, equation=equation, **tables)
        return variant(name, config, steps, limit)

    contestants = [
        between("Neumann walls", "neumann"),
        between("a wall of each kind", "dirichlet-neumann", limit=1.2),
        between("a convective wall", "neumann", limit=1.5, walls={"x": [0, "-2*u"]}),
    ]
    return race(f"walls, {size_name(shape, members)}", contestants, effort)


RACES = [partial(kinds, (128,), 100, 3000), partial(kinds, (128, 128), 1, 2500)]
