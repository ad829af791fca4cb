import inspect
import io
import re
import sys
from types import SimpleNamespace

import pytest
from runs import config, run

import heatspde
from grf._progress.progress_bar import ProgressBar
from heatspde._cli import main
from heatspde._cli.terminal import Terminal

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

PUBLIC = {name: getattr(heatspde, name) for name in heatspde.__all__}
WITH_PROGRESS = [
    name
    for name, function in PUBLIC.items()
    if inspect.isfunction(function) and "progress" in inspect.signature(function).parameters
]


class Screen(io.StringIO):
    def isatty(self):
        return True

    def lines(self):
        """What is left to be seen, after carriage returns have overwritten some of it."""
        lines = []
        for written in self.getvalue().split("\n"):
            line = ""
            for part in written.split("\r"):
                line = part + line[len(part) :]
            lines.append(line.rstrip())
        return lines


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(seconds=0.0, monotonic=lambda: clock.seconds)
    monkeypatch.setattr("grf._progress.progress_bar.time", clock)
    return clock


def arguments_of(name):
    if name == "resume":
        run("a.nc")
        return "a.nc", 0.4
    if name == "fit":
        return (run(),)
    if name == "sweep":
        return config(), "sweep", {"equation.damping": [1, 2]}
    return (config(),)


@pytest.mark.parametrize("name", WITH_PROGRESS)
def test_true_gives_a_bar_that_is_updated_and_ends_full(name, capsys):
    PUBLIC[name](*arguments_of(name), progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.count("\r") >= 2
    assert re.fullmatch(r".*\r█+ 100% in [\d:]+ *\n", printed.err)


def test_false_is_silent_and_anything_else_is_refused(capsys):
    heatspde.run(config(), progress=False)
    with pytest.raises(heatspde.InputError, match="progress: must be True"):
        heatspde.run(config(), progress="bar")
    with pytest.raises(heatspde.InputError, match="samples"):
        heatspde.noise(config(), samples=0, progress=True)
    assert capsys.readouterr().err == ""


def closed_stream():
    stream = io.StringIO()
    stream.close()
    return stream


@pytest.mark.parametrize("stderr", [None, closed_stream()], ids=["none", "closed"])
def test_a_bar_without_stderr_is_silent_and_costs_no_run(stderr, capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sys.stderr", stderr)
        heatspde.run(config(), progress=True)
    assert capsys.readouterr().out == ""


def test_a_command_runs_without_stderr(monkeypatch):
    monkeypatch.setattr("sys.argv", ["heatspde", "run", "--shape", "8", "-o", "a.nc"])
    monkeypatch.setattr("sys.stderr", None)
    with pytest.raises(SystemExit) as ending:
        main()
    sys.stderr.close()
    assert ending.value.code == 0
    assert heatspde.info("a.nc")["status"] == "finished"


def test_the_time_left_does_not_count_the_set_up(monkeypatch, clock):
    monkeypatch.setattr("sys.stderr", screen := Screen())
    monkeypatch.setenv("COLUMNS", "44")
    bar = ProgressBar()
    for clock.seconds, share in [(500, 0.0), (1800, 0.25)]:
        bar.update(share)
    assert screen.lines() == ["#####---------------  25% 1:05:00 left"]


def test_a_log_gets_a_line_for_each_percent_at_most(capsys, clock):
    bar = ProgressBar()
    for clock.seconds in range(1000):
        bar.update(clock.seconds / 1000)
    assert capsys.readouterr().err.count("\r") == 100


def test_a_command_prints_its_notes_in_place_of_its_bar_and_leaves_none(monkeypatch, clock):
    monkeypatch.setattr("sys.stderr", screen := Screen())
    terminal = Terminal(quiet=False)
    terminal.progress(0.25)
    terminal.say("note")
    clock.seconds = 1
    terminal.progress(0.5)
    note, bar = screen.lines()
    assert note == "note"
    assert "50%" in bar
    terminal.close_bar()
    assert screen.lines() == ["note", ""]
