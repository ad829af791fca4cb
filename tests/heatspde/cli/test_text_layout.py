import math

import pytest

from heatspde._cli.text_layout import NumberFormat


def test_a_small_error_beside_a_large_offset_is_still_printed():
    in_float32_at_300 = NumberFormat(resolution=3.6e-5)
    assert in_float32_at_300.measured(1.3e-5, 2.3e-7) == "1.300e-05 ± 2.3e-07"


def test_a_number_has_the_digits_that_its_error_or_its_spread_leaves_at_an_offset():
    assert NumberFormat(3).measured(300.01234, 0.052) == "300.012 ± 0.052"
    assert NumberFormat(3).expected(300.01234, 0.052) == "300.012"
    assert NumberFormat(3, spread=0.5).measured(101324.9876, math.nan) == "101324.988"


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (math.nan, 1.0, "-"),
        (math.inf, 1.0, "inf"),
        (0.01, 1.0, "0 ± 1"),
        (123.4, 15.0, "123 ± 15"),
        (2.0, 1e-15, "2"),
        (0.0, 1e-9, "0"),
    ],
)
def test_an_error_is_shown_only_where_it_means_something(value, stderr, text):
    assert NumberFormat(resolution=1e-7).measured(value, stderr) == text
