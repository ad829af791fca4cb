"""Runs that cannot fit are refused before they start."""

import pytest
from runs import files, run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning", "ignore:members = 2 has no")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --shape 100000x100000", "of memory is available"),
        ("run --shape 1024x1024 --members 1000000", "92.3 TB of disk"),
        ("run --end 1e9 --set output.every=0.001", "1,000,000,000,001 snapshots"),
        ("run --dry-run --shape 100000x100000", "880 GB of disk"),
        ("moments --end 1e6 --set output.every=0.001", "of memory is available"),
        ("noise --samples 1e9", "of disk is free"),
        ("sweep --vary members=1,1e9", "of disk"),
    ],
)
def test_what_cannot_fit_is_refused_with_the_figures(cli, line, message):
    assert message in cli(line, status=2).stderr
    assert files() == []


def test_a_run_without_a_file_must_fit_in_memory(monkeypatch):
    monkeypatch.setattr("grf.available_memory", lambda: 1e6)
    with pytest.raises(heatspde.InputError, match="only 1 MB of memory"):
        run(shape=1024, end=2, every=0.01)
    assert run("a.nc", shape=1024, end=2, every=0.01).t.size == 201
