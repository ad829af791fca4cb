"""Claiming an output, and replacing the file that is there."""

import os
import stat

import pytest
from runs import config, files, load, run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
WRITERS = {heatspde.run: "u", heatspde.moments: "mean", heatspde.noise: "field"}


@pytest.mark.parametrize("command", WRITERS)
def test_a_run_stays_with_its_file_when_the_working_folder_changes(command, tmp_path):
    os.mkdir("other")
    other = run("other/a.nc", seed=2)
    result = command(config(), "a.nc", progress=lambda _: os.chdir(tmp_path / "other"))
    assert result.identical(command(config()))
    assert load(tmp_path / "other" / "a.nc").identical(other)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o440])
def test_a_replaced_file_keeps_its_mode_and_is_never_more_readable(monkeypatch, mode):
    run("source.nc")
    seen, real = [], os.fsync

    def fsync(descriptor):
        seen.extend(os.stat(name).st_mode for name in files() if name.endswith(".tmp"))
        real(descriptor)

    for path, write in [
        *(("a.nc", lambda p, c=command: c(config(), p, force=True)) for command in WRITERS),
        ("a.npy", lambda p: heatspde.noise(config(), p, force=True)),
        ("a.csv", lambda p: heatspde.analyse("source.nc", p, force=True)),
    ]:
        write(path)
        os.chmod(path, mode)
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            write(path)
        assert stat.S_IMODE(os.stat(path).st_mode) == mode
    assert {own & 0o077 for own in seen} == {0}


def test_replacing_outlasts_a_reader_that_blocks_it_as_on_windows(monkeypatch):
    real, refusals = os.replace, [1] * 4

    def replace(source, target):
        if os.path.exists(target) and refusals and refusals.pop():
            raise PermissionError(13, "Access is denied", source)
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr("heatspde._runs.moments.accumulation._SAVE_INTERVAL", -1)
    monkeypatch.setattr("heatspde._runs.moments.accumulation._SAVE_RATIO", -1)
    assert heatspde.moments(config(members=2000), "m.nc").members_done == 2000
    assert not refusals
    refusals += [1] * 99
    monkeypatch.setattr("heatspde._files.writing.output._PATIENCE", 0)
    with pytest.raises(heatspde.RunError, match=r"m\.nc: .* has it open"):
        heatspde.noise(config(), "m.nc", force=True)
    assert (load("m.nc").kind, files()) == ("moments", ["m.nc"])
