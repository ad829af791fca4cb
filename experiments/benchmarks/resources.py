"""Start-up, memory and scaling, each measured on whole processes. Memory needs Linux."""

import os
import re
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import timeit

from distributed import Client, LocalCluster

import grf
import heatspde

_CLI = "from heatspde._cli import main; main()"
_CUBIC = "run --set equation.reaction=u-u^3 --set equation.amplitude=u --set equation.initial=0.5"
# A child's own count; getrusage would inherit the peak of this much larger process.
_PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"


def _measure(line="", code=_CLI, status=0, **environment):
    """The seconds and the peak bytes of a new process."""
    command = [sys.executable, "-c", f"{_PEAK}\n{code}", *shlex.split(line)]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    seconds = time.perf_counter() - start
    if done.returncode != status:
        raise RuntimeError(done.stderr)
    return seconds, 1024 * int(re.search(r"VmHWM:\s*(\d+)", done.stdout)[1])


def _seconds(*arguments, **options):
    return statistics.median(_measure(*arguments, **options)[0] for _ in range(5))


def _row(what, value, unit, limit=None):
    return {"what": what, "value": value, "unit": unit, "limit": limit}


def _stopping():
    command = [
        sys.executable,
        "-m",
        "heatspde",
        *["run", "--shape", "2048x2048", "--end", "100", "-o", "stop.nc"],
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as child:
        while not os.path.exists("stop.nc") and child.poll() is None:
            time.sleep(0.05)
        time.sleep(1)
        start = time.perf_counter()
        child.send_signal(signal.SIGINT)
    return time.perf_counter() - start


def start_up():
    """How long the first result takes."""
    first = "import grf; grf.sample(grf.Matern(), (512, 512))"
    yield _row("`heatspde --help`", _seconds("--help"), "s", 0.3)
    yield _row("the default `heatspde run`", _seconds("run --force"), "s", 3)
    with tempfile.TemporaryDirectory() as empty:
        yield _row(
            "the same, compiling the kernels",
            _measure("run --force", NUMBA_CACHE_DIR=empty)[0],
            "s",
        )
    with tempfile.TemporaryDirectory() as empty:
        seconds = _measure(f"{_CUBIC} --force", NUMBA_CACHE_DIR=empty)[0]
        yield _row("a first nonlinear run, compiling all its kernels", seconds, "s", 25)
    yield _row("the same, once they are cached", _seconds(f"{_CUBIC} --force"), "s")
    yield _row(
        "refusing `--shape 100000x100000`",
        _seconds("run --force --shape 100000x100000", status=2),
        "s",
        3,
    )
    yield _row("Ctrl-C at 2048², until exit", _stopping(), "s", 2)
    yield _row("first 512² field of a new process, `grf`", _seconds(code=first), "s")
    other = "import rfgen; rfgen.matern_field(2, 512, 1.5, 25.6, k_low=1e-3, k_high=0.5)"
    yield _row("the same, rfgen", _seconds(code=other), "s")
    for n, boundary in [(512, "periodic"), (2048, "periodic"), (512, "open")]:
        grid = grf.Grid((n, n), boundary=boundary)
        times = timeit.repeat(lambda grid=grid: grf.Sampler(grid, grf.Matern()), number=1, repeat=7)
        yield _row(f"setting up a sampler, {n}² {boundary}", 1e3 * statistics.median(times), "ms")


def memory():
    """Peak memory, and that it does not grow with the length of the work."""

    def peak(line):
        return _measure(f"{line} --force")[1]

    large, small = (
        peak(f"run --shape {n}x{n} --end 0.03 --set output.every=0.01") for n in (4096, 64)
    )
    yield _row("a linear 4096² run above start-up", (large - small) / (8 * 4096**2), "fields", 5)
    large = peak(f"{_CUBIC} --shape 4096x4096 --end 0.003 --set output.every=0.001")
    yield _row("the same, nonlinear", (large - peak(_CUBIC)) / (8 * 4096**2), "fields", 8)
    base = peak("run --shape 512x512")
    yield _row(
        "peak memory at 10 times the steps", peak("run --shape 512x512 --end 10") / base, "×", 1.1
    )
    dense = peak("run --shape 512x512 --set output.every=0.01")
    yield _row("peak memory at 10 times the snapshots", dense / base, "×", 1.1)
    short, long = (
        peak(f"converge --shape 256 --dt 0.01 --end {end} --no-plot") for end in (0.5, 5)
    )
    yield _row("`converge` at 10 times the steps", long / short, "×", 1.1)
    code = "import grf; grf.sample(grf.Matern(1.5, {}), (1000, 1000), boundary='open')"
    for scale in (0.05, 0.2):
        yield _row(
            f"a 1000² open field, length scale {scale}",
            _measure(code=code.format(scale))[1] / 1e6,
            "MB",
            1000,
        )
    seconds = _measure("run --shape 512x512 --set output.every=0.001 -o big.nc")[0]
    yield _row(
        "writing a 2.1 GB trajectory, 512²", os.path.getsize("big.nc") / seconds / 1e6, "MB/s"
    )
    seconds, most = _measure("analyse big.nc")
    os.remove("big.nc")
    yield _row("analysing it", most / 1e6, "MB", 500)
    yield _row("the same", seconds, "s")


def ensembles():
    """Many members, in this process and on Dask."""
    config = {"seed": 1, "grid": {"shape": 256}}

    def seconds(members, **options):
        start = time.perf_counter()
        heatspde.moments(config | {"members": members}, **options)
        return time.perf_counter() - start

    taken, most = _measure("moments --shape 256 --members 100000")
    yield _row("`moments`, 100,000 members of 256 points, 1000 steps", most / 1e6, "MB", 500)
    yield _row("the same", taken, "s")
    few, many, again = seconds(10_000), seconds(100_000), seconds(10_000)
    yield _row("time per member, 10⁵ against 10⁴ members", many / (5 * (few + again)), "×", 1.25)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        seconds(2000, client=client)
        ratios = [seconds(15_000, client=client) / seconds(15_000, threads=2) for _ in range(5)]
    yield _row(
        "two Dask workers against two threads, 15,000 members", statistics.median(ratios), "×", 1.25
    )
