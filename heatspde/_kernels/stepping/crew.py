"""How several threads share the phases of one field, without locks and without Python.

Phases are numbered as they are played, from 1. The threads share a *board* of words:

    | finished | (rest of the cache line) | claim of unit 0 | claim of unit 1 | … |

A unit's claim is the number of the last phase in which a thread took it, and `finished` counts the
units that are done in all phases so far. A thread takes its own share of a phase, and then whatever
is left, so one that is late or has lost its core holds nobody up between units. It then waits until
the count shows that the phase is complete.
"""

from grf._kernels.compiler.arithmetic import WORD, Value
from grf._kernels.compiler.jit import inlined, like_first, primitive
from grf._kernels.compiler.pointers import call_function
from grf._kernels.vectors import WORD_BYTES
from heatspde._kernels.stepping.step_instructions import FINISHED_WORD, FIRST_CLAIM_WORD, Crew

# A wait this long means that the awaited thread has lost its core, perhaps to this one.
_SPINS = 4000


@primitive(returns=like_first)
def _atomic_load(address: Value) -> Value:
    word = address.builder.inttoptr(address.llvm, WORD.as_pointer())
    return address.wrap(address.builder.load_atomic(word, "acquire", WORD_BYTES, typ=WORD))


def _atomic_change(operation: str, address: Value, operand: Value) -> Value:
    """Change a shared word, and give the value that it had before."""
    word = address.builder.inttoptr(address.llvm, WORD.as_pointer())
    return address.wrap(address.builder.atomic_rmw(operation, word, operand.llvm, "acq_rel"))


@primitive(returns=like_first)
def _atomic_add(address: Value, term: Value) -> Value:
    return _atomic_change("add", address, term)


@primitive(returns=like_first)
def _atomic_max(address: Value, least: Value) -> Value:
    return _atomic_change("max", address, least)


@inlined
def unit_in_turn(crew: Crew, turn: int, units: int) -> int:
    """The unit that this thread tries in each turn of a phase, its own share first."""
    if crew.size == 1:
        return turn
    first = units * crew.thread // crew.size
    own = units * (crew.thread + 1) // crew.size - first
    if turn < own:
        return first + turn
    # Others' units are taken from their far end, so that most stay with the cache that has them.
    return (first - 1 - (turn - own)) % units


@inlined
def claim(crew: Crew, unit: int, phase_number: int) -> bool:
    """Try to take a unit of a phase. Exactly one thread succeeds."""
    if crew.size == 1:
        return True
    word = crew.board + (FIRST_CLAIM_WORD + unit) * WORD_BYTES
    if _atomic_load(word) >= phase_number:  # a look is much cheaper than a change
        return False
    return bool(_atomic_max(word, phase_number) < phase_number)


@inlined
def wait_for_all(crew: Crew, finished: int, due: int) -> None:
    """Report the units that this thread has `finished`, and wait until the count is `due`."""
    if crew.size == 1:
        return
    count = crew.board + FINISHED_WORD * WORD_BYTES
    _atomic_add(count, finished)
    spins = 0
    while _atomic_load(count) < due:
        spins += 1
        if spins > _SPINS:
            call_function(crew.pause, 0, 0, 0, 0)
