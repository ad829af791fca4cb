"""Runs from any thread, at any time in a process's life."""

import os
import subprocess
import sys
import warnings
from concurrent.futures import CancelledError, ThreadPoolExecutor
from functools import partial

import pytest
from runs import config, load

import heatspde
from heatspde._cli.session import session

# Between them they share a transform, draw noise ahead, and run blocks side by side.
WORK = """
import grf, heatspde, os, threading
def work():
    field = grf.sample(grf.White(), (1024, 1024), seed=1, threads=2)
    base = {"seed": 1, "time": {"end": 0.02, "dt": 0.01}, "equation": {"amplitude": "1 + u"}}
    runs = [base | {"grid": {"shape": [256, 256]}, "members": members} for members in (1, 2)]
    sums = [float(heatspde.run(each, threads=2).u.sum()) for each in runs]
    os.write(1, f"{field.sum()} {sums}\\n".encode())
"""


def lines(code):
    done = subprocess.run([sys.executable, "-c", WORK + code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def test_first_use_can_come_from_several_threads_after_the_main_one_has_ended():
    found = lines("""
import atexit
atexit.register(work)
for _ in range(3):
    threading.Thread(target=lambda: (threading.main_thread().join(), work())).start()
""")
    assert found == found[:1] * 4


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_can_be_forked_while_another_thread_holds_the_locks():
    found = lines("""
import signal, time, warnings
warnings.simplefilter("ignore", DeprecationWarning)
work()
from heatspde._execution import portable_problem
held = threading.Event()
def hold():
    with portable_problem._BUILDING, getattr(grf.Grid.spectral_shape, "lock", threading.Lock()):
        with grf._kernels.threads.fork_safe_lock:
            held.set()
            time.sleep(0.1)
        threading.Event().wait()
threading.Thread(target=hold, daemon=True).start()
held.wait()
if not os.fork():
    signal.alarm(60)
    with portable_problem._BUILDING:
        work()
    os._exit(0)
os.wait()
""")
    assert found == found[:1] * 2


@pytest.mark.parametrize("kind", [TimeoutError, StopIteration, CancelledError, InterruptedError])
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "command",
    [heatspde.run, heatspde.moments, partial(heatspde.sweep, vary={"equation.damping": [1, 2]})],
)
def test_a_tasks_error_is_raised_as_it_is(command, kind, threads):
    error = kind(5, "mine")

    def reaction(u):
        if u.max() > 500:
            raise error
        return 1e5 + 0 * u

    with pytest.raises(kind) as caught:
        command(config(shape=1024, members=128, reaction=reaction), output="a.nc", threads=threads)
    assert caught.value is error


def test_a_command_runs_off_the_main_thread(cli):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(cli, "run --shape 16 --seed 1 -o a.nc").result()
    cli("run --shape 16 --seed 1 -o b.nc")
    assert load("a.nc").u.equals(load("b.nc").u)


def test_overlapping_commands_leave_the_warnings_as_they_were(capsys):
    before = (list(warnings.filters), warnings.showwarning)
    first, second = session(), session()
    with ThreadPoolExecutor(1) as pool:
        first.__enter__()
        pool.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        pool.submit(warnings.warn, "still shown").result()
        pool.submit(second.__exit__, None, None, None).result()
    assert capsys.readouterr().err == "warning: still shown\n"
    assert (warnings.filters, warnings.showwarning) == before
