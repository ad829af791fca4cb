import warnings

import pytest
from runs import run

from grf._space.bases import WALL_BASES


@pytest.mark.parametrize("boundary", WALL_BASES)
@pytest.mark.parametrize("side", [0, 1])
def test_a_start_can_contradict_just_the_walls_that_hold(boundary, side):
    initial = ["300*(1 - x)", "300*x"][side]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(shape=64, boundary=boundary, initial=initial, amplitude=0)
    said = " ".join(str(warning.message) for warning in caught)
    assert (f"next to x = {side}," in said) == WALL_BASES[boundary].holds[side]
    assert f"next to x = {1 - side}," not in said
