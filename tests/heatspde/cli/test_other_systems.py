"""What Windows does to arguments, printed text and paths, done here by hand."""

import io
import ntpath
import os
import re
import shlex
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from runs import files, run
from typer.main import get_command

import heatspde
from heatspde._cli import app, output_names
from heatspde._files.disk.paths import as_argument

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.fixture
def windows(monkeypatch):
    for module in ("heatspde._cli.command", "heatspde._files.disk.paths"):
        fake = SimpleNamespace(platform="win32", stderr=io.StringIO())
        monkeypatch.setattr(f"{module}.sys", fake)


def split_by_cmd(line):
    """The arguments that a program gets from cmd.exe, which knows only double quotes."""
    return [word.replace('"', "") for word in re.findall(r'(?:"[^"]*"|[^\s"])+', line)]


@pytest.mark.usefixtures("windows")
@pytest.mark.parametrize(
    "line",
    [
        "--set 'noise={model=matern,nu=2}'",
        "--set noise='{model=matern, nu=2}'",
        "--set='equation.reaction=u - u*u' --shape '16x8'",
        "--set equation.reaction='u - u*u' --set \"units.u=it's\"",
    ],
)
def test_single_quotes_mean_the_same_in_cmd(cli, line):
    command = f"run --dry-run --seed 1 {line}"
    assert cli("", *split_by_cmd(command)).stdout == cli(command).stdout


def test_a_name_may_arrive_in_single_quotes(cli):
    cli("init", "'my", "run.toml'")
    cli("init", "'90s.toml")
    assert files() == ["'90s.toml", "my run.toml"]


def test_a_power_that_cmd_may_have_spoilt_is_warned_of(cli):
    said = cli("run --dry-run --set", "'equation.damping=10-3'").stderr
    assert "read equation.damping=10-3" in said
    assert cli("run --dry-run --set", "equation.damping='10^-3'").stderr == ""


NAMES = ["a.nc", "my run.nc", "it's.nc", "сут.nc", "a&b (1).nc", r"C:\my runs\a.nc"]


@pytest.mark.parametrize("name", NAMES)
def test_a_printed_name_reads_back_in_both_shells(name):
    assert split_by_cmd(as_argument(name)) == shlex.split(as_argument(name)) == [name]


@pytest.mark.parametrize("name", ["$HOME.nc", r"\\server\a.nc", "a`b!.nc"])
def test_a_name_that_a_posix_shell_would_expand_is_quoted_for_the_system(name, request):
    if os.name == "posix":
        assert as_argument(name) == f"'{name}'"
    request.getfixturevalue("windows")
    assert as_argument(name) == f'"{name}"'


def test_the_picture_of_a_folder_may_be_on_another_drive(monkeypatch):
    monkeypatch.setattr(ntpath, "isdir", lambda path: True)
    monkeypatch.setattr(output_names, "os", SimpleNamespace(path=ntpath, curdir=".", pardir=".."))
    assert output_names.name_of_plot("Q:\\runs\\study\\") == r"Q:\runs\study.png"


def test_the_picture_of_the_working_folder_has_its_name():
    assert output_names.name_of_plot(".") == f"{os.getcwd()}.png"


@pytest.mark.parametrize("page", ["utf-8", "ascii", "cp1251", "cp1252", "cp437", "cp932"])
def test_a_printed_config_reads_back_in_any_code_page(page, monkeypatch):
    def printed(*arguments):
        stream = io.TextIOWrapper(io.BytesIO(), page)
        monkeypatch.setattr(sys, "stdout", stream)
        app(arguments, standalone_mode=False)
        return stream.buffer.getvalue()

    units = {"length": "µm", "time": "сут", "u": "𝜃"}
    run("a.nc", units=units, parameters={"λ": 2}, linear="−λ·u")
    Path("info.toml").write_bytes(printed("info", "a.nc").partition(b"\n\n")[2])
    Path("dry.toml").write_bytes(printed("run", "info.toml", "--dry-run"))
    assert heatspde.estimate("dry.toml")["config"] == heatspde.info("a.nc")["config"]
    assert printed("init").decode() == heatspde.init()


@pytest.mark.parametrize("command", get_command(app).commands)
def test_a_usage_line_brackets_only_what_is_optional(cli, command):
    usage = cli(f"{command} --help").stdout.splitlines()[0]
    argument = r"\[[A-Z]+\]|FILE|FILE\.\.\."
    assert re.fullmatch(rf"Usage: \S+ {command} \[OPTIONS\]( ({argument}))+", usage)
