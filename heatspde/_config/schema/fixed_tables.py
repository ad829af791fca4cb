"""The tables of a config whose keys are fixed, such as [grid] and [time]."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal

import grf
from grf._space.bases import WALL_BASES, Periodic
from heatspde._config.keys.formulae import (
    Amplitude,
    Formula,
    FormulaOrFunction,
    read_amplitude,
    read_damping,
    read_diffusivity,
    read_linear,
    read_reaction,
    read_walls,
)
from heatspde._config.keys.grid_keys import read_boundary, read_dealias, read_shape
from heatspde._config.keys.initial_condition import (
    InitialCondition,
    InitialRandom,
    read_initial,
)
from heatspde._config.keys.output_keys import read_series, read_times
from heatspde._config.reading import scalars
from heatspde._config.reading.sections import Section, key, optional
from heatspde._numerics.step.schemes import SCHEMES
from heatspde._numerics.timeline import Chosen

_DEFAULT_SCHEME = "semi-implicit"
#: About this many samples of each series are taken by default.
DEFAULT_SAMPLES = 1000

_positive = partial(scalars.number, above=0)


def alternatives(choices: Iterable[str], default: str) -> str:
    """The note that lists the choices other than the default: 'or "b", "c"'."""
    return "or " + ", ".join(f'"{choice}"' for choice in choices if choice != default)


# A run asks for its grid dozens of times, and checking the arguments of one is slow.
_grid = lru_cache(maxsize=64)(grf.Grid)


@dataclass(frozen=True)
class GridSection(Section):
    """[grid]: the box, its points and its boundaries."""

    shape: tuple[int, ...] = key((256, 256), read_shape, note="1 to 3 axes: x, y, z")
    length: float | tuple[float, ...] = key(
        1.0,
        scalars.per_axis(_positive),
        note='one value, or one per axis; formulae such as "2*pi" work too',
    )
    origin: float | tuple[float, ...] = key(0.0, scalars.per_axis(scalars.number))
    boundary: str | tuple[str, ...] = key(
        Periodic.name,
        read_boundary,
        note=f"{alternatives(WALL_BASES, Periodic.name)}; one, or one per axis",
    )
    dealias: float | Literal["auto"] = key(
        "auto",
        read_dealias,
        note="pad by this factor for reaction and amplitude; auto is 1.5 if they hold an operator",
    )

    @property
    def volume(self) -> float:
        """The product of the box's sides."""
        sides = self.length
        return math.prod(sides if isinstance(sides, tuple) else [sides] * len(self.shape))

    @property
    def boundaries(self) -> tuple[str, ...]:
        """The boundary of each axis."""
        given = self.boundary
        return given if isinstance(given, tuple) else (given,) * len(self.shape)

    def build(self, boundary: str | tuple[str, ...] | None = None) -> grf.Grid:
        """The grid that the section describes, or the same box with another `boundary`."""
        return _grid(self.shape, self.length, self.origin, boundary or self.boundary)


@dataclass(frozen=True)
class EquationSection(Section):
    """[equation]: the terms of the equation, and its initial state."""

    diffusivity: Formula = key(0.01, read_diffusivity, note='or a formula in x, y and z: "1 + x"')
    damping: Formula = key(0.0, read_damping)
    linear: Formula = key(
        0.0, read_linear, note='with constant coefficients, and stable at any dt: "-0.3*dx(u)"'
    )
    reaction: FormulaOrFunction = key(
        0.0, read_reaction, note='a number, or a formula in u, x, y, z, t: "u - u^3", "-dx(u^2/2)"'
    )
    amplitude: Amplitude = key(1.0, read_amplitude, note='likewise: "0.5 * u"')
    conserved: bool = key(False, scalars.flag, note="true makes the noise div(amplitude * dW)")
    calculus: str = key(
        "ito", partial(scalars.choice, allowed=("ito", "stratonovich")), note='or "stratonovich"'
    )
    initial: InitialCondition = key(
        0.0,
        read_initial,
        note='a number, an expression in x, y, z, { file = "earlier.nc" }, or a random field: '
        '{ model = "gaussian", length_scale = 0.1 }',
    )

    @property
    def starts_from_data(self) -> bool:
        """Whether the initial state is a file, an array or a function, and so could be anything."""
        given = self.initial.mean if isinstance(self.initial, InitialRandom) else self.initial
        return not isinstance(given, float | str)


@dataclass(frozen=True)
class WallsSection(Section):
    """[walls]: the value or the slope at the low wall and the high one of each axis."""

    x: tuple[Formula, Formula] | None = key(
        None,
        optional(partial(read_walls, axis="x")),
        note="low side, high side: u at a Dirichlet wall, its slope at a Neumann wall",
        example=[300, "350 + sin(t)"],
    )
    y: tuple[Formula, Formula] | None = key(
        None, optional(partial(read_walls, axis="y")), example=[0, 0]
    )
    z: tuple[Formula, Formula] | None = key(
        None, optional(partial(read_walls, axis="z")), example=[0, 0]
    )

    @property
    def by_axis(self) -> dict[int, tuple[Formula, Formula]]:
        """The walls that are given, by the number of their axis."""
        pairs = enumerate((self.x, self.y, self.z))
        return {axis: pair for axis, pair in pairs if pair is not None}


@dataclass(frozen=True)
class FieldSection(EquationSection):
    """[fields.NAME]: one of several unknowns. It does only what is written."""

    diffusivity: Formula = key(0.0, read_diffusivity)
    amplitude: Amplitude = key(0.0, read_amplitude)
    #: None stands for the grid's.
    boundary: str | tuple[str, ...] | None = key(None, optional(read_boundary))
    walls: WallsSection = key(WallsSection(), WallsSection.read)
    unit: str | None = key(None, optional(scalars.unit))


@dataclass(frozen=True)
class TimeSection(Section):
    """[time]: how far a run goes, and how it steps."""

    end: float = key(1.0, _positive)
    dt: float = key(0.001, _positive)
    scheme: str = key(
        _DEFAULT_SCHEME,
        partial(scalars.choice, allowed=SCHEMES),
        note=alternatives(SCHEMES, _DEFAULT_SCHEME),
    )
    milstein: bool = key(
        False,
        scalars.flag,
        note="true raises the strong order to 1 when the amplitude depends on u",
    )


@dataclass(frozen=True)
class OutputSection(Section):
    """[output]: what a run records, and when."""

    every: float | None = key(
        None,
        optional(_positive),
        note="time between snapshots; by default a tenth of the run",
        example=0.1,
    )
    times: Chosen | None = key(
        None,
        optional(read_times),
        note="instead of every: a list of times, or this many, evenly in log t",
        example={"log": 20},
    )
    noise: bool = key(
        False, scalars.flag, note="true also stores W, the sum of the increments so far"
    )
    series_every: float | None = key(
        None,
        optional(_positive),
        note=f"time between samples of the series; by default about {DEFAULT_SAMPLES} samples",
        example=0.001,
    )
    series_times: Chosen | None = key(
        None, optional(read_times), note="instead of series_every, like times", example={"log": 100}
    )
    series: Mapping[str, str] = key(
        {},
        read_series,
        note="numbers to measure, by mean, var, integral, min, max and at",
        example={"width2": "var(u)"},
        holds_names=True,
    )


@dataclass(frozen=True)
class UnitsSection(Section):
    """[units]: the labels of length, time and the field."""

    length: str | None = key(
        None, optional(scalars.unit), note="labels for the files; nothing is converted", example="m"
    )
    time: str | None = key(None, optional(scalars.unit), example="s")
    u: str | None = key(None, optional(scalars.unit), example="K")
