import contextlib
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import files

import grf
import heatspde
from heatspde._config.documents.toml_text import to_toml
from heatspde._config.keys.model_tables import MODELS, allowed_keys
from heatspde._config.load import load as load_config
from heatspde._config.load import stored
from heatspde._config.schema.config import SECTIONS

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def test_all_problems_are_reported_at_once_with_their_lines(cli):
    Path("bad.toml").write_text(
        "dt = 0.1\n[grid]\nshap = 3\nlength = nan\n[equation]\ndamping = true\nreaction = 'z'\n"
        "[noise]\nnu = -1\nvariance = -2\nlenght_scale = 1\n"
        "[time]\nscheme = 'exponentail'\nend = inf\n"
    )
    said = cli("run bad.toml --set seed=-1", status=2).stderr
    for expected in [
        "11 problems",
        "bad.toml, line 1: dt: unknown key here; it belongs at time.dt",
        "line 3: grid.shap: unknown key (did you mean shape?); allowed: shape, length",
        "line 4: grid.length: must be a finite number above 0",
        "line 6: equation.damping: must be a finite number",
        "line 7: equation.reaction: 'z' uses the unknown name z",
        "line 9: noise.nu: must be a finite number above 0",
        "line 10: noise.variance: must be",
        "(did you mean length_scale?)",
        "line 13: time.scheme: must be one of semi-implicit, crank-nicolson, exponential",
        "line 14: time.end",
        "\n  seed: must be a whole number",
    ]:
        assert expected in said
    assert files() == ["bad.toml"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[time]\ndt = 0,01", "line 2.*with a point"),
        ('[time]\ndt = "0,01"', "line 2.*decimals with a point"),
        ("[time]\nscheme = “exponential”", "line 2.*straight quotes"),
        ("[time]\ndt = 1\ndt = 2", "line 3.*once"),
        ("[time]\ndt = 1\nDT = 2", "time.dt: is given twice"),
        ('[grid]\nshape = "1,024"', "line 2.*ambiguous"),
        ("[grid]\nshape = [4, 4, 4, 4]", "1 to 3"),
        ("[grid]\nshape = 8\nlength = [1, 2]", "line 3.*2 values.*1 axis"),
        ("grid = 3", "grid: must be a table"),
        ("[noise]\nmodel = 'white'\nnu = 1", "line 3.*for the model white"),
        ("[noise]\nmodel = 'table'", "needs file"),
        ("[noise]\nmodel = 'sum'\nterms = [{model = 'gaussian', nu = 1}]", "noise.terms.1.nu"),
        ("[time]\ndt = 1e-300", "steps"),
        ("[grid]\nboundary = 'open'", "for `heatspde noise` alone"),
        ("[equation]\ninitial = '1/x'", "equation.initial.*infinite at x = 0, y = 0"),
        ("[equation]\nreaction = 'log(x - 0.5)'", "equation.reaction.*NaN at x = 0"),
        ("[equation]\ninitial = 'u'", "unknown name u"),
        ("[equation]\ndiffusivity = 1e308", "diffusivity"),
        ("\0\0\1\2", "not a text file"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(text, message):
    Path("a.toml").write_text(text)
    with pytest.raises(heatspde.InputError, match=message):
        heatspde.run("a.toml", "out.nc")
    assert files() == ["a.toml"]


KEYS = {"seed", "members", "dtype", "model", "mean", "file", "exact", "python"}
KEYS |= {key for kind in SECTIONS.values() for key in kind.declared_keys()}
KEYS |= {key for model in MODELS for key in allowed_keys(model)}


LEAVES = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates()
LEAVES |= st.sampled_from([*MODELS, "u", "k", "8x8", 10**400, 1, 0.5])


VALUES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(sorted(KEYS)), inner, max_size=3)
    ),
    max_leaves=6,
)


PLACES = [
    "seed",
    "members",
    "dtype",
    "noise",
    "grid",
    "equation.initial.mean",
    "equation.initial.file",
]
PLACES += [f"{name}.{key}" for name, kind in SECTIONS.items() for key in kind.declared_keys()]
PLACES += sorted({f"noise.{key}" for model in MODELS for key in allowed_keys(model)})


@pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")
@settings(max_examples=800)
@given(st.sampled_from(list(MODELS)), st.dictionaries(st.sampled_from(PLACES), VALUES, max_size=2))
def test_any_values_give_a_config_or_our_error(model, overrides):
    with contextlib.suppress(heatspde.InputError):
        assert load_config({"noise": {"model": model}}, overrides).timeline.steps >= 1


def test_the_keys_for_outside_data_read_back_from_a_stored_config():
    Path("p.txt").write_text("# log_k other log_E\n-1 5 2\n2 5 -4\n")
    Path("c.toml").write_text(
        '[equation]\ninitial = { file = "a.nc", time = 2000-10-12, dims = ["Lon", "Lat"], '
        'select = { level = 500, "run.name" = "b", day = 2001-02-03T04:05:06Z } }\n'
        '[noise]\nmodel = "table"\nfile = "p.txt"\ncolumns = [1, "log_E"]\nlog10 = true\n'
        'convention = "shell"'
    )
    loaded = load_config("c.toml")
    again = stored(loaded.to_json(), "out.nc")
    assert again.noise.model == grf.TabulatedSpectrum([0.1, 100], [100, 1e-4], "shell")
    assert vars(again.equation.initial) == vars(loaded.equation.initial) | {
        "file": str(Path("a.nc").absolute()),
        "time": "2000-10-12",
        "dims": ("Lon", "Lat"),
    }
    assert load_config(tomllib.loads(to_toml(again.to_dict()))) == again
