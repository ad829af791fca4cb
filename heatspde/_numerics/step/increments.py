"""The noise of each step. docs/stream.md states its addresses."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

import grf
from grf._space.bases import bases_of, fourier_axes, walls_of
from heatspde._expressions.operators import IDENTITY, Operator
from heatspde._numerics.space import modes
from heatspde._types import SOLE_FIELD, Array

# The components of conserved noise lie this far apart in a stream, beyond the reach of any run.
_COMPONENT_STRIDE = 2**56
# A bridge lies this far beyond its component.
_BRIDGE_OFFSET = 2**55
_SEED_BYTES = 16


def seed_of_noise(seed: int, name: str) -> int:
    """The seed of the noise with this name, in a run with this seed."""
    if name == SOLE_FIELD:
        return seed
    digest = hashlib.sha256(f"{seed} {name}".encode()).digest()
    return int.from_bytes(digest[:_SEED_BYTES], "big")


@dataclass(frozen=True)
class NoiseComponent:
    """Step n takes the field `first` + n of a sampler, and the equation gets `operator` of it."""

    sampler: grf.Sampler
    operator: Operator = IDENTITY
    first: int = 0
    #: The user's own increments, which replace the sampler's: from a step to all members' fields.
    given: Callable[[int], Array] | None = None
    #: Whether it is only there for the Nyquist modes between walls, which no flux reaches.
    stands_in_for_flux: bool = False
    #: Whether it is another component's `bridge`.
    is_bridge: bool = False

    def symbol(self, grid: grf.Grid) -> Array:
        """The factor from the noise's modes to those of a field on `grid`.

        A Nyquist mode has no slope at the points, but diffusion damps it like any other wave. So
        conserved noise must force it too, by the size of its wavenumber.
        """
        if self.stands_in_for_flux:
            return _nyquist_wavenumbers(grid, walls_of(grid))
        derived = [axis for axis in fourier_axes(grid) if self.operator.odd[axis]]
        symbol = modes.outer_symbol(self.operator, grid)
        return np.asarray(symbol + _nyquist_wavenumbers(grid, derived))

    def bridge(self) -> "NoiseComponent":
        """A second noise like this one, independent of it, for the states within a step."""
        return replace(self, first=self.first + _BRIDGE_OFFSET, is_bridge=True)

    def spectrum(self, members: range, step: int, substeps: int, out: Array) -> Array:
        """The modes of the sum of a step's fields, one for each substep, written to `out`."""
        if self.given:
            return self.sampler.grid.forward(self.given(step), out=out)
        if substeps == 1:
            return self.sampler.coefficients(self.first + step, members, out=out)
        out.fill(0)
        first = self.first + step * substeps
        if not self.is_bridge:
            self.sampler.autoregress(out, 1.0, 1.0, first, substeps, members)
            return out
        # A finer path says when its noise arrived: the bridge is its first half less its second.
        first -= _BRIDGE_OFFSET
        half = substeps // 2
        self.sampler.autoregress(out, 1.0, 1.0, first, half, members)
        self.sampler.autoregress(out, 1.0, -1.0, first + half, substeps - half, members)
        return out

    def is_plain_sum(self, substeps: int) -> bool:
        """Whether a step's spectrum is the sum of normals that are drawn mode by mode."""
        is_difference = self.is_bridge and substeps > 1
        return not (self.given or is_difference or self.sampler.method == "two-fft")

    def spectra(self, members: range, steps: range, substeps: int, out: Array) -> None:
        """Write the `spectrum` of each step to `out`, one after the other along its first axis."""
        by_step = out.reshape(len(steps), len(members), *out.shape[1:])
        if len(steps) > 1 and substeps == 1 and not self.given:
            indices = range(self.first + steps.start, self.first + steps.stop)
            self.sampler.coefficients(indices, members, out=by_step)
            return
        for step, own in zip(steps, by_step, strict=True):
            self.spectrum(members, step, substeps, own)


def flux_components(
    own: grf.Sampler, sampler_on: Callable[[grf.Grid], grf.Sampler]
) -> tuple[NoiseComponent, ...]:
    """The components of conserved noise, for a field whose plain noise would come from `own`.

    Between walls, the component along an axis has the series opposite to the field's, so that its
    derivative has the field's own. `sampler_on` makes the sampler for such a grid.
    """
    components = []
    for axis in range(own.grid.ndim):
        operator = Operator.derivative(axis)
        grid = modes.after_operator(own.grid, operator)
        sampler = own if grid == own.grid else sampler_on(grid)
        components.append(NoiseComponent(sampler, operator, (axis + 1) * _COMPONENT_STRIDE))
    if any(basis.is_nyquist.any() for basis in walls_of(own.grid).values()):
        # The shortest sine is the slope of no cosine on the grid.
        components.append(NoiseComponent(own, stands_in_for_flux=True))
    return tuple(components)


def _nyquist_wavenumbers(grid: grf.Grid, axes: Iterable[int]) -> Array:
    """For each mode, the size of its angular wavenumbers along those `axes` where it is Nyquist."""
    squares = np.zeros((1,) * grid.ndim)
    for axis in axes:
        basis = bases_of(grid)[axis]
        own = -basis.derivative_factors(2) * basis.is_nyquist
        squares = squares + modes.along(own, axis, grid.ndim)
    return np.sqrt(squares)
