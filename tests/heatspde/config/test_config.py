import contextlib
import json
import math
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import config, files, load, run

import grf
import heatspde
from heatspde._config.documents.toml_text import to_toml
from heatspde._config.keys.random_fields import MODELS, parameters
from heatspde._config.load import load as load_config
from heatspde._config.load import stored
from heatspde._config.schema import SECTIONS

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

CLEAN = f"""\
seed = 7  # café
[grid]
shape = [16, 12]
length = {2 * math.pi}
[noise]
model = "power-law"
zero_mean = true
[time]
dt = 0.01
scheme = "crank-nicolson"
"""


def resolved(source, **overrides):
    return heatspde.estimate(source, overrides=overrides)["config"]


@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(
            CLEAN.replace(*change).encode()
            for change in [
                ("\n", "\r\n"),
                ("\n", "\r"),
                ("[16, 12]", '"16x12"'),
                ("[16, 12]", '["16", 12.0]'),
                ("[16, 12]", '" 16 × 12"'),
                (str(2 * math.pi), '"2*pi"'),
                ("0.01", '"0.01"'),
                ("= 7", '=\xa0"7"'),
                ("zero_mean = true", "Zero-Mean = True"),
                ("power-law", "PowerLaw"),
                ("crank-nicolson", "Crank_Nicolson"),
            ]
        ),
        CLEAN.upper().encode(),
    ],
    ids=lambda data: "",
)
def test_a_config_reads_the_same_however_it_was_saved(data):
    Path("saved.toml").write_bytes(data)
    assert resolved("saved.toml") == resolved(tomllib.loads(CLEAN))


def test_the_template_holds_the_defaults(cli):
    Path("a.toml").write_text(cli("init").stdout)
    assert resolved("a.toml", seed=1) == resolved(None, seed=1)
    assert resolved({"grid": {"shape": 128}})["grid"]["shape"] == [128]
    assert resolved(None)["seed"] != resolved(None)["seed"]
    assert all(f'"{model}"' in heatspde.init() for model in MODELS)
    text = heatspde.init().replace("[output.series]", "series = ")
    assert all(f"{key} = " in text for s in SECTIONS.values() for key in s.model_fields)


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


@pytest.mark.parametrize(
    ("end", "dt", "every", "fitted", "times"),
    [
        (1, 0.3, None, 0.25, [0, 0.25, 0.5, 0.75, 1]),
        (1, 0.2, 0.5, 0.5 / 3, [0, 0.5, 1]),
        (1, 0.1, 0.3, 0.1, [0, 0.3, 0.6, 0.9, 1]),
        (0.3, 0.1, 0.1, 0.1, [0, 0.1, 0.2, 0.3]),
        (0.5, 7, 9, 0.5, [0, 0.5]),
    ],
)
def test_the_run_ends_exactly_at_its_end(end, dt, every, fitted, times, recwarn):
    data = run(end=end, dt=dt, every=every)
    assert data.t.values.tolist() == times
    assert json.loads(data.config)["time"]["dt"] == fitted
    assert any("shortened" in str(w.message) for w in recwarn) == (fitted != dt)


@settings(max_examples=300)
@given(*[st.floats(1e-4, 1e4)] * 2, st.none() | st.floats(1e-4, 1e4))
def test_a_resolved_config_resolves_to_itself(end, dt, every):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first = load_config(config(end=end, dt=dt, every=every))
    assert first.time.dt <= dt
    assert first.timeline.steps * first.time.dt == pytest.approx(end, rel=1e-11)
    assert stored(first.to_json(), "file").timeline == first.timeline
    assert load_config(first.to_dict()) == first


@pytest.mark.parametrize(
    ("table", "model"),
    [
        (
            {"model": "matern", "length_scale": [0.2, 0.1], "angles": "pi/6"},
            grf.Matern(1.5, (0.2, 0.1), angles=np.pi / 6),
        ),
        ({"model": "stable", "alpha": 1}, grf.Stable(1)),
        ({"model": "spherical"}, grf.Spherical()),
        ({"model": "lang-potthoff", "k": 2}, grf.LangPotthoff(k=2)),
        (
            {"model": "sum", "terms": [{"model": "white"}, {"model": "gaussian"}]},
            grf.White() + grf.Gaussian(),
        ),
        (
            {"model": "spectrum", "func": "1/(1+k^4)", "convention": "angular"},
            grf.Spectrum(lambda k: 1 / (1 + k**4), "angular"),
        ),
        (
            {"model": "spectrum", "func": "1/(1+kx^2+k^2)"},
            grf.Spectrum(lambda a, b: 1 / (1 + 2 * a**2 + b**2), isotropic=False),
        ),
        ({"model": "covariance", "func": "exp(-9*r)"}, grf.Exponential(1 / 9)),
        ({"model": "table", "wavenumbers": [0, 99], "power": [2, 2]}, grf.White(2)),
    ],
    ids=lambda value: value["model"] if isinstance(value, dict) else "",
)
def test_every_model_can_be_typed_and_is_stored_whole(table, model):
    data = heatspde.noise(config(shape=[8, 6], noise=table), samples=2)
    sampler = grf.Sampler(grf.Grid((8, 6)), model, 1, exact=table["model"] == "covariance")
    np.testing.assert_allclose(data.field, sampler.sample(2), atol=1e-12)
    assert heatspde.noise(json.loads(data.config), samples=2).identical(data)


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


KEYS = {"seed", "members", "dtype", "model", "mean", "file", "exact", "python"}
KEYS |= {key for kind in SECTIONS.values() for key in kind.model_fields}
KEYS |= {key for model in MODELS for key in parameters(model)}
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
PLACES += [f"{name}.{key}" for name, kind in SECTIONS.items() for key in kind.model_fields]
PLACES += sorted({f"noise.{key}" for model in MODELS for key in parameters(model)})


@pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")
@settings(max_examples=800)
@given(st.sampled_from(list(MODELS)), st.dictionaries(st.sampled_from(PLACES), VALUES, max_size=2))
def test_any_values_give_a_config_or_our_error(model, overrides):
    with contextlib.suppress(heatspde.InputError):
        assert load_config({"noise": {"model": model}}, overrides).timeline.steps >= 1


@pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")
@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.binary(max_size=6), st.integers(0, 200))
def test_any_bytes_give_a_config_or_our_error(position, junk, dropped):
    Path("a.toml").write_bytes(
        CLEAN.encode()[:position] + junk + CLEAN.encode()[position + dropped :]
    )
    with contextlib.suppress(heatspde.InputError):
        assert load_config("a.toml").timeline.steps >= 1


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


@pytest.mark.parametrize("text", ["", "\ufeff \n", "# seed = 1\n"])
def test_an_empty_file_is_said_to_be_so(text):
    Path("c.toml").write_text(text, encoding="utf-8")
    with pytest.warns(heatspde.SetupWarning, match="c.toml is empty"):
        assert load_config("c.toml").grid.shape == (256, 256)


def test_dashes_are_minus_signs_except_in_the_names_of_files():
    text = (
        '[grid] # it\'s\norigin = [\u22121, \u20132e\u22121]\n[equation]\ninitial = "a\u2013b.nc"'
    )
    Path("c.toml").write_text(text, encoding="utf-8")
    loaded = load_config("c.toml")
    assert (loaded.grid.origin, loaded.equation.initial.file) == ((-1, -0.2), "a\u2013b.nc")


@pytest.mark.parametrize(
    "change",
    [
        {"output.dt": 0.1},
        {"output.file": "a.nc"},
        {"time.method": "euler"},
        {"equation.alpha": 1},
        {"dtype": "float16"},
        {"grid.boundary": "aperiodic"},
        {"time.scheme": "exponential-rk4"},
        {"noise.mu": 1},
    ],
)
def test_what_is_no_typo_gets_no_suggestion(change):
    with pytest.raises(heatspde.InputError) as caught:
        load_config({}, change)
    assert "did you mean" not in str(caught.value)
    assert "belongs" not in str(caught.value)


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


def test_a_subclass_with_a_law_of_its_own_is_not_run_as_its_base():
    class Renamed(grf.White):
        pass

    class Louder(grf.White):
        def spectrum(self, *frequencies):
            return 2 * super().spectrum(*frequencies)

    assert load_config({"noise": Renamed(3)}).noise.model == grf.White(3)
    with pytest.raises(ValueError, match="Louder is not one of grf's models"):
        load_config({"noise": Louder()})


@pytest.mark.parametrize(
    "boundary", [["dirichlet", "neumann"], [["Neumann", "Dirichlet"]], "dirichlet-neumann"]
)
def test_two_kinds_of_wall_on_one_axis_are_refused_as_such(boundary):
    with pytest.raises(heatspde.InputError, match=r"grid\.boundary.*cannot differ in kind"):
        heatspde.estimate({"grid": {"shape": 8, "boundary": boundary}})
