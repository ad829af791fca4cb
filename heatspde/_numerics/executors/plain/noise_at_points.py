"""Each step's noise at the points, for an amplitude that varies in space."""

import contextlib
import functools
from collections.abc import Generator, Iterator

from grf._kernels.threads import Pool
from grf._space.transforms import BoundCall
from heatspde._expressions.tree import Leaf
from heatspde._numerics.executors.plain.buffers import Buffers
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._numerics.step.plan import Plan
from heatspde._types import Array

# With this many values, one transform is too short to share among threads, but a field is not.
_WORTH_DRAWING_AHEAD = range(2**16, 2**19)
# A small grid's noise is drawn for several steps in one call, up to this many values.
_DRAWN_AT_ONCE = 2**14


class _Drawer:
    """Draws the noise of some steps into arrays of its own, with a row for each step and member."""

    def __init__(self, buffers: Buffers, members: range, name: int, thread: str | None) -> None:
        plan = buffers.plan
        self._buffers = buffers  # which the calls need
        self._members = members
        self._substeps = plan.substeps
        self._work = buffers.modes(thread or "work")
        self._points: dict[Leaf, Array] = {}
        self._components: list[tuple[NoiseComponent, list[BoundCall]]] = []
        for given in plan.stages[0].inputs:
            if isinstance(given.origin, NoiseComponent):
                points = buffers.points((given.leaf, name))
                calls = buffers.to_points(given.move, self._work, points, thread)
                if plan.fine != plan.grid:  # otherwise the symbol is 1
                    calls.insert(0, buffers.product(given.symbol, self._work, self._work))
                self._points[given.leaf] = points
                self._components.append((given.origin, calls))

    def draw(self, steps: range) -> dict[Leaf, Array]:
        for component, calls in self._components:
            component.spectra(self._members, steps, self._substeps, self._work)
            for call in calls:
                call()
        return self._points


def _in_batches(plan: Plan, members: range, steps: range) -> Iterator[dict[Leaf, Array]]:
    """The noise of each step on a small grid, where calls cost more than the work in them."""
    count = len(members)
    at_once = _DRAWN_AT_ONCE // (count * plan.fine.size)

    @functools.cache
    def drawer_of(step_count: int) -> _Drawer:
        return _Drawer(Buffers(plan, step_count * count, threads=1), members, name=0, thread=None)

    for first in range(0, len(steps), at_once):
        batch = steps[first : first + at_once]
        noises = drawer_of(len(batch)).draw(batch)
        for row in range(0, len(batch) * count, count):
            yield {leaf: points[row : row + count] for leaf, points in noises.items()}


def noise_at_points(
    buffers: Buffers, members: range, steps: range, threads: int
) -> Generator[dict[Leaf, Array], None, None]:
    """For each step, the values of the plan's inputs of noise. They last until the next step."""
    plan = buffers.plan
    has_noise = bool(plan.stages[0].noise_inputs)
    values = len(members) * plan.fine.size
    several = has_noise and len(steps) > 1
    if several and 2 * values <= _DRAWN_AT_ONCE:
        yield from _in_batches(plan, members, steps)
    elif several and threads > 1 and values in _WORTH_DRAWING_AHEAD:
        yield from _drawn_ahead(buffers, members, steps)
    else:
        drawer = _Drawer(buffers, members, name=0, thread=None)
        for step in steps:
            yield drawer.draw(range(step, step + 1))


def _drawn_ahead(buffers: Buffers, members: range, steps: range) -> Iterator[dict[Leaf, Array]]:
    """Noise does not depend on the state, so another thread can draw the next step's meanwhile."""
    drawers = [_Drawer(buffers, members, name, thread="ahead") for name in range(2)]

    def draw(step: int) -> dict[Leaf, Array]:
        return drawers[step % 2].draw(range(step, step + 1))

    with contextlib.closing(Pool(1, "heatspde-noise")) as helper:
        coming = helper.submit(draw, steps.start)
        for step in steps:
            current = coming.result()
            if step + 1 in steps:
                coming = helper.submit(draw, step + 1)
            yield current
