"""Each step's noise at the points, for an amplitude that varies in space."""

import contextlib
from collections.abc import Generator

from grf._kernels.threads import Pool
from heatspde._expressions.tree import Leaf
from heatspde._numerics.executors.plain.buffers import BoundCall, Buffers
from heatspde._numerics.step.increments import NoiseComponent
from heatspde._types import Array

# With this many values, one transform is too short to share among threads, but a field is not.
_WORTH_DRAWING_AHEAD = range(2**16, 2**19)


class _Drawer:
    """Draws the noise of any step into arrays of its own."""

    def __init__(self, buffers: Buffers, members: range, name: int, thread: str | None) -> None:
        plan = buffers.plan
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

    def draw(self, step: int) -> dict[Leaf, Array]:
        for component, calls in self._components:
            component.spectrum(self._members, step, self._substeps, self._work)
            for call in calls:
                call()
        return self._points


def noise_at_points(
    buffers: Buffers, members: range, steps: range, threads: int
) -> Generator[dict[Leaf, Array], None, None]:
    """For each step, the values of the plan's inputs of noise. They last until the next step."""
    plan = buffers.plan
    has_noise = bool(plan.stages[0].noise_inputs)
    values = len(members) * plan.fine.size
    if not (has_noise and threads > 1 and len(steps) > 1 and values in _WORTH_DRAWING_AHEAD):
        yield from map(_Drawer(buffers, members, name=0, thread=None).draw, steps)
        return

    # Noise does not depend on the state, so another thread can draw the next step's meanwhile.
    drawers = [_Drawer(buffers, members, name, thread="ahead") for name in range(2)]
    with contextlib.closing(Pool(1, "heatspde-noise")) as helper:
        coming = helper.submit(drawers[steps.start % 2].draw, steps.start)
        for step in steps:
            current = coming.result()
            if step + 1 in steps:
                coming = helper.submit(drawers[(step + 1) % 2].draw, step + 1)
            yield current
