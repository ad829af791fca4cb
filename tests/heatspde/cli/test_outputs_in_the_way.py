"""Commands check all that they would replace before they change anything."""

from pathlib import Path

import pytest
from runs import files

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def test_init_replaces_no_file_unless_forced(cli):
    Path("a.toml").write_text("mine", encoding="utf-8")
    assert "--force" in cli("init a.toml", status=2).stderr
    assert Path("a.toml").read_text(encoding="utf-8") == "mine"
    cli("init a.toml --force")
    assert Path("a.toml").read_text(encoding="utf-8") == cli("init").stdout


def test_resume_draws_and_checks_the_picture_first(cli):
    cli("run --shape 32 --dt 0.1")
    cli("resume run.nc --end 2 --plot")
    assert files() == ["run.nc", "run.png"]
    assert "run.png" in cli("resume run.nc --end 3 --plot", status=2).stderr
    assert heatspde.info("run.nc")["time"] == 2
