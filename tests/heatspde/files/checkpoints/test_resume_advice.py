"""An output that is in the way is to be resumed, not replaced, wherever that saves work."""

from pathlib import Path

import pytest
from runs import config, run, stop_at

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
SMALL = {"seed": 1, "grid": {"shape": 32}, "noise": {"length_scale": 0.1}}


@pytest.mark.parametrize("command", ["run", "moments"])
def test_an_output_that_resume_would_save_is_never_to_be_forced(cli, command):
    keys = config(members=2000, shape=64)
    with pytest.raises(KeyboardInterrupt):
        getattr(heatspde, command)(keys, "a b.nc", threads=1, progress=stop_at(0.6))
    Path("a b.png").touch()
    for line in (command, f"{command} --plot", "noise"):
        said = cli(f"{line} -o 'a b.nc'", status=2).stderr
        assert 'heatspde resume "a b.nc"' in said
        assert "force" not in said
    cli("resume 'a b.nc'")
    larger, flag = {
        "run": ({"time.end": 0.4}, "--end 0.4"),
        "moments": ({"members": 3000}, "--members 3000"),
    }[command]
    with pytest.raises(heatspde.InputError, match=f'^(?!.*force).*resume "a b.nc" {flag}'):
        getattr(heatspde, command)(keys, "a b.nc", overrides=larger)
    with pytest.raises(heatspde.InputError, match="--force"):
        getattr(heatspde, command)(keys, "a b.nc", overrides=larger | {"equation.damping": 1})


def test_a_longer_run_with_series_is_told_to_extend():
    keys = SMALL | {"output": {"series": {"top": "max(u)"}}}
    heatspde.run(keys, "run.nc").close()
    with pytest.raises(heatspde.InputError, match="--end 4"):
        heatspde.run(keys, "run.nc", overrides={"time.end": 4})


def test_a_run_is_told_to_extend_only_with_the_function_that_resume_would_take():
    def cubic(u):
        return -u * u * u

    run("a.nc", reaction=lambda u: -(u**3))
    with pytest.raises(heatspde.InputError, match=r"resume\('a.nc', end=0.4, reaction=...\)"):
        run("a.nc", reaction=cubic, end=0.4)
    with pytest.raises(heatspde.InputError, match="--force"):
        run("a.nc", reaction=lambda u: -u, end=0.4)
