"""The loop around the operations: memory, sharing, and the life of its code."""

import ctypes
import gc
import mmap
import multiprocessing
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from llvmlite import binding
from loops import call, evaluate

from grf._kernels.threads import fork_safe_lock
from heatspde._expressions.functions import OPERATIONS
from heatspde._expressions.program import Program
from heatspde._expressions.tree import Call, Table, apply
from heatspde._kernels.pointwise import Loop, Operand, machine_code
from heatspde._kernels.pointwise.loop import _compiled
from heatspde._kernels.pointwise.loop_shape import shape_and_constants
from heatspde._kernels.pointwise.loop_source import loop_source

SINGLE, DOUBLE = np.dtype("f4"), np.dtype("f8")
U = [Operand("u", DOUBLE)]
TABLE = Table(np.zeros(1))
# With these no rounding differs, so a whole tree must agree exactly, even across a jump.
EXACT = ["+", "-", "*", "/", "%", "<", ">=", "!=", "chain", "sqrt", "abs", "floor", "where", "sign"]


def calls(parts):
    def of(name):
        return st.tuples(*[parts] * len(OPERATIONS[name].partials)).map(lambda a: Call(name, a))

    powers = st.builds(lambda a, n: Call("whole power", (a, float(n))), parts, st.integers(1, 5))
    return st.sampled_from(EXACT).flatmap(of) | powers


TREES = st.recursive(st.sampled_from(["u", "v", TABLE, 0.5, -3.0, 0.1]), calls, max_leaves=12)
DTYPES = st.sampled_from([SINGLE, DOUBLE])


@given(
    st.lists(TREES, min_size=1, max_size=3),
    st.lists(st.tuples(DTYPES, st.booleans()), min_size=3, max_size=3),
    DTYPES,
)
def test_random_trees_give_the_values_of_their_program(trees, kinds, dtype):
    rng = np.random.default_rng(1)
    operands = [Operand(leaf, *kind) for leaf, kind in zip(["u", "v", TABLE], kinds, strict=True)]
    arrays = {o.leaf: rng.normal(size=1 if o.uniform else 24).astype(o.dtype) for o in operands}
    results = np.empty((len(trees), 24), dtype)
    call(Loop(trees, operands, dtype), [*arrays.values(), *results], 3)
    with np.errstate(all="ignore"):
        wanted = Program(trees)({leaf: array.astype(float) for leaf, array in arrays.items()})
        for found, value in zip(results, wanted, strict=True):
            np.testing.assert_array_equal(found, np.broadcast_to(value, 24).astype(dtype))


def test_functions_with_slow_paths_combine_inside_and_before_the_loop():
    u, t, result = np.geomspace(1, 1e12, 16), np.array([1e15]), np.empty(16)
    tree = apply("+", apply("sin", "u"), apply("*", apply("sin", "t"), apply("%", "u", 0.3)))
    call(Loop([tree], [*U, Operand("t", DOUBLE, True)], DOUBLE), [u, t, result], 2)
    np.testing.assert_allclose(result, np.sin(u) + np.sin(t) * (u % 0.3), rtol=0, atol=1e-15)


def test_results_may_overwrite_operands():
    u, v = np.arange(16.0), np.arange(16.0) ** 2
    loop = Loop(["v", apply("-", "u", "v")], [*U, Operand("v", DOUBLE)], DOUBLE)
    wanted = np.array([v, u - v])
    call(loop, [u, v, u, v], 2)
    assert np.array_equal([u, v], wanted)


def test_strides_may_be_zero_wide_or_negative():
    row, wide, result = np.arange(8.0), np.arange(33.0).reshape(3, 11), np.empty((3, 8))
    loop = Loop([apply("*", "u", "v")], [*U, Operand("v", DOUBLE)], DOUBLE)
    call(loop, [row, wide, result[2]], 3, [0, 88, -64])
    assert np.array_equal(result[::-1], row * wide[:, :8])


@pytest.mark.parametrize("dtype", [SINGLE, DOUBLE])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_only_the_results_are_written_at_any_alignment(dtype, count):
    loop = Loop([apply("+", "u", 1.0)], [Operand("u", dtype)], dtype)
    for offset in range(8, 24):
        u, result = np.arange(64, dtype=dtype), np.zeros(64, dtype)
        call(loop, [u[offset:], result[offset:]], count)
        inside = (u >= offset) & (u < offset + 8 * count)
        assert np.array_equal(u, np.arange(64))
        assert np.array_equal(result, np.where(inside, u + 1, 0))


@pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")
@pytest.mark.parametrize("dtype", [SINGLE, DOUBLE])
def test_nothing_is_read_beyond_an_array(dtype):
    pages = np.frombuffer(mmap.mmap(-1, 3 * mmap.PAGESIZE), dtype).reshape(3, -1)
    for page in pages[::2]:
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(page.ctypes.data), mmap.PAGESIZE, 0) == 0
    u = pages[1]
    u[:] = 3
    loop = Loop([apply("*", "u", "t")], [Operand("u", dtype), Operand("t", dtype, True)], dtype)
    call(loop, [u, u[-1:], u], u.size // 8)
    assert (u == 9).all()


def test_equations_of_one_shape_share_their_code_and_keep_their_numbers():
    def loop(a, b):
        return Loop([apply("+", apply("*", a, "u"), b)], U, DOUBLE)

    first, second, results = loop(2.0, 2.0), loop(0.0, 5.0), np.empty((2, 8))
    assert first.address == second.address
    call(first, [np.ones(8), results[0]], 1)
    call(second, [np.ones(8), results[1]], 1)
    assert (results.T == [4, 5]).all()


def test_code_lives_as_long_as_a_loop_and_is_then_freed():
    loop, u = Loop([apply("-", 7.0, "u")], U, DOUBLE), np.ones(8)
    code = weakref.ref(loop._code)
    _compiled.cache_clear()
    gc.collect()
    Loop(["u"], U, DOUBLE)
    call(loop, [u, u], 1)
    assert (u == 6).all()
    del loop
    assert code() is None
    engine = machine_code._unused[-1][0]
    Loop([1.0], U, DOUBLE)
    assert engine.closed


def power_of_two(n):
    return evaluate([apply("pow", "u", float(n))], {"u": np.full(8, 2.0)})[0, 0]


def test_threads_compile_at_once():
    _compiled.cache_clear()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(power_of_two, range(12))) == [2**n for n in range(12)]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
def test_a_child_forked_during_a_compilation_compiles_too():
    _compiled.cache_clear()
    begun = threading.Event()

    def work():
        with fork_safe_lock:
            begun.set()
            power_of_two(3)

    thread = threading.Thread(target=work)
    child = multiprocessing.get_context("fork").Process(
        target=lambda: sys.exit(int(power_of_two(3) + power_of_two(4))), daemon=True
    )
    thread.start()
    begun.wait()
    child.start()
    child.join(60)
    thread.join()
    assert child.exitcode == 24


@pytest.mark.parametrize(
    ("triple", "cpu", "instruction"),
    [("aarch64-unknown-linux-gnu", "generic", "fmla"), ("x86_64-unknown-linux", "haswell", "ymm")],
)
def test_every_operation_compiles_for_other_processors(triple, cpu, instruction):
    trees = [
        Call(name, ("u", 3.0, "u")[: len(operation.partials)])
        for name, operation in OPERATIONS.items()
    ]
    shape, _ = shape_and_constants(trees, [Operand("u", SINGLE)], SINGLE)
    module = binding.parse_assembly(loop_source(shape))
    module.verify()
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        target = binding.Target.from_triple(triple)
    except RuntimeError:
        pytest.skip("this llvmlite was built without that target")
    assert instruction in target.create_target_machine(cpu=cpu).emit_assembly(module)
