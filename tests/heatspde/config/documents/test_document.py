import tomllib
from pathlib import Path

import numpy as np
import pytest
from configs import resolved
from runs import files, load

import grf
import heatspde
from heatspde._config.load import load as load_config
from heatspde._config.schema.config import Config

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def test_overrides_reach_every_key_and_a_new_model_drops_the_old_parameters(cli):
    Path("a.toml").write_text(heatspde.init())
    said = cli(
        "run a.toml --dry-run --shape 8x6 --end 2 --set noise.model=white --set Noise.Intensity=3 "
        "--set grid.boundary=[neumann,periodic] --set equation.initial.model=gaussian "
        "--set equation.reaction=1-u"
    ).stdout
    found = tomllib.loads(said)
    assert (found["grid"]["shape"], found["grid"]["boundary"]) == ([8, 6], ["neumann", "periodic"])
    assert (found["noise"]["intensity"], found["time"]["end"]) == (3, 2)
    assert found["equation"]["initial"]["model"] == "gaussian"
    assert resolved(found)["equation"]["reaction"] == "1-u"
    assert "2,000 steps, 11 snapshots" in said
    assert files() == ["a.toml"]


#: The top-level keys of release 0.2.0, which go before a parameter of the same name.
FIRST_KEYS = {"seed", "members", "dtype", "parameters"}
FIRST_KEYS |= {"grid", "equation", "walls", "noise", "time", "output", "units"}


@pytest.mark.parametrize("name", sorted(Config.declared_keys().keys() - FIRST_KEYS))
def test_a_newer_top_level_key_leaves_a_parameter_its_bare_name(name):
    keys = {"parameters": {name: 2, "seed": 4}, "equation": {"damping": f"{name} * seed"}}
    changed = load_config(keys, {name: 3, "seed": 5})
    assert (changed.equation.damping, changed.seed) == (12, 5)


def test_overrides_apply_to_a_table_before_its_keys():
    assert (
        resolved(None, **{"noise.model": "white", "noise": {"exact": True}})["noise"]["model"]
        == "white"
    )
    found = resolved(None, **{"equation.initial.time": 1, "equation.initial": "a.nc"})
    assert found["equation"]["initial"] == {"file": str(Path("a.nc").absolute()), "time": 1}


def test_dotted_keys_in_a_dict_are_nested():
    dotted = {"seed": 1, "grid.shape": 8, "grid": {"length": 2}, "noise": "white"}
    dotted |= {"noise.intensity": 3, "equation": {"initial.file": "a.nc"}}
    nested = {"seed": 1, "grid": {"shape": 8, "length": 2}, "equation": {"initial": "a.nc"}}
    assert load_config(dotted) == load_config(nested | {"noise": grf.White(3)})
    with pytest.raises(heatspde.InputError, match="is also set by grid"):
        load_config({"grid.shape": 8, "grid": {"shape": 4}})


def test_paths_start_at_the_config_and_print_as_typed(cli):
    folder = Path("Läufe [bold] {0} $x")
    folder.mkdir()
    (folder / "p k.csv").write_text("0,1\n99,1\n")
    np.save(folder / "ü.npy", np.ones(8))
    (folder / "a.toml").write_text(
        "grid.shape = 8\nequation.initial.file = 'ü.npy'\n"
        "[noise]\nmodel = 'table'\nfile = 'p k.csv'",
        "utf-8",
    )
    output = f"{folder}/[red]é%s.nc"
    assert f"wrote {output}:" in cli("run --plot", f"{folder}/a.toml", "-o", output).stdout
    assert float(load(output).u[0, 0]) == 1
    (folder / "p k.csv").unlink()
    assert f"wrote {output}:" in cli("resume --end 2", output).stdout
    assert output in cli("info", output).stdout
    assert output in cli("analyse --plot", output).stdout


@pytest.mark.parametrize("text", ["", "\ufeff \n", "# seed = 1\n"])
def test_an_empty_file_is_said_to_be_so(text):
    Path("c.toml").write_text(text, encoding="utf-8")
    with pytest.warns(heatspde.SetupWarning, match="c.toml is empty"):
        assert load_config("c.toml").grid.shape == (256, 256)
