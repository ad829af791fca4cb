import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from runs import files, load
from typer.main import get_command

import grf
import heatspde
from heatspde._cli import app

COMMANDS = [name for name, command in get_command(app).commands.items() if not command.hidden]


def example_in_help(cli, command=""):
    return re.search(r"Example:\n +heatspde ([^>\n]*)", cli(f"{command} --help").stdout)[1]


def test_run_needs_no_arguments_and_reports_its_file_seed_and_speed(cli):
    assert example_in_help(cli) == "run --plot"
    result = cli("run --plot")
    data = load("run.nc")
    assert data.u.shape == (11, 256, 256)
    assert re.search(rf"wrote run.nc.*\nseed {data.seed}\n1,000 steps in .* steps/s", result.stdout)
    assert files() == ["run.nc", "run.png"]
    assert "run.png exists" in cli("run -o run.cdf --plot", status=2).stderr
    assert re.search("status +finished", cli("info run.nc").stdout)


def test_quiet_prints_only_warnings(cli):
    assert cli("run --shape 64 -q").output == ""
    result = cli("run --shape 64 --dt 0.3 --set noise.length_scale=1 -q --force")
    assert result.stdout == ""
    assert "warning: time.dt = 0.3 is shortened to 0.25" in result.stderr
    assert "warning: noise: the generated variance" in result.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run missing.toml", "missing.toml: no such file"),
        ("run -o no/such/run.nc", "no folder no/such"),
        ("run -o . --force", "is a folder"),
        ("run --set time.dt", "KEY=VALUE"),
        ("run --threads 0", "threads: must be"),
        ("run --shape 0x8", "grid.shape"),
        ("run --workers 1 --scheduler x", "not both"),
        ("noise -o a.txt", "must end in"),
        ("run -o a.npy", "must end in .nc"),
        ("run --shape 1,500", "ambiguous"),
        ("noise --samples 0", "samples: must be"),
        ("moments --members 1", "at least 2"),
    ],
)
def test_bad_input_exits_2_and_touches_nothing(cli, line, message):
    result = cli(line, status=2)
    assert message in result.stderr
    assert (result.stdout, files()) == ("", [])


def test_the_example_in_each_help_runs(cli):
    for command in COMMANDS:
        example = example_in_help(cli, command)
        assert example.startswith(command)
        cli(example)


def test_help_and_version_load_no_numerics():
    for flag, expected in [
        ("--version", f"heatspde {heatspde.__version__}\n"),
        ("--help", "Usage"),
    ]:
        command = [sys.executable, "-X", "importtime", "-m", "heatspde", flag]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert done.stdout.startswith(expected)
        assert "numpy" not in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_with_the_time_left():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "heatspde", "run", "--shape", "64"]
    subprocess.run(command, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True)
    assert re.search(r"\d+%.*left", os.read(ours, 10**5).decode())
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("name", ["a.nc", "a.npy"])
@pytest.mark.parametrize(("shape", "count"), [((24, 20), 2500), ((400, 390), 8)])
def test_noise_streams_the_samplers_fields(cli, name, shape, count):
    Path("a.toml").write_text(
        "seed = 3\ndtype = 'float64'\ngrid.boundary = 'open'\nnoise.model = 'exponential'"
    )
    cli(f"noise a.toml --shape {shape[0]}x{shape[1]} --samples {count} -o {name} --plot")
    expected = grf.Sampler(grf.Grid(shape, boundary="open"), grf.Exponential(), 3).sample(count)
    assert np.array_equal(np.load(name) if name == "a.npy" else load(name).field, expected)
    assert name == "a.npy" or load(name).field.dims == ("sample", "x", "y")
    assert files() == [name, "a.png", "a.toml"]
