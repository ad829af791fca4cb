"""The kernel that takes steps: for each bundle, step, phase and unit, it plays a stretch of tape.

It knows nothing of equations, schemes or grids, and so it is compiled once for each precision.
"""

import numpy as np

from grf._kernels.compiler.arithmetic import Value
from grf._kernels.compiler.emitter import Emitter
from grf._kernels.compiler.jit import inlined, kernel, nothing, primitive
from grf._kernels.compiler.pointers import (
    address_of,
    call_function,
    pointer,
    row_reader,
    uncounted,
    word_at,
)
from grf._kernels.tape.instructions import MAX_OPERANDS, OPCODE, SCRATCH_BASE
from grf._kernels.tape.operations import perform
from grf._kernels.tape.player import read_operands
from grf._kernels.vectors import LANES, ROW, WORD_BYTES
from heatspde._kernels.stepping.crew import claim, unit_in_turn, wait_for_all
from heatspde._kernels.stepping.noise_strips import draw_noise
from heatspde._kernels.stepping.step_instructions import (
    CALL_LOOP,
    DRAW_NOISE,
    FINISH_STRIP,
    NOT_KEPT,
    USE_LANES,
    Assignment,
    BaseAddress,
    CallLoop,
    Crew,
    DrawNoise,
    FinishStrip,
    Phase,
    PhasedTape,
    StepMemory,
)
from heatspde._types import Array

_read_draw_noise = row_reader(DrawNoise)
_read_call_loop = row_reader(CallLoop)
_read_finish_strip = row_reader(FinishStrip)
_read_phase = row_reader(Phase)
_read_base_address = row_reader(BaseAddress)

_CALL_LOOP_BYTES = len(CallLoop._fields) * WORD_BYTES
# The first phase is played as if it were the end of the step before the first.
_BEFORE_FIRST_STEP = -1


@inlined
def _finish_strip(given: FinishStrip[int, int], step: int, zero: np.floating) -> None:
    strip = pointer(given.strip, zero)
    failed_steps = pointer(given.failed_steps, np.int64(0))
    # A transform spreads a NaN or infinity at any point to every mode, so one mode tells.
    for member in range(given.members_per_bundle):
        if not np.isfinite(strip[member]) and step < failed_steps[member]:
            failed_steps[member] = step
    offset = word_at(given.copy_offset)
    if offset != NOT_KEPT:
        copy = pointer(given.copies + offset, zero)
        for j in range(given.reals):
            copy[j] = strip[j]


@primitive(returns=nothing)
def _fill_skipped_lanes(points: Value, vectors: Value, lanes_in_use: Value, example: Value) -> None:
    """Repeat the first register of some vectors in their second, if that has been skipped."""
    code = Emitter(points.builder, example.real_bytes)
    for used in code.narrowed(lanes_in_use):
        if used.lanes < LANES:
            with code.loop(vectors) as index:
                vector = points + index * code.vector_bytes
                used.store(vector + used.lanes * code.real_bytes, used.load(vector))


@inlined
def _call_loop(given: CallLoop[int, int], places: int, lanes: int, zero: np.floating) -> None:
    # The loop computes all the lanes, and is slow on what stale ones could turn into.
    for field in range(given.fields):
        _fill_skipped_lanes(word_at(places + field * WORD_BYTES), given.iterations, lanes, zero)
    call_function(given.function, places, given.strides, given.iterations, given.constants)


@inlined
def _carry_out(opcode: int, operands: int, step: int, lanes: int, zero: np.floating) -> None:
    """Carry out one instruction, whose operands lie at an address."""
    if opcode == DRAW_NOISE:
        draw_noise(_read_draw_noise(operands, 0), step, zero)
    elif opcode == CALL_LOOP:
        _call_loop(_read_call_loop(operands, 0), operands + _CALL_LOOP_BYTES, lanes, zero)
    elif opcode == FINISH_STRIP:
        _finish_strip(_read_finish_strip(operands, 0), step, zero)
    else:
        perform(opcode, operands, ROW, lanes, zero)  # strips are whole: a full row always remains


@inlined
def _locate_bases(table: Array, bundle: int, step_in_call: int, bases: Array) -> None:
    """Work out the address of each array for one bundle and step."""
    for number in range(len(table)):
        base = _read_base_address(address_of(table), number)
        bases[number] = base.start + bundle * base.per_bundle + step_in_call * base.per_step


@kernel
def run_steps(
    tape: PhasedTape, base_table: Array, work: Assignment, memory: StepMemory, crew: Crew
) -> None:
    """Do an assignment, in place. `base_table` has a `BaseAddress` in each row.

    Each thread of a crew calls this with the same single bundle.
    """
    words = uncounted(tape.words)
    operands = uncounted(memory.operands_and_bases)[:MAX_OPERANDS]
    bases = uncounted(memory.operands_and_bases)[MAX_OPERANDS:]
    zero = memory.scratch.dtype.type(0)
    phases_begun = 0
    units_due = 0
    for bundle in range(work.first_bundle, work.stop_bundle):
        for step_in_call in range(_BEFORE_FIRST_STEP, work.steps):
            step = work.first_step + step_in_call
            _locate_bases(base_table, bundle, step_in_call, bases)
            bases[SCRATCH_BASE] = address_of(memory.scratch)
            rows = range(1) if step_in_call == _BEFORE_FIRST_STEP else range(1, len(tape.phases))
            for row in rows:
                phase = _read_phase(address_of(tape.phases), row)
                stop = phase.final_stop if step_in_call == work.steps - 1 else phase.stop
                phases_begun += 1
                units_due += phase.units
                finished = 0
                for turn in range(phase.units):
                    unit = unit_in_turn(crew, turn, phase.units)
                    if not claim(crew, unit, phases_begun):
                        continue
                    position = phase.start
                    lanes = LANES
                    while position < stop:
                        opcode = words[position + OPCODE]
                        position = read_operands(words, position, bases, 0, unit, operands)
                        if opcode == USE_LANES:
                            lanes = word_at(operands[0])
                        else:
                            _carry_out(opcode, address_of(operands), step, lanes, zero)
                    finished += 1
                wait_for_all(crew, finished, units_due)
