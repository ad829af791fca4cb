from pathlib import Path

import pytest
from configs import resolved

import heatspde
from grf._space.bases import WALL_BASES
from heatspde._config.keys.model_tables import MODELS
from heatspde._config.schema.config import SECTIONS
from heatspde._numerics.step.schemes import SCHEMES

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def test_the_template_holds_the_defaults(cli):
    Path("a.toml").write_text(cli("init").stdout)
    assert resolved("a.toml", seed=1) == resolved(None, seed=1)
    assert resolved({"grid": {"shape": 128}})["grid"]["shape"] == [128]
    assert resolved(None)["seed"] != resolved(None)["seed"]
    assert all(f'"{model}"' in heatspde.init() for model in MODELS)
    text = heatspde.init().replace("[output.series]", "series = ")
    assert all(f"{key} = " in text for s in SECTIONS.values() for key in s.declared_keys())


def test_the_template_names_every_scheme_and_wall():
    assert all(f'"{name}"' in heatspde.init() for name in [*SCHEMES, *WALL_BASES])
