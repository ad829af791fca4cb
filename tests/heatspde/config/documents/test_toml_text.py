import contextlib
import math
import tomllib
from pathlib import Path

import pytest
from configs import CLEAN, resolved
from hypothesis import given, settings
from hypothesis import strategies as st

import heatspde
from heatspde._config.load import load as load_config

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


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


@pytest.mark.filterwarnings("ignore::heatspde.SetupWarning")
@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.binary(max_size=6), st.integers(0, 200))
def test_any_bytes_give_a_config_or_our_error(position, junk, dropped):
    Path("a.toml").write_bytes(
        CLEAN.encode()[:position] + junk + CLEAN.encode()[position + dropped :]
    )
    with contextlib.suppress(heatspde.InputError):
        assert load_config("a.toml").timeline.steps >= 1


def test_dashes_are_minus_signs_except_in_the_names_of_files():
    text = (
        '[grid] # it\'s\norigin = [\u22121, \u20132e\u22121]\n[equation]\ninitial = "a\u2013b.nc"'
    )
    Path("c.toml").write_text(text, encoding="utf-8")
    loaded = load_config("c.toml")
    assert (loaded.grid.origin, loaded.equation.initial.file) == ((-1, -0.2), "a\u2013b.nc")
