"""The step against dense matrices, with random equations on small grids."""

import dense
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import BOUNDARIES, SCHEMES, run

import grf
from heatspde._numerics.space import modes
from heatspde._numerics.step import increments

pytestmark = pytest.mark.filterwarnings(
    "ignore::grf.VarianceWarning", "ignore:.*(limit|unstable|around a whole term|narrower than a)"
)
DT = 0.002
# Each is a formula, and the same in Python, in two fields a and b.
FORMS = [
    ("{a}*{b}", lambda a, b, x, t: a * b),
    ("sin({a} + x) - {b}", lambda a, b, x, t: np.sin(a + x) - b),
    ("(1 + x)*{a}*cos(90*t)", lambda a, b, x, t: (1 + x) * a * np.cos(90 * t)),
    ("{a}^2/(2 + {b}^2)", lambda a, b, x, t: a**2 / (2 + b**2)),
    ("exp(x)", lambda a, b, x, t: np.exp(x)),
]


def wrapped(text, orders):
    for name, order in zip(("dx", "dy", "dz"), orders, strict=False):
        text = f"{name}(" * order + text + ")" * order
    return text


@st.composite
def cases(draw):
    ndim = draw(st.integers(1, 3))
    shape = draw(st.lists(st.integers(2, [12, 6, 4][ndim - 1]), min_size=ndim, max_size=ndim))
    boundary = [draw(st.sampled_from(BOUNDARIES)) for _ in shape]
    orders = st.tuples(*[st.sampled_from([0, 0, 1, 2])] * ndim)
    term = st.tuples(orders, st.sampled_from(FORMS), orders, orders)
    linear = draw(orders)
    return {
        "grid": grf.Grid(shape, [7.0, 5.5, 4.0][:ndim], boundary=boundary),
        "linear": [
            o if kind == "periodic" else 2 * o for o, kind in zip(linear, boundary, strict=True)
        ],
        "reaction": draw(st.lists(term, max_size=3)),
        "amplitude": draw(st.one_of(st.none(), term)),
        "conserved": draw(st.booleans()),
        "dealias": draw(st.sampled_from([1, 1.5, 2])),
        "scheme": draw(st.sampled_from(SCHEMES)),
    }


def text_of(term):
    _, (text, _), first, second = term
    return text.format(a=wrapped("u", first), b=wrapped("u", second))


@settings(max_examples=150)
@given(cases())
def test_the_step_is_that_of_dense_matrices(monkeypatch, case):
    # What the Nyquist modes get besides is held to physical laws, in test_shortest_waves.py.
    monkeypatch.setattr(modes, "has_nyquist", lambda _: False)
    monkeypatch.setattr(increments, "_nyquist_wavenumbers", lambda *_: np.zeros(1))
    grid, model = case["grid"], grf.Matern(1.5, 1.0)
    shape, fine = grid.shape, modes.padded(grid, case["dealias"])
    assert all(m >= case["dealias"] * n for n, m in zip(shape, fine.shape, strict=True))
    x = np.broadcast_to(np.ix_(*fine.coordinates)[0], fine.shape).ravel()
    units = np.eye(grid.ndim, dtype=int)

    def values(term, u, t):
        fields = (dense.operator(grid, shape, fine.shape, orders) @ u for orders in term[2:])
        return term[1][1](*fields, x, t)

    def drift(u, t):
        back = (dense.operator(grid, fine.shape, shape, term[0], True) for term in case["reaction"])
        return sum(
            (m @ values(term, u, t) for m, term in zip(back, case["reaction"], strict=True)), 0 * u
        )

    def kick(u, n, field):
        total = 0
        for axis, orders in enumerate(units if case["conserved"] else [0 * units[0]]):
            kinds = [
                dense.OPPOSITE[k] if o else k for k, o in zip(grid.boundary, orders, strict=True)
            ]
            own = grf.Grid(shape, grid.length, boundary=kinds)
            noise = (
                grf.Sampler(own, model, 1)
                .at(field + case["conserved"] * (axis + 1) * 2**56)
                .ravel()
            )
            if case["amplitude"]:
                noise = values(case["amplitude"], u, n * DT) * (
                    dense.operator(own, shape, fine.shape) @ noise
                )
            source = fine.shape if case["amplitude"] else shape
            total = total + dense.operator(grid, source, shape, orders, True) @ noise
        return DT**0.5 * total

    rates = -0.01 * dense.operator(grid, shape, shape, case["linear"])
    rates -= 0.3 * sum(dense.operator(grid, shape, shape, 2 * unit) for unit in units)
    step = dense.Step(case["scheme"], DT * rates)
    u = start = np.random.default_rng(0).normal(size=grid.size) / 9
    for n in range(3):
        kicks = kick(u, n, field=n), kick(u, n, field=n + dense.BRIDGE)
        u = step(u, lambda v, share, n=n: DT * drift(v, (n + share) * DT), *kicks)

    found = run(
        shape=shape,
        length=grid.length,
        boundary=grid.boundary,
        diffusivity=0.3,
        linear="0.01*" + wrapped("u", case["linear"]),
        reaction=" + ".join(wrapped(text_of(term), term[0]) for term in case["reaction"]) or 0,
        amplitude=text_of(case["amplitude"]) if case["amplitude"] else 1,
        initial=start.reshape(shape),
        noise=model,
        dt=DT,
        end=3 * DT,
        every=3 * DT,
        **{key: case[key] for key in ("conserved", "dealias", "scheme")},
    )
    np.testing.assert_allclose(found.u[-1].values.ravel(), u, atol=1e-9 * max(1, abs(u).max()))


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_a_function_asks_for_derivatives_and_parameters_by_name(boundary):
    keys = {"shape": [8, 6], "boundary": boundary, "parameters": {"c": 0.01}, "initial": "x*y/9"}
    typed = run(reaction="c*dx(u)^2 + c^2*dx(dy(u))*y", amplitude="1 + c*dy(u)", **keys)
    called = run(
        reaction=lambda ux, uxy, y, c: c * ux**2 + c**2 * uxy * y,
        amplitude=lambda c, uy: 1 + c * uy,
        **keys,
    )
    np.testing.assert_allclose(called.u, typed.u, atol=1e-13)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", [8, 9])
def test_with_padding_the_corrections_use_the_padded_noises_variance(boundary, shape):
    grid = grf.Grid(shape, boundary=boundary)
    fine = modes.padded(grid, 1.5)
    up, down = (dense.operator(grid, a.shape, b.shape) for a, b in ((grid, fine), (fine, grid)))
    sampler = grf.Sampler(grid, grf.Matern(1.5, 0.1), 1, method="recursive")
    variance = ((sampler.color(np.eye(shape)) @ up.T) ** 2).sum(axis=0)
    u, noise = up @ np.cos(grid.coordinates[0]), 0.1 * up @ sampler.at(0)
    added = u * noise + u / 2 * 0.01 * variance
    keys = {"amplitude": "u", "initial": "cos(x)", "diffusivity": 0, "dealias": 1.5, "end": 0.01}
    found = run(shape=shape, boundary=boundary, calculus="stratonovich", **keys).u
    np.testing.assert_allclose(found[1] - found[0], down @ added, atol=1e-14)
