"""Runs that cannot fit are refused before they start."""

import re

import pytest
from runs import files, run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning", "ignore:members = 2 has no")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --shape 100000x100000", "of memory is available"),
        ("run --shape 1024x1024 --members 1000000", "92.3 TB of disk"),
        ("run --end 1e9 --set output.every=0.001", "1,000,000,000,001 snapshots"),
        ("run --dry-run --shape 100000x100000", "880 GB of disk"),
        ("moments --end 1e6 --set output.every=0.001", "of memory is available"),
        ("noise --samples 1e9", "of disk is free"),
        ("sweep --vary members=1,1e9", "of disk"),
    ],
)
def test_what_cannot_fit_is_refused_with_the_figures(cli, line, message):
    assert message in cli(line, status=2).stderr
    assert files() == []


def test_a_run_without_a_file_must_fit_in_memory(monkeypatch):
    monkeypatch.setattr("grf.available_memory", lambda: 1e6)
    with pytest.raises(heatspde.InputError, match=r"only 1 MB of memory.*an output file"):
        run(shape=1024, end=2, every=0.01)
    with pytest.raises(heatspde.InputError, match="fewer than 1,000 samples"):
        heatspde.noise({"grid.shape": 1024}, samples=1000)
    assert run("a.nc", shape=1024, end=2, every=0.01).t.size == 201


SERIES = "--shape 16 --set output.series.m=mean(u) --end 1e8"


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr("grf.available_memory", lambda: 1e9)
    monkeypatch.setattr("heatspde._execution.budget._free_disk", lambda path: 1e10)


@pytest.mark.usefixtures("small_machine")
@pytest.mark.parametrize(
    ("line", "first_advice", "remedy"),
    [
        ("run --shape 100000x100000", "reduce grid.shape", "--shape 256x256"),
        ("run --shape 64 --members 1e9", "lower members", "--members 10"),
        ("run --members 1e5", "lower members", "--members 10"),
        ("run --end 1e6 --set output.every=0.01", "raise output.every", "--set output.every=1e5"),
        (
            "run --end 1e3 --set output.times={log=100000}",
            "ask for fewer output.times",
            "--set output.times={log=10}",
        ),
        (
            f"run {SERIES} --set output.series_every=0.001",
            "raise output.series_every",
            "--set output.series_every=1e5",
        ),
        (
            "run --shape 64x64x64 --set equation.reaction=-u^3 --set grid.dealias=16",
            "lower grid.dealias",
            "--set grid.dealias=1",
        ),
        ("moments --end 1e3 --set output.every=0.01", "raise output.every", "--end 0.1"),
        ("sweep --vary seed=1,2 --members 1e5", "lower members", "--members 2"),
    ],
)
def test_a_refusal_leads_with_the_key_that_is_too_large(cli, line, first_advice, remedy):
    assert f": {first_advice}" in cli(f"{line} --dry-run", status=2).stderr
    cli(f"{line} --dry-run {remedy}")


@pytest.mark.usefixtures("small_machine")
@pytest.mark.parametrize(
    ("line", "named", "useless"),
    [
        ("run --shape 100000x100000 --set dtype=float32", "grid.shape", "float32|threads|members"),
        (f"run {SERIES} --set output.series_every=0.001", "series_every", r"shape|output\.every"),
        ("run --members 1e5", "heatspde moments", "threads"),
        ("run --end 1e6 --set output.every=0.01", "output.every", "members|moments"),
        ("moments --end 1e3 --set output.every=0.01", "output.every", "float32|heatspde moments"),
        ("noise --samples 1e9", ": draw fewer", "every|members|moments"),
        ("converge --refine space --levels 12", ": lower levels", "every|snapshots"),
        ("converge --shape 16 --members 1e9", ": lower members", "every|shape"),
    ],
)
def test_a_refusal_names_nothing_that_would_not_help(cli, line, named, useless):
    said = cli(line, status=2).stderr
    assert named in said
    assert not re.search(useless, said.partition("but only")[2])


@pytest.mark.usefixtures("small_machine")
def test_a_resumed_run_is_not_told_to_change_its_config(cli):
    run("a.nc")
    assert cli("resume a.nc --end 1e7", status=2).stderr.endswith(": choose an earlier --end\n")
