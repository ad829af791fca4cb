"""What the time loop and its callers agree on. It loads no compiler.

A step's tape has four instructions besides those of `grf._kernels.tape.instructions`, and they
are described in the same way. The tape is cut into *phases*. A phase is played once for each of its
*units*, such as each strip of modes, and its units may run in any order or at the same time.

The members that share vectors are a *bundle*. That is eight members on a short line, one in each
lane, and otherwise a single member.
"""

from typing import Generic, NamedTuple

from grf._kernels.tape.instructions import INSTRUCTIONS, Address, Number
from heatspde._types import Array


class UseLanes(NamedTuple, Generic[Address]):
    """Say how many lanes are in use from here on. A unit starts with all of them."""

    #: One word.
    lanes: Address


class DrawNoise(NamedTuple, Generic[Number, Address]):
    """Fill a strip with normals. Each is the sum over the fields of one step's substeps.

    Only the normals that the strip needs are drawn. They are first listed in `normals`:

        | real parts | imaginary parts | minus the imaginary parts | 0 |
         '-capacity-' '---capacity----' '--------capacity---------'
    """

    rows: Number
    #: Step n sums the fields from first_field + n·substeps on.
    first_field: Number
    substeps: Number
    members_per_bundle: Number
    capacity: Number
    strip: Address
    #: One word: how many codes the strip has, up to `capacity`.
    code_count: Address
    #: The address of each normal in its field, as uint64.
    codes: Address
    #: For each real of the strip, its position in `normals`, as uint32.
    picks: Address
    #: One word: how many members the bundle has. The last bundle may have spare lanes.
    member_count: Address
    #: Two uint32 for each member: Philox's key.
    keys: Address
    #: Scratch: the list of normals, two tiles of reals for a later substep's, and two of doubles.
    normals: Address
    more_normals: Address
    uniforms: Address


class CallLoop(NamedTuple, Generic[Number, Address]):
    """Call a compiled pointwise loop. The places of its operands and results follow these."""

    #: The addresses of its machine code and of its constants.
    function: Number
    constants: Number
    iterations: Number
    #: How many of the places, from the first on, are fields at their points.
    fields: Number
    #: A word for each place that follows: the bytes by which an iteration moves on.
    strides: Address


class FinishStrip(NamedTuple, Generic[Number, Address]):
    """End a step for one strip of the state: note a blow-up, and copy it if someone observes it.

    It runs once for each strip and field, perhaps on several threads at once. Its plain stores are
    safe only because they all write the same value, so nothing may be counted here.
    """

    reals: Number
    members_per_bundle: Number
    strip: Address
    #: A word for each member: the first step after which it was not finite.
    failed_steps: Address
    #: One word: how many bytes after `copies` this step's copy goes, or NOT_KEPT.
    copy_offset: Address
    copies: Address


NOT_KEPT = -1

STEP_INSTRUCTIONS = (UseLanes, DrawNoise, CallLoop, FinishStrip)
#: Their opcodes.
USE_LANES, DRAW_NOISE, CALL_LOOP, FINISH_STRIP = range(
    len(INSTRUCTIONS), len(INSTRUCTIONS) + len(STEP_INSTRUCTIONS)
)


class Phase(NamedTuple):
    """A stretch of the tape, from the word `start` up to the word `stop`."""

    start: int
    stop: int
    #: A step's last phase goes on to prepare the next step. After the final step it stops here.
    final_stop: int
    units: int


class PhasedTape(NamedTuple):
    """A finished tape."""

    words: Array
    #: A row for each `Phase`. The first prepares the first step, and the others make up a step.
    phases: Array


class BaseAddress(NamedTuple):
    """Where an array starts, and the bytes by which it moves on."""

    start: int
    per_bundle: int
    #: Steps are counted from the first one of a call.
    per_step: int


class Assignment(NamedTuple):
    """The work of one call: these bundles, one after another, each through all these steps."""

    first_bundle: int
    stop_bundle: int
    first_step: int
    steps: int


class StepMemory(NamedTuple):
    """What each thread has for itself."""

    #: The tape's scratch. Its type is the precision of the step.
    scratch: Array
    #: Words: MAX_OPERANDS for the current instruction, and then the address of each base.
    operands_and_bases: Array


class Crew(NamedTuple):
    """The threads that share one bundle, as one of them sees it. `crew` explains their protocol."""

    size: int
    #: This thread's number, from 0.
    thread: int
    #: The address of the words that they share, which start as zeros.
    board: int
    #: The address of the system's function by which a thread gives up its core.
    pause: int


ALONE = Crew(size=1, thread=0, board=0, pause=0)
#: Where the board has the count of finished units, and from where on a claim for each unit. They
#: are a cache line apart, so that threads which wait for the count do not slow down the claims.
FINISHED_WORD = 0
FIRST_CLAIM_WORD = 8
