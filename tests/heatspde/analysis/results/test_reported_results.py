"""The results as they are printed and exported."""

import csv
import json
import re
from pathlib import Path

import pytest
from runs import MULTIPLICATIVE, config, load, run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def test_the_command_prints_and_writes_one_file_or_several(cli):
    run("a.nc", shape=32)
    run("=b.nc", end=0.1, members=3, **MULTIPLICATIVE)
    expected = heatspde.analyse("a.nc")
    assert "agrees with its scheme" in cli("analyze a.nc -o one.nc").stdout
    assert load("one.nc").identical(expected)
    alone = json.loads(cli("analyse a.nc --json --from 0.1 -o one.csv").stdout)
    assert alone["mean_square"] == expected.mean_square.values[5:].tolist()
    rows = list(csv.DictReader(Path("one.csv").read_text().splitlines()))
    assert [float(row["mean_square"]) for row in rows if row["t"]] == alone["mean_square"]
    assert [float(row["spectrum"]) for row in rows if row["wavenumber"]] == alone["spectrum"]

    said = cli("analyse a.nc =b.nc -o two.nc --plot").stdout
    assert [line.split()[0] for line in said.splitlines()[:3]] == ["file", "a.nc", "=b.nc"]
    assert load("two.nc").agrees.values.tolist() == ["yes", "unknown"]
    both = json.loads(cli("analyse a.nc =b.nc --json -o two.csv").stdout)
    assert both[0]["spectrum"] == expected.spectrum.values.tolist()
    assert "mean_square_scheme" not in both[1]
    assert "\n./=b.nc," in Path("two.csv").read_text()
    assert "no snapshot lies in the window" in cli("analyse a.nc --from 5", status=2).stderr
    assert "of the kind analysis" in cli("analyse one.nc", status=2).stderr


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_state_of_zeros_is_printed_without_the_errors_of_rounding(cli, dtype):
    run("a.nc", dtype=dtype)
    first, second = re.findall(r"^0\S* .*", cli("analyse a.nc").stdout, re.M)[:2]
    assert set(first.split()) == {"0"}
    assert second.count("±") == 3


def test_a_common_start_has_an_ensemble_variance_of_plain_zero(cli):
    heatspde.moments(config(members=20, initial=293), "a.nc")
    assert "±" not in re.findall(r"^0 .*", cli("analyse a.nc").stdout, re.M)[0]
