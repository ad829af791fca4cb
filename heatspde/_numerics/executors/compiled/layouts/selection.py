"""Which layout a grid gets. It depends on the grid alone, so that a member's bits never vary."""

import grf
from grf._kernels.fft.long_lines import folds_well
from grf._kernels.tape.writer import Tape
from heatspde._numerics.executors.compiled.layouts.chirp_line import ChirpLine
from heatspde._numerics.executors.compiled.layouts.long_line import LongLine
from heatspde._numerics.executors.compiled.layouts.multidimensional import Multidimensional
from heatspde._numerics.executors.compiled.layouts.short_lines import ShortLines
from heatspde._numerics.executors.compiled.layouts.strip_layout import StripLayout

# Up to this many points an ensemble is up to twice as fast with a member in each lane. A single
# member is faster folded, by a share that grows with the length.
_LONGEST_SHORT_LINE = 256


def layout_for(tape: Tape, grid: grf.Grid, fine: grf.Grid) -> StripLayout:
    """The layout of a grid's modes, and of the points of a `fine` one, which writes on a tape."""
    if grid.ndim > 1:
        return Multidimensional(tape, grid, fine)
    if fine.size <= _LONGEST_SHORT_LINE:
        return ShortLines(tape, grid, fine)
    if folds_well(fine.size):
        return LongLine(tape, grid, fine)
    return ChirpLine(tape, grid, fine)
