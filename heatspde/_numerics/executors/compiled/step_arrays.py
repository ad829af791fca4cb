"""The arrays that a step's tape refers to by number, and how a run says where they are."""

import math
from enum import IntEnum, auto
from typing import NamedTuple

from grf._kernels.scratch import aligned
from grf._kernels.tape.instructions import FIRST_ARRAY_BASE
from heatspde._kernels.stepping.step_instructions import BaseAddress
from heatspde._numerics.executors.compiled.layouts.strip_layout import StripLayout
from heatspde._types import Array


class StepArray(IntEnum):
    """The number of each array's base. Spectra are in the layout's strips."""

    #: The spectrum of each field.
    STATE = FIRST_ARRAY_BASE
    #: The operands of `DrawNoise` and `FinishStrip` that have these names.
    KEYS = auto()
    MEMBER_COUNT = auto()
    FAILED_STEPS = auto()
    COPY_OFFSET = auto()
    COPIES = auto()
    #: In float64: the values of the trees in t alone, for one stage after another.
    TIMES = auto()
    #: The spectra that moving walls add in the step.
    FORCING = auto()
    #: The spectra of the step's noise, where the kernel cannot draw it.
    NOISE = auto()
    #: The first of the work arrays, which hold nothing from one call to the next.
    FIRST_WORK_ARRAY = auto()


class Binding(NamedTuple):
    """An array, and the bytes by which it moves on with each bundle and with each step."""

    array: Array
    per_bundle: int = 0
    per_step: int = 0


Bindings = dict[StepArray, Binding]


def with_bindings(base_table: Array, bindings: Bindings) -> Array:
    """A table of base addresses that has these arrays too. They must outlive its use."""
    if not bindings:
        return base_table
    table = base_table.copy()
    for base, binding in bindings.items():
        table[base] = BaseAddress(binding.array.ctypes.data, binding.per_bundle, binding.per_step)
    return table


def zero_spectra(layout: StripLayout, *counts: int) -> Array:
    """Strips for an array of spectra, of the shape (*counts, *spectrum_shape)."""
    shape = (*counts, *layout.sizes.spectrum_shape)
    return aligned(math.prod(shape), layout.tape.dtype).reshape(shape)


def bundles_for(layout: StripLayout, members: range) -> int:
    """How many bundles hold these members."""
    return math.ceil(len(members) / layout.members_per_bundle)
