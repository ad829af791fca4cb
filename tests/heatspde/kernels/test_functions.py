"""Each operation's vector form against NumPy's."""

import itertools
import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loops import evaluate

from heatspde._expressions.functions import OPERATIONS
from heatspde._expressions.tree import Call, apply
from heatspde._kernels.pointwise import supports

NAMES = sorted(set(OPERATIONS) - {"whole power"})
ROUNDED = {
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "erf"),
    *("exp", "expm1", "log", "log1p", "log2", "log10", "cbrt", "pow", "sech", "erfc"),
}
ULPS = 4
# Below 1, both forms of erfc subtract erf from 1, which leaves as little as an eighth of it.
ULPS_OF = {"erfc": 16}

SIZES = [0, 5e-324, 1e-323, 1e-310, 2.0**-1022, 1e-300, 1e-17, 0.1, 0.5, 0.5**0.5, 1, 2**0.5, 2, 3]
SIZES += [2.5, 6, 20, 40, math.pi / 4, math.pi / 2, math.pi, 709, 709.782712893384, 745.13321910194]
SIZES += [710.4758600739439, 1024, 1075, 2**23, 2**26, 2**52, 2**53, 1e22, 1e300]
SIZES += [sys.float_info.max, math.inf, math.nan]
with np.errstate(all="ignore"):
    EDGES = np.concatenate([SIZES, np.nextafter(SIZES, 0), np.nextafter(SIZES, math.inf)])
EDGES = np.concatenate([EDGES, -EDGES])


def arity(name):
    return len(OPERATIONS[name].partials)


def compiled(name, *arguments):
    values = {leaf: np.asarray(x, float) for leaf, x in zip("abc", arguments, strict=False)}
    return evaluate([apply(name, *values)], values)[0]


def check(name, *arguments):
    arguments = np.array(arguments, float)
    found = compiled(name, *arguments)
    with np.errstate(all="ignore"):
        wanted = OPERATIONS[name].value(*arguments)
        ulps = abs(found - wanted) / np.spacing(np.minimum(abs(wanted), 1e308))
    good = (found == wanted) | (ulps <= (ULPS_OF.get(name, ULPS) if name in ROUNDED else 0))
    if name not in ("min", "max", "clip"):  # NumPy's choice between 0 and -0 varies by processor
        good &= np.signbit(found) == np.signbit(wanted)
    bad = ~np.where(np.isnan(wanted), np.isnan(found), good)
    assert not bad.any(), (arguments.T[bad][:5], found[bad][:5], wanted[bad][:5])


def sweep(rng, size):
    """Doubles of every exponent, and many in the ranges where functions change their method."""
    parts = [rng.uniform(-bound, bound, size) for bound in (1, 2, 7, 50, 760, 1e7)]
    parts.append(rng.choice([-1, 1], size) * 2 ** rng.uniform(-1075, 1024, size))
    small = rng.choice([-1, 1], size) * 2 ** rng.uniform(-60, 0, size)
    return np.concatenate([*parts, small, 1 + small, small - 1, rng.integers(-40, 40, size)])


def test_every_operation_has_a_vector_form_and_an_unknown_one_has_none():
    assert supports([Call(name, ("u",) * arity(name)) for name in OPERATIONS])
    assert not supports(["u", apply("sin", Call("gamma", ("u",)))])


@pytest.mark.parametrize("name", NAMES)
def test_operations_match_numpy_at_the_edges(name):
    edges = EDGES if arity(name) < 3 else [0.0, -0.0, 1, -1, 2, math.inf, -math.inf, math.nan]
    check(name, *np.transpose(list(itertools.product(edges, repeat=arity(name)))))


@pytest.mark.parametrize("name", NAMES)
def test_operations_match_numpy_over_their_range(name):
    rng = np.random.default_rng(1)
    check(name, *(rng.permutation(sweep(rng, 10_000)) for _ in range(arity(name))))


@given(st.lists(st.tuples(st.floats(), st.floats()), min_size=1, max_size=8))
def test_functions_match_numpy_on_any_doubles(pairs):
    for name in sorted(ROUNDED | {"%"}):
        check(name, *np.transpose(pairs)[: arity(name)])


@pytest.mark.parametrize("name", sorted(ROUNDED | {"%"}))
def test_the_bits_of_a_lane_do_not_depend_on_its_neighbours(name):
    rng = np.random.default_rng(2)
    arguments = np.array([np.append(sweep(rng, 400), EDGES) for _ in range(arity(name))])
    order = rng.permutation(arguments.shape[1])
    before, after = compiled(name, *arguments)[order], compiled(name, *arguments[:, order])
    # Which of two NaNs an instruction passes on is LLVM's choice, for each register of a vector.
    compared = ~(np.isnan(before) & np.isnan(after)) | (order % 8 == np.arange(order.size) % 8)
    assert before[compared].tobytes() == after[compared].tobytes()


@pytest.mark.parametrize("name", sorted(ROUNDED | {"%"}))
def test_the_second_use_of_a_function_gives_the_bits_of_the_first(name):
    x = np.append(sweep(np.random.default_rng(6), 100), EDGES)
    trees = [apply(name, *leaves[: arity(name)]) for leaves in ("ab", "cb")]
    first, second = evaluate(trees, {"a": x, "b": x[::-1], "c": x})
    np.testing.assert_array_equal(first, second)


def test_powers_keep_their_digits_up_to_overflow():
    rng = np.random.default_rng(3)
    base = np.concatenate([abs(sweep(rng, 5000)), rng.uniform(0.7, 1.42, 100_000)])
    with np.errstate(divide="ignore"):
        check("pow", base, rng.uniform(-750, 715, base.size) / np.log(base))


@pytest.mark.parametrize("name", ["sin", "cos", "tan"])
def test_angles_keep_their_digits_next_to_multiples_of_a_right_angle(name):
    angles = np.arange(5_400_000) * (np.pi / 2)
    closest = abs(np.sin(2 * angles)) < 1e-12
    check(name, angles[closest])


def test_remainders_are_exact_next_to_multiples():
    rng = np.random.default_rng(4)
    b = rng.normal(size=30_000)
    a = b * np.round(2 ** rng.uniform(0, 30, b.size))
    for near in (a, -a, np.nextafter(a, 0), np.nextafter(a, 2 * a)):
        check("%", near, b)


def test_round_results_are_exact():
    n = np.arange(1.0, 23)
    tens = [float(10**k) for k in range(1, 23)]
    assert np.array_equal(compiled("log10", tens), n)
    assert np.array_equal(compiled("log2", 2**-n), -n)
    assert np.array_equal(compiled("cbrt", n * n * n), n)
    assert np.array_equal(compiled("pow", 2 + 0 * n, n), 2**n)
    assert compiled("sin", [np.pi / 2]) == compiled("cos", [0]) == compiled("exp", [0]) == 1


def test_whole_powers_have_the_bits_of_numpys_form():
    x = np.append(EDGES, np.random.default_rng(5).normal(size=100))
    exponents = np.arange(-16.0, 17).tolist()
    found = evaluate([apply("pow", "x", n) for n in exponents], {"x": x})
    with np.errstate(all="ignore"):
        for row, n in zip(found, exponents, strict=True):
            np.testing.assert_array_equal(row, OPERATIONS["whole power"].value(x, n))


def test_a_generic_processor_without_fused_products_is_as_accurate():
    script = f"""
import runpy
tests = runpy.run_path({__file__!r})
for name in tests["ROUNDED"] | {{"%", "floor", "ceil"}}:
    tests["test_operations_match_numpy_over_their_range"](name)
tests["test_powers_keep_their_digits_up_to_overflow"]()
"""
    settings = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    settings["PYTHONPATH"] = os.pathsep.join(sys.path)
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)
