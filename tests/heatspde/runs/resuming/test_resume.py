"""No run is lost, whatever stops it."""

import builtins
import contextlib
import errno
import io
import os
import shutil
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from covering import every_pair
from runs import MULTIPLICATIVE, config, files, load, process, run, stop_at, wait_until

import grf
import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

RECORDS = {"series": {"top": "max(u)", "probe": "at(u, 0.3)"}, "output.noise": True}
NO_FCNTL = "import subprocess, sys; sys.modules['fcntl'] = None"
ENDLESS = "run --shape 128x128 --seed 1 --end 1e6 --set output.every=1e5"


def same_bytes(first, second):
    return Path(first).read_bytes() == Path(second).read_bytes()


@every_pair(
    terms=[{}, MULTIPLICATIVE | {"scheme": "crank-nicolson"}],
    members=[None, 70],
    dtype=["float64", "float32"],
)
def test_a_resumed_run_has_the_bits_of_a_whole_one(terms, members, dtype):
    keys = terms | {"shape": [48, 45], "members": members, "dtype": dtype, "every": 0.03}
    whole = run("whole.nc", **keys)
    with pytest.raises(KeyboardInterrupt) as caught:
        heatspde.run(config(**keys), "part.nc", progress=stop_at(0.5))
    assert "heatspde resume part.nc" in caught.value.__notes__[0]
    assert heatspde.info("part.nc")["status"] == "interrupted"
    part = load("part.nc")
    assert 1 < part.t.size < whole.t.size
    assert part.u.equals(whole.u[: part.t.size])
    heatspde.resume("part.nc", threads=1).close()
    assert same_bytes("part.nc", "whole.nc")
    run("short.nc", **keys | {"end": 0.09})
    assert heatspde.resume("short.nc", end=0.2).u.equals(whole.u)
    assert files() == ["part.nc", "short.nc", "whole.nc"]


def test_an_extension_is_remembered_and_checked(cli):
    run("a.nc")
    assert "already finished" in cli("resume a.nc").stdout
    assert "already finished" in cli("resume a.nc --end 0.2").stdout
    assert "nearest are 0.3 and 0.31" in cli("resume a.nc --end 0.305", status=2).stderr
    assert "already at t = 0.2" in cli("resume a.nc --end 0.1", status=2).stderr
    assert "--members grows moments" in cli("resume a.nc --members 3", status=2).stderr
    with pytest.raises(KeyboardInterrupt):
        heatspde.resume("a.nc", end=0.45, progress=stop_at(0.3))
    cli("resume a.nc")
    assert load("a.nc").t.values[-3:].tolist() == [0.42, 0.44, 0.45]


def test_python_functions_are_passed_again_and_recognised(cli):
    functions = {"reaction": lambda u: -(u**3), "noise": grf.Spectrum(lambda p: 1 / (1 + p**4))}
    keys = {"initial": lambda x: x, "every": 0.05, **functions}
    keys["noise"] = {"model": functions["noise"], "zero_mean": True}
    whole = run(**keys)
    run("a.nc", **keys | {"end": 0.1})
    assert "already finished" in cli("resume a.nc").stdout
    assert (
        "heatspde.resume('a.nc', noise=..., reaction=...)"
        in cli("resume a.nc --end 0.2", status=2).stderr
    )
    for wrong in (
        {"reaction": lambda u: -(np.clip(u, -9, 9) ** 3)},
        {"reaction": lambda u, t: -(u**3) * (t < 1)},
        {"noise": grf.White()},
        {"amplitude": np.sin},
    ):
        with pytest.raises(heatspde.InputError, match=f"^{next(iter(wrong))}"):
            heatspde.resume("a.nc", 0.2, **functions | wrong)
    assert heatspde.resume("a.nc", 0.2, amplitude=1, initial=keys["initial"], **functions).u.equals(
        whole.u
    )


@contextlib.contextmanager
def copies_before_each_operation(monkeypatch, folder):
    """Copy `folder` before each call that changes it, and halfway through each write.

    Nothing is buffered, so each copy is what a kill at that point would leave.
    """
    copies = []

    def copy():
        copies.append({entry.name: entry.read_bytes() for entry in Path(folder).iterdir()})

    class Watched(io.FileIO):
        def write(self, data):
            copy()
            view = memoryview(data)
            return super().write(view[: len(view) // 2] if len(view) > 3000 else view)

        def truncate(self, size):
            copy()
            return super().truncate(size)

    def watched_open(name, mode="r", *arguments, real=open, **options):
        if mode in ("xb", "r+b"):
            copy()
            return Watched(name, mode)
        return real(name, mode, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(builtins, "open", watched_open)
        for name in ("open", "write", "fsync", "ftruncate", "replace", "remove"):
            real = getattr(os, name)
            patch.setattr(os, name, lambda *a, real=real, **k: copy() or real(*a, **k))
        yield copies


def each_kill(copies):
    """Put each distinct copy in the folder "killed", in turn."""
    for copy in [a for a, b in zip(copies, [None, *copies], strict=False) if a != b]:
        shutil.rmtree("killed", ignore_errors=True)
        os.mkdir("killed")
        for name, data in copy.items():
            Path("killed", name).write_bytes(data)
        yield copy


@pytest.mark.filterwarnings("ignore:output.noise has no effect")
@pytest.mark.parametrize(
    ("command", "records"),
    [(heatspde.run, {}), (heatspde.run, RECORDS), (heatspde.moments, RECORDS)],
    ids=["plain", "series and noise", "moments"],
)
def test_a_kill_before_any_file_operation_loses_nothing(monkeypatch, command, records):
    monkeypatch.setattr("heatspde._execution.task._BLOCK", 512)
    monkeypatch.setattr("heatspde._runs.moments.accumulation._SAVE_INTERVAL", -1)
    monkeypatch.setattr("heatspde._runs.moments.accumulation._SAVE_RATIO", -1)
    keys = config(shape=256, members=5, end=0.03, **MULTIPLICATIVE, **records)
    os.mkdir("work")
    run("work/a.nc", seed=9)
    old = Path("work/a.nc").read_bytes()
    with copies_before_each_operation(monkeypatch, "work") as copies:
        command(keys, "work/a.nc", force=True, threads=1).close()
    whole, progress = load("work/a.nc"), []
    for copy in each_kill(copies):
        if copy["a.nc"] == old:
            progress.append(-1)
            command(keys, "killed/a.nc", force=True).close()
        else:
            part = load("killed/a.nc")
            progress.append(part.t.size if "u" in part else int(part.members_done))
            assert "u" not in part or part.u.equals(whole.u[: part.t.size])
            # The checksum is in place whenever its snapshot is counted.
            assert heatspde.info("killed/a.nc")["status"] in ("interrupted", "finished")
            assert "u" not in part or part.checksum.equals(whole.checksum[: part.t.size])
            heatspde.resume("killed/a.nc").close()
        assert same_bytes("killed/a.nc", "work/a.nc")
        assert os.listdir("killed") == ["a.nc"]
    assert progress == sorted(progress)
    assert len(progress) > 20
    assert len(set(progress)) >= 4


def test_a_kill_between_the_fields_of_a_system_loses_nothing(monkeypatch):
    fields = {
        "a": {"reaction": "-b", "amplitude": {"w": "1 + b"}},
        "b": {"reaction": "a", "amplitude": {"w": 1, "b": 1}},
    }
    os.mkdir("work")
    with copies_before_each_operation(monkeypatch, "work") as copies:
        run("work/a.nc", fields=fields, noises={"w": "constant"}, end=0.02)
    counts = set()
    for _ in each_kill([copy for copy in copies if "a.nc" in copy]):
        counts.add(load("killed/a.nc").t.size)
        heatspde.resume("killed/a.nc").close()
        assert same_bytes("killed/a.nc", "work/a.nc")
    assert counts == {1, 2, 3}


def test_dense_snapshots_are_counted_in_groups_and_only_once_synced(monkeypatch):
    monkeypatch.setattr("heatspde._runs.trajectory._FEW_SNAPSHOTS", 2)
    monkeypatch.setattr("heatspde._files.disk.record_file._PATIENCE", 1e9)
    keys = config(**RECORDS, end=0.05)
    os.mkdir("work")
    with copies_before_each_operation(monkeypatch, "work") as copies:
        heatspde.run(keys, "work/a.nc").close()
    counts = set()
    for _ in each_kill([copy for copy in copies if "a.nc" in copy]):
        counts.add(load("killed/a.nc").t.size)
        heatspde.resume("killed/a.nc").close()
        assert same_bytes("killed/a.nc", "work/a.nc")
    assert counts == {1, 2, 6}
    with pytest.raises(KeyboardInterrupt):
        heatspde.run(keys, "stopped.nc", progress=stop_at(0.7))
    assert load("stopped.nc").t.size == 4

    def fail_once(done):
        def full(_):
            patch.undo()
            raise OSError(errno.ENOSPC, "No space left")

        if done == 1:
            patch.setattr(os, "fsync", full)

    with monkeypatch.context() as patch, pytest.raises(heatspde.RunError, match="disk is full"):
        heatspde.run(keys, "full.nc", progress=fail_once)
    assert load("full.nc").t.size == 2


def test_a_kill_while_series_are_extended_loses_nothing(monkeypatch):
    os.mkdir("work")
    keys = RECORDS | MULTIPLICATIVE | {"members": 2, "every": 0.02}
    short, whole = run("work/a.nc", **keys, end=0.02), run(**keys, end=0.06)
    with copies_before_each_operation(monkeypatch, "work") as copies:
        heatspde.resume("work/a.nc", end=0.06).close()
    assert load("work/a.nc").drop_vars("checksum").equals(whole.drop_vars("checksum"))
    for _ in each_kill(copies):
        assert load("killed/a.nc").top[:3].equals(short.top)
        assert heatspde.info("killed/a.nc")["status"] in ("interrupted", "finished")
        heatspde.resume("killed/a.nc", end=0.06).close()
        assert same_bytes("killed/a.nc", "work/a.nc")
        assert os.listdir("killed") == ["a.nc"]
    assert len(copies) > 20


@posix
@pytest.mark.parametrize("prelude", ["", NO_FCNTL], ids=["flock", "no fcntl"])
def test_a_live_run_can_be_read_but_not_written_and_survives_sigkill(cli, monkeypatch, prelude):
    if prelude:
        monkeypatch.setitem(sys.modules, "fcntl", None)
    line = "run --shape 64x64 --seed 1 --set output.every=0.5 --set equation.amplitude=cos(u)"
    with process(f"{line} --end 1000", prelude) as child:
        wait_until(lambda: os.path.exists("run.nc") and load("run.nc").t.size > 2, child)
        assert "running" in cli("info run.nc").stdout
        assert np.isfinite(load("run.nc").u).all()
        cli("analyse run.nc")
        child.send_signal(signal.SIGSTOP)  # each further step would have to be repeated below
        for second in (f"{line} --force", "resume run.nc", "noise -o run.nc --force"):
            assert "being written by another run" in cli(second, status=2).stderr
        child.kill()
        child.wait()
    assert "interrupted" in cli("info run.nc").stdout
    end = float(load("run.nc").t[-1]) + 1
    cli(f"resume run.nc --end {end}")
    cli(f"{line} --end {end} -o whole.nc")
    assert load("run.nc").u.equals(load("whole.nc").u)
    assert files() == ["run.nc", "whole.nc"]


@posix
@pytest.mark.parametrize(
    ("number", "more"),
    [(signal.SIGINT, ""), (signal.SIGTERM, "--members 16 --set equation.reaction=-u^3")],
)
def test_a_signal_stops_the_run_between_distant_snapshots(number, more):
    with process(f"{ENDLESS} {more} -o 'my run.nc'") as child:
        wait_until(lambda: os.path.exists("my run.nc"), child)
        time.sleep(0.3)
        child.send_signal(number)
        said = child.communicate(timeout=30)[1]  # the next snapshot is hours away
    assert child.returncode == 128 + number
    assert 'heatspde resume "my run.nc"' in said
    assert "Traceback" not in said
    assert load("my run.nc").t.size == 1
    assert files() == ["my run.nc"]


@posix
@pytest.mark.parametrize("limit", [500, 150_000])
def test_a_full_disk_is_a_clear_error_and_the_run_resumes(cli, limit):
    line = "run --shape 64x64 --seed 1 --dt 0.01"
    cli(f"{line} -o whole.nc")
    prelude = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    with process(line, prelude) as child:
        said = child.communicate()[1]
    assert child.returncode == 1
    assert said.startswith("error: run.nc: the disk is full")
    if limit == 500:
        assert files() == ["whole.nc"]
    else:
        assert "heatspde resume run.nc" in said
        assert load("run.nc").t.size == 4
        cli("resume run.nc")
        assert same_bytes("run.nc", "whole.nc")


def test_force_spares_the_old_file_until_the_new_run_starts_and_spares_its_readers(cli):
    old = run("run.nc")
    assert "--force" in cli("run", status=2).stderr
    cli("run --force --dt 0", status=2)
    assert "left as it was" in cli("run --force --set equation.reaction=1/u", status=1).stderr
    with xr.open_dataset("run.nc") as notebook:
        cli("run --force --shape 64")
        assert notebook.identical(old)
    assert load("run.nc").x.size == 64
    assert files() == ["run.nc"]


@posix
def test_a_run_whose_file_is_moved_says_so_and_resumes_there():
    def move(done):
        if done > 0.5 and os.path.exists("a.nc"):
            os.rename("a.nc", "b.nc")

    with pytest.raises(heatspde.RunError, match="moved, replaced or deleted"):
        heatspde.run(config(), "a.nc", progress=move)
    assert heatspde.resume("b.nc").identical(run())
