"""Ensembles on a real Dask scheduler with two worker processes, all on loopback."""

import asyncio
import contextlib
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import dask
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, get_worker
from runs import MULTIPLICATIVE, config, files, load, process, run, wait_until

import heatspde
from heatspde._execution.clusters import dask_internals, worker_side

pytestmark = [
    pytest.mark.filterwarnings("ignore::grf.VarianceWarning"),
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
]
KEYS = MULTIPLICATIVE | {"shape": 1024, "members": 500, "end": 0.12, "every": 0.04}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as made,
    ):
        yield made


@pytest.mark.parametrize("command", [heatspde.run, heatspde.moments])
def test_workers_give_the_same_bits_even_if_one_is_killed(client, command):
    command(config(**KEYS), "here.nc").close()
    client.wait_for_workers(2)
    victims = [min(client.run(os.getpid).values())]

    def kill_midway(done):
        if done > 0.3 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    command(config(**KEYS), "there.nc", client=client, progress=kill_midway).close()
    assert not victims
    assert Path("there.nc").read_bytes() == Path("here.nc").read_bytes()


def test_workers_give_a_system_the_same_bits(client):
    fields = {
        "a": {"reaction": lambda b: -b, "amplitude": {"w": "b"}, "initial": {"model": "white"}},
        "b": {"reaction": "a", "amplitude": {"w": 1, "b": 2}},
    }
    keys = config(members=3, fields=fields, noises={"w": "constant"})
    for command in (heatspde.run, heatspde.moments):
        assert command(keys, client=client).identical(command(keys))


def test_resumes_sweeps_functions_and_blow_ups_work_on_a_scheduler(client, cli):
    address = client.scheduler.address
    run("a.nc", **KEYS | {"end": 0.04})
    cli(f"resume a.nc --end 0.12 --scheduler {address}")
    assert load("a.nc").u.equals(run(**KEYS).u)
    line = "sweep --shape 32 --seed 1 --set equation.reaction=u^2 --vary equation.initial=-1,9,-2"
    cli(f"{line} -o here", status=1)
    assert "1 of 3 points failed" in cli(f"{line} -o there --scheduler {address}", status=1).stderr
    assert heatspde.open_sweep("there").identical(heatspde.open_sweep("here"))
    keys = config(members=5, reaction=lambda u: np.cos(u))
    assert heatspde.run(keys, client=client).identical(heatspde.run(keys))


@pytest.mark.filterwarnings("ignore:output.noise has no effect")
@pytest.mark.parametrize("command", [heatspde.run, heatspde.moments])
def test_workers_record_the_same_series_and_noise(client, command):
    series = {"width2": "var(u)", "slope": "at(dx(u), 0.3)", "top": "max(u^2)"}
    keys = config(shape=2048, members=70, times=[0.05], series=series, **{"output.noise": True})
    assert command(keys, client=client).identical(command(keys))


def test_workers_with_another_version_are_refused(client, monkeypatch):
    monkeypatch.setattr("heatspde._version.__version__", "99.0")
    with pytest.raises(heatspde.InputError, match=r"the worker .* but this is heatspde 99\.0"):
        heatspde.run(config(members=2), "a.nc", client=client)
    assert files() == []


def test_a_silent_scheduler_and_a_missing_extra_are_clear_errors(cli, monkeypatch):
    monkeypatch.setattr("heatspde._execution.clusters.cluster._SCHEDULER_PATIENCE", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert (
            f"no Dask scheduler answers at {address}"
            in cli(f"run --scheduler {address}", status=2).stderr
        )
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert '".[distributed]"' in cli("moments --workers 2", status=2).stderr
    assert files() == []


def test_a_local_cluster_stays_on_loopback_and_stops_with_ctrl_c():
    with process("moments --shape 256 --members 1000 --end 1e4 --workers 2") as child:
        wait_until(lambda: os.path.exists("moments.nc"), child)
        time.sleep(1)
        family = [psutil.Process(child.pid), *psutil.Process(child.pid).children(recursive=True)]
        listening = {
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        }
        os.killpg(child.pid, signal.SIGINT)
        said = child.communicate(timeout=30)[1]
    assert listening == {"127.0.0.1"}
    assert child.returncode == 130
    assert "heatspde resume moments.nc" in said
    assert "Traceback" not in said


def test_an_interrupted_run_frees_the_workers(client):
    def busy():
        return sum(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

    def interrupt(done):
        if busy():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        heatspde.run(config(**KEYS | {"end": 1e6, "every": 1e6}), client=client, progress=interrupt)
    while busy():  # left alone, the tasks would run for days, and the test would time out
        time.sleep(0.05)
    assert heatspde.run(config(), client=client).identical(run())


def test_a_tasks_error_is_raised_as_it_is(client):
    class Awkward(Exception):
        def __init__(self, table, row):
            super().__init__(f"no row {row} in {table}")
            self.row, self.lock = row, threading.Lock()

    def failing(kind, *arguments):
        def reaction(u):
            with contextlib.suppress(ValueError):  # there is no worker where the config is checked
                get_worker()
                raise kind(*arguments)
            return -u

        return config(reaction=reaction)

    for kind, *arguments in [
        (FileNotFoundError, 2, "No such file", "table.npy"),
        *((kind, "mine") for kind in (TimeoutError, asyncio.CancelledError, StopIteration)),
        (SystemExit, 3),
        (Awkward, "table", 7),
    ]:
        with pytest.raises(kind) as caught:
            heatspde.run(failing(kind, *arguments), client=client)
        assert str(caught.value) == str(kind(*arguments))
    assert caught.value.row == 7
    assert "in reaction" in str(caught.value.__cause__)


class Relay:
    """A link to a scheduler on which, as in a tunnel, all replies share one narrow channel."""

    def __init__(self, address):
        self.rate, self.moved, self.open = float("inf"), 0, threading.Event()
        self.open.set()
        self._port = int(address.rpartition(":")[2])
        self._sockets = [socket.create_server(("127.0.0.1", 0))]
        self._channel = threading.Lock()
        self.address = f"tcp://127.0.0.1:{self._sockets[0].getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self._sockets[0].accept()[0]
                far = socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [near, far]
                for ends in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    def _pump(self, source, target, reply):
        with contextlib.suppress(OSError):
            while (data := source.recv(2**22)) and self.open.wait():
                with self._channel if reply else contextlib.nullcontext():
                    for start in range(0, len(data), 2**14):
                        target.sendall(part := data[start : start + 2**14])
                        time.sleep(reply * len(part) / self.rate)
                    self.moved += reply * len(data)

    def close(self):
        self.open.set()
        for each in self._sockets:
            with contextlib.suppress(OSError), each:
                each.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def relay(client, monkeypatch):
    monkeypatch.setattr("heatspde._execution.clusters.dask_engine._PATIENCE_KEY", "patience")
    with (
        contextlib.closing(Relay(client.scheduler.address)) as made,
        dask.config.set({"patience": "1s"}),
    ):
        yield made


def test_a_large_result_crosses_a_slow_link_once(relay):
    keys, relay.rate, calls = config(shape=[1280, 1280], end=0.01), 7e6, []
    with Client(relay.address, set_as_default=False) as far:
        found = heatspde.run(keys, client=far, progress=calls.append)
    assert found.identical(heatspde.run(keys))
    assert 1 < relay.moved / found.u[-1].nbytes < 1.1
    assert len(calls) > 5


def test_a_frozen_scheduler_is_an_error_but_a_long_task_is_not(relay, cli, monkeypatch):
    polls = []

    def freeze_late(self, share):
        polls.append(share)
        if len(polls) == 15:  # half as long again as the patience
            relay.open.clear()

    async def inside_an_event_loop():
        line = "run --shape 64 --end 1e7 --set output.every=1e7 --dt 0.001 -o a.nc"
        return cli(f"{line} --scheduler {relay.address}", status=1).stderr

    monkeypatch.setattr("heatspde._cli.terminal.Terminal.progress", freeze_late)
    said = asyncio.run(inside_an_event_loop())
    assert len(polls) > 15
    assert "it has not answered for 1 s" in said
    assert "heatspde resume a.nc" in said


def test_a_run_gives_the_same_without_the_private_names_of_dask(client, monkeypatch):
    changed = SimpleNamespace(status="running")
    assert dask_internals.busy_streams(changed) == []
    with monkeypatch.context() as patch:
        patch.setattr("distributed.get_worker", lambda: changed)
        assert worker_side.perform(lambda tick: tick(1) or "done", "key") == "done"

    asked = []

    def streams_without_buffers(_):
        asked.append(True)
        return [SimpleNamespace(writing=lambda: True)]

    monkeypatch.setattr(dask_internals, "busy_streams", streams_without_buffers)
    assert dask_internals.transfers(client) == set()
    assert asked
    assert heatspde.run(config(members=3), client=client).identical(run(members=3))
