import pytest
import xarray as xr

import heatspde
from heatspde._errors import InputError
from heatspde._files.own.units import product

SMALL = {"seed": 1, "members": 4, "grid": {"shape": [64]}, "time": {"end": 0.01}}


def test_powers_of_one_unit_combine_and_compound_units_are_bracketed():
    assert product(("m", 2), ("m", -2), (None, 1)) == "1"
    assert product(("mol m-3", 2), ("s", -1)) == "(mol m-3)2 s-1"


def test_files_carry_the_units_and_time_stays_a_number(tmp_path):
    config = SMALL | {"units": {"length": "m", "time": "days", "u": "K"}}
    heatspde.run(config, output=tmp_path / "r.nc")
    heatspde.moments(config, output=tmp_path / "m.nc")
    with xr.open_dataset(tmp_path / "r.nc") as run, xr.open_dataset(tmp_path / "m.nc") as moments:
        assert [run[name].units for name in ("x", "t", "u")] == ["m", "day", "K"]
        assert run.t.dtype == float
        assert [moments[name].units for name in ("mean", "variance")] == ["K", "K2"]


def test_a_convergence_study_carries_the_units():
    config = SMALL | {"units": {"length": "m", "time": "s", "u": "K"}}
    study = heatspde.converge(config, levels=2)
    wanted = {"dt": "s", "dx": "m", "strong_error": "K", "weak_error_stderr": "K2", "order": "1"}
    assert {name: study[name].units for name in wanted} == wanted


@pytest.mark.parametrize("unit", ["days since 2000-01-01", "", 3])
def test_a_bad_unit_is_refused_by_its_key(unit):
    with pytest.raises(InputError, match=r"units\.time"):
        heatspde.run(SMALL | {"units": {"time": unit}})
