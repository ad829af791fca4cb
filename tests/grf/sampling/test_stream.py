import numba
import numpy as np
import pytest
import reference
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats
from strategies import CLOSED, grids

import grf
from grf._kernels import normals
from grf._kernels.compiler.arithmetic import where
from grf._kernels.compiler.jit import like_first, primitive
from grf._sampling.algorithms import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

KNOWN_ANSWERS = [
    "00000000 00000000 00000000 00000000 00000000 00000000 6627e8d5 e169c58d bc57ac4c 9b00dbd8",
    "ffffffff ffffffff ffffffff ffffffff ffffffff ffffffff 408f276d 41c83b0e a20bc7c6 6d5451fd",
    "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0 d16cfe09 94fdcceb 5001e420 24126ea1",
]


def white(grid, **options):
    """A sampler of independent standard normals."""
    return grf.Sampler(grid, grf.White(grid.cell_volume), **options)


def compiled(emit, dtype):
    """A function of one number in that type, from one that emits its code."""
    native = primitive(returns=like_first)(emit)
    return numba.njit(lambda x: native(dtype(x)))


@primitive(returns=like_first)
def philox_word(number, c0, c1, c2, c3, k0, k1):
    words = normals.philox([c0, c1, c2, c3], [k0, k1])
    return sum(where(number.equals(n), word, 0) for n, word in enumerate(words))


@numba.njit
def compiled_philox(words):
    c0, c1, c2, c3, k0, k1 = words
    return [philox_word(number, c0, c1, c2, c3, k0, k1) for number in range(4)]


@pytest.mark.parametrize("line", KNOWN_ANSWERS)
def test_philox_gives_the_answers_published_with_random123(line):
    words = [int(word, 16) for word in line.split()]
    assert compiled_philox(tuple(words[:6])) == words[6:]
    assert list(reference.philox(words[:4], words[4:6])) == words[6:]


@given(grids(), st.integers(0, 2**70), st.integers(0, 2**40), st.integers(0, 2**64 - 1))
@example(grf.Grid((3, 600)), 1, 2, 3)  # rows that straddle the kernel's tiles
@example(grf.Grid((4, 301), boundary=("periodic", "neumann")), 1, 2, 3)
@example(grf.Grid((2, 601), boundary="dirichlet"), 1, 2, 3)
def test_the_kernel_equals_the_plain_statement_of_the_stream(grid, seed, stream, index):
    xi = reference.white_spectrum(seed, stream, index, grid.shape, grid.boundary)
    sampler = white(grid, seed=seed, stream=stream)
    stored = xi[tuple(map(slice, grid.spectral_shape))]
    np.testing.assert_allclose(sampler.coefficients(index), stored, rtol=0, atol=1e-13)
    field = (reference.basis(grid)[1] @ xi.ravel()).reshape(grid.shape)
    np.testing.assert_allclose(sampler.at(index), field, rtol=0, atol=1e-11)


def test_two_fft_draws_its_white_noise_by_position():
    z = reference.white_spectrum(5, 1, 9, (4, 7), ("neumann",) * 2).real
    sampler = grf.Sampler(grf.Grid((4, 7)), grf.Matern(1.5, 0.3), 5, 1, method="two-fft")
    np.testing.assert_allclose(sampler.at(9), sampler.color(z), atol=1e-13)


PINNED = {
    ("periodic", "one-fft"): [-0.788698614865, 1.548791054206],
    ("periodic", "two-fft"): [-0.053667870738, -0.515366950838],
    ("neumann", "one-fft"): [-2.848882205456, 1.455323928200],
    ("dirichlet", "one-fft"): [0.001657981233, 0.305637769950],
    ("dirichlet-neumann", "one-fft"): [0.028387205057, 0.765181009158],
    ("neumann-dirichlet", "one-fft"): [-2.237674248852, 0.331676016129],
    ("open", "one-fft"): [-1.380029390817, 1.759506308073],
}


@pytest.mark.parametrize(("boundary", "method"), PINNED)
def test_a_seed_gives_the_same_field_in_every_release(boundary, method):
    grid = grf.Grid((12, 9), boundary=boundary)
    field = grf.Sampler(grid, grf.Matern(1.5, 0.3), seed=2026, stream=3, method=method).at(7)
    np.testing.assert_allclose(field[[0, 5], [0, 8]], PINNED[boundary, method], atol=1e-11)


@pytest.mark.parametrize("boundary", ["periodic", "open", "dirichlet"])
def test_small_fields_are_drawn_ahead_in_few_batches_and_keep_their_bits(monkeypatch, boundary):
    sampler = grf.Sampler(grf.Grid((9, 8), boundary=boundary), grf.Matern(1.5, 0.3), 1, warn=False)
    expected = [sampler.at(index) for index in range(66)]
    batches = []
    fill = sampler._source.fill
    monkeypatch.setattr(sampler._source, "fill", lambda *a, **k: batches.append(fill(*a, **k)))
    found = [sampler.sample() for _ in range(40)]
    assert len(batches) < 10
    found += [*sampler.sample(3), sampler.sample(out=np.empty((9, 8))), *sampler.sample(20)]
    found += [sampler.sample(), sampler.sample()]
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_logarithm_is_accurate_from_the_smallest_uniform_to_the_largest(dtype):
    real_bytes = np.dtype(dtype).itemsize
    minus_logarithm = compiled(
        lambda u: normals.minus_logarithm(u, real_bytes).to_precision(8), np.float64
    )
    tiny = np.geomspace(2.0**-53, 0.5, 200)
    uniforms = np.concatenate([tiny, 1 - tiny, np.linspace(0.35, 0.72, 400)])
    found = [minus_logarithm(u) for u in uniforms]
    np.testing.assert_allclose(found, -np.log(uniforms), rtol=3 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("part", "exact"), enumerate([np.cos, np.sin]))
def test_the_cosine_and_the_sine_are_accurate_all_round_the_circle(dtype, part, exact):
    on_circle = compiled(lambda turn: normals.on_circle(turn)[part], dtype)
    v = np.arange(513) / 512
    found = [on_circle(0.5 - each) for each in v]
    np.testing.assert_allclose(found, exact(2 * np.pi * v), rtol=0, atol=4 * np.finfo(dtype).eps)


def test_marginals_and_tails_are_gaussian():
    values = white(grf.Grid((2048, 2048), boundary="neumann"), seed=1).coefficients(0).ravel()
    assert stats.kstest(values[:500_000], "norm").pvalue > 1e-3
    for threshold in (1, 2, 3, 4, 4.5):
        expected = 2 * stats.norm.sf(threshold) * values.size
        assert abs(np.sum(np.abs(values) > threshold) - expected) < 4 * np.sqrt(expected)
    assert abs(np.mean(values**4) - 3) < 4 * np.sqrt(96 / values.size)
    assert stats.kstest(1.02 * values[:500_000], "norm").pvalue < 1e-3


def test_steps_streams_seeds_and_modes_are_uncorrelated():
    grid = grf.Grid((512, 512))

    def draw(seed=1, stream=0, index=0):
        return white(grid, seed=seed, stream=stream).coefficients(index)[:, 1:-1]

    base = draw()
    others = [draw(index=1), draw(index=2**32), draw(stream=1), draw(seed=2), 1j * base]
    others += [np.roll(base, 1, 0), np.roll(base, 1, 1), np.roll(base[::-1], 1, 0)[:, ::-1]]
    for other in others:
        for a, b in [(base.real, other.real), (base.imag, other.imag)]:
            assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 4 / np.sqrt(a.size)
            assert abs(np.corrcoef(a.ravel() ** 2, b.ravel() ** 2)[0, 1]) < 4 / np.sqrt(a.size)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize(
    "grid",
    [
        grf.Grid((450, 401)),
        grf.Grid((256, 512)),
        grf.Grid((100, 128), boundary="open"),
        grf.Grid(200_001),
        grf.Grid((50, 61, 64), boundary=("neumann", "periodic", "dirichlet")),
        grf.Grid((400, 401), boundary="open"),
        grf.Grid((15, 16)),
    ],
    ids=lambda grid: str(grid.shape),
)
def test_threads_and_batches_do_not_change_a_bit(grid, dtype, method, eager_threads):
    one, two = (
        grf.Sampler(grid, grf.Matern(1.5, 0.01), 3, method=method, dtype=dtype, threads=threads)
        for threads in (1, 2)
    )
    batch = two.sample(5)
    assert batch.dtype == dtype
    assert np.array_equal(batch, one.sample(5))
    assert all(np.array_equal(batch[i], two.at(i)) for i in (4, 0))
    assert np.array_equal(two.sample(), one.at(5))


@pytest.mark.parametrize("boundary", [*CLOSED, ("dirichlet", "periodic")])
def test_a_finer_grid_refines_the_same_field(boundary):
    coarse, fine = (grf.Grid((n, n), boundary=boundary) for n in (32, 64))
    low, high = (
        grid.forward(grf.sample(grf.Matern(1.5, 0.1), grid.shape, seed=4, boundary=boundary))
        / np.sqrt(grid.size)
        for grid in (coarse, fine)
    )
    shared = [
        np.r_[0:16, -15:0] if kind == "periodic" and axis == 0 else np.r_[0:16]
        for axis, kind in enumerate(coarse.boundary)
    ]
    np.testing.assert_allclose(low[np.ix_(*shared)], high[np.ix_(*shared)], atol=1e-15)


def test_every_model_colours_the_same_white_noise():
    samplers = [grf.Sampler(grf.Grid((8, 9)), model, 6) for model in (grf.White(), grf.Matern())]
    first, second = (s.coefficients(2) / np.sqrt(s.mode_variances()) for s in samplers)
    np.testing.assert_allclose(first, second, atol=1e-14)


def test_float32_gives_the_float64_values_to_single_precision():
    grid = grf.Grid((1024, 1024))
    single, double = (white(grid, seed=8, dtype=dtype) for dtype in ("float32", "float64"))
    assert np.abs(single.coefficients(1) - double.coefficients(1)).max() < 2e-6
    assert np.abs(single.at(1) - double.at(1)).max() < 4e-6


@given(grids(), st.sampled_from(METHODS))
def test_autoregress_equals_its_recursion(grid, method):
    sampler = grf.Sampler(grid, grf.Matern(1.5, 0.3), seed=2, method=method)
    decay = 1 / (1 + sum(p**2 for p in np.ix_(*grid.frequencies)))
    state = sampler.coefficients(99, range(2, 5))
    expected = state.copy()
    for index in range(4, 7):
        fields = [grf.Sampler(grid, sampler.model, 2, s, method).at(index) for s in range(2, 5)]
        expected = decay * expected + 0.3 * decay * grid.forward(fields)
    sampler.autoregress(state, decay, 0.3 * decay, 4, 3, range(2, 5))
    np.testing.assert_allclose(state, expected, atol=1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(8,), (7, 6), (4, 3, 5)])
def test_a_complex_decay_moves_the_field(shape, method):
    grid = grf.Grid(shape)
    sampler = white(grid, seed=2, method=method)
    one_cell = np.exp(-2j * np.pi * np.ix_(*grid.frequencies)[0] * grid.spacing[0])
    expected = sampler.at(9)
    state = grid.forward(expected)
    for index in range(3):
        expected = 0.9 * np.roll(expected, 1, axis=0) + 0.5 * sampler.at(index)
    sampler.autoregress(state, 0.9 * one_cell, 0.5, 0, 3)
    np.testing.assert_allclose(grid.inverse(state), expected, atol=1e-12)


def test_a_decayed_mode_becomes_zero_and_not_denormal():
    state = np.ones(5, complex)
    white(grf.Grid(8), seed=0).autoregress(state, 0.9, 0.0, 0, 7000)
    assert not state.any()


@pytest.mark.parametrize("method", ["one-fft", "two-fft"])
@pytest.mark.parametrize("streams", [None, range(2, 5)])
def test_a_range_of_coefficients_has_the_bits_of_each(method, streams):
    sampler = grf.Sampler(grf.Grid((6, 9)), grf.White(), seed=1, method=method)
    for numbers in range(3, 8), range(9, 0, -4), range(2**64 - 2, 2**64):
        each = [sampler.coefficients(number, streams) for number in numbers]
        assert np.array_equal(sampler.coefficients(numbers, streams), each)
    assert len(sampler.coefficients(range(0), streams)) == 0
    for numbers in range(-1, 2), range(2**64 - 1, 2**64 + 1):
        with pytest.raises(ValueError, match="index"):
            sampler.coefficients(numbers, streams)
