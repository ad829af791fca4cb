import pytest

import heatspde
from heatspde._config.load import load as load_config

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.mark.parametrize(
    "change",
    [
        {"output.dt": 0.1},
        {"output.file": "a.nc"},
        {"time.method": "euler"},
        {"equation.alpha": 1},
        {"dtype": "float16"},
        {"grid.boundary": "aperiodic"},
        {"time.scheme": "exponential-rk3"},
        {"noise.mu": 1},
    ],
)
def test_what_is_no_typo_gets_no_suggestion(change):
    with pytest.raises(heatspde.InputError) as caught:
        load_config({}, change)
    assert "did you mean" not in str(caught.value)
    assert "belongs" not in str(caught.value)


def test_a_mistyped_bare_name_is_shown_the_parameters():
    with pytest.raises(heatspde.InputError, match="case matters, are D, c"):
        heatspde.estimate({"parameters": {"D": 1, "c": 2}}, overrides={"d": 3})


@pytest.mark.parametrize(
    ("key", "home"),
    [
        ("shape", "grid.shape"),
        ("model", "noise.model"),
        ("grid.dt", "time.dt"),
        ("equation.length_scale", "noise.length_scale"),
        ("time.seed", "seed, above the first [section]"),
    ],
)
def test_a_key_in_the_wrong_section_is_told_its_own(key, home):
    with pytest.raises(heatspde.InputError) as caught:
        load_config({key: 1})
    assert str(caught.value) == f"{key}: unknown key here; it belongs at {home}"
