"""Hypothesis strategies for small grids."""

from hypothesis import strategies as st

import grf
from grf._space.bases import BASES

CLOSED = tuple(name for name, kind in BASES.items() if not kind.is_open)
WITH_CONSTANT_MODE = tuple(name for name in CLOSED if BASES[name](1).has_constant_mode)


@st.composite
def grids(draw, boundaries=CLOSED, max_ndim=4):
    ndim = draw(st.integers(1, max_ndim))
    longest = {1: 17, 2: 8, 3: 5, 4: 4}[ndim]

    def per_axis(strategy):
        return draw(st.lists(strategy, min_size=ndim, max_size=ndim))

    return grf.Grid(
        per_axis(st.integers(1, longest)),
        per_axis(st.sampled_from([1.0, 1.5, 2.25])),
        boundary=per_axis(st.sampled_from(boundaries)),
    )
