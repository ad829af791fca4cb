import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heatspde import InputError
from heatspde._expressions.calculus import differentiate, is_affine
from heatspde._expressions.expression import Expression
from heatspde._expressions.functions import FUNCTIONS
from heatspde._expressions.scope import Scope
from heatspde._expressions.tree import StateLeaf

SCOPE = Scope(("x", "t"), fields=("u",))
U = StateLeaf("u")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-u^2", -9),
        ("2*u^2 + 1", 19),
        ("2^u^2", 512),
        ("u**-2 * 9", 1),
        ("u^0", 1),
        ("(-u)^3", -27),
        ("(u + 1)^0.5", 2),
        ("(u > 2) - (u >= 4) + (u < 5)", 2),
        ("where(u == 3, SIN(Pi / 2), 7) + ln(e) + 7 % u", 3),
        (" u\n − 1", 2),
    ],
)
def test_formulae_mean_what_they_say(text, value):
    assert Expression.parse(text, SCOPE)({U: np.array([3.0])}) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        f"{name}({', '.join(['0.8*u', '0.9 - u', '0.3 + u/2'][: len(op.partials)])})"
        for name, op in FUNCTIONS.items()
    ]
    + [
        "u^5 / (1 + u^-2) - x*u",
        "2^u",
        "(3*u) % (1 + u)",
        "where(u < 0.4, u^2, -u)",
        "(u > 0.4) * u",
    ],
)
def test_slopes_match_finite_differences(text):
    expression, u = Expression.parse(text, SCOPE), np.array([0.21, 0.53, 0.77])
    above, below = (expression({U: u + h, "x": 2.0}) for h in (1e-6, -1e-6))
    slope = Expression(differentiate(expression.tree, U))({U: u, "x": 2.0})
    np.testing.assert_allclose(slope + 0 * u, (above - below) / 2e-6, atol=1e-8)


def test_small_whole_powers_are_multiplications():
    u = np.random.default_rng(0).normal(size=1000)
    assert np.array_equal(Expression.parse("u^5", SCOPE)({U: u}), (u * u) * (u * u) * u)


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("sin(x)", 0),
        ("x - (2*u + t)/4", -0.5),
        ("-u*3", -3),
        ("x*u", np.nan),
        ("abs(u)", None),
        ("1/u", None),
        ("floor(u)", None),
    ],
)
def test_linearity_in_u_is_recognised(text, rate):
    tree = Expression.parse(text, SCOPE).tree
    slope = differentiate(tree, U)
    found = None if not is_affine(tree) else slope if isinstance(slope, float) else np.nan
    np.testing.assert_equal(found, rate)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9**9", "too large"),
        ("u + 1/0", "undefined"),
        ("1" + "0" * 400, "too large"),
        ("__import__('os')", "unknown function __import__"),
        ("u.real", "may hold only"),
        ("[u][0]", "may hold only"),
        ("(lambda: 1)()", "may hold only"),
        ("True", "may hold only"),
        ("2j", "may hold only"),
        ("sin(u, 2)", "takes 1"),
        ("sine(u)", "did you mean sin"),
        ("y", "unknown name y"),
        ("T", "unknown name T"),
        ("2u", "write products with"),
        ("0,5*u", "decimals with a point"),
        ("u # - 1", "#"),
        ("0 < u < 1", "two values at a time"),
        ("-" * 101 + "u", "nests more than 100"),
        ("(" * 900 + "u" + ")" * 900, "at most 100 deep"),
        ("u+" * 1000 + "u", "may have 2000"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_else_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        Expression.parse(text, SCOPE)


PIECES = st.sampled_from([*"ux t()+-*/^%,<.019e", "**", "==", "1e308", "pi", *FUNCTIONS])
FORMULAE = st.recursive(
    st.sampled_from(["u", "x", "t", "0", "2", "-1", "0.5", "1e300"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^%<"), inner)
        | st.sampled_from(list(FUNCTIONS)).flatmap(
            lambda name: st.tuples(*[inner] * len(FUNCTIONS[name].partials)).map(
                lambda arguments: f"{name}({', '.join(arguments)})"
            )
        )
    ),
    max_leaves=8,
)


@settings(max_examples=600)
@given(st.text() | st.lists(PIECES).map("".join) | FORMULAE)
def test_any_text_gives_a_real_value_or_our_error(text):
    with contextlib.suppress(InputError), np.errstate(all="ignore"):
        expression = Expression.parse(text, SCOPE)
        values = {U: np.array([0.0, 0.5, -2.0]), "x": 1.0, "t": 0.0}
        for tree in (expression.tree, differentiate(expression.tree, U)):
            assert np.asarray(Expression(tree)(values)).dtype.kind == "f"
