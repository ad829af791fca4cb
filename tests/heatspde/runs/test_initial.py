from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from runs import files, run

import grf
import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
SQUARE = {"shape": [6, 6], "seed": 2}


def test_a_run_starts_from_a_snapshot_of_an_earlier_one():
    earlier = run("a.nc", shape=[6, 6], members=3).u

    def start(members=None, **choice):
        return run(initial={"file": "a.nc", **choice}, members=members, **SQUARE).u[0]

    assert np.array_equal(start(3), earlier[-1])
    assert np.array_equal(start(2, time=0.1), earlier.sel(t=0.1)[:2])
    assert np.array_equal(start(), earlier[-1, 0])
    assert np.array_equal(start(2, member=1), earlier[-1, [1, 1]])
    with pytest.warns(heatspde.SetupWarning, match="is not the grid's"):
        run(initial={"file": "a.nc"}, length=2, **SQUARE)


def test_dimensions_are_matched_by_name_and_direction():
    earlier = run(shape=[6, 6]).u[-1]
    turned = earlier.T[::-1].rename("height")
    turned.to_netcdf("turned.nc")
    np.save("plain.npy", earlier.values)
    for initial in ({"file": "turned.nc"}, turned, "plain.npy", earlier.values):
        assert np.array_equal(run(initial=initial, **SQUARE).u[0], earlier)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (
            {"file": "short.npy"},
            r"short.npy: it has the shape \(6, 5\), but grid.shape is \(6, 6\)",
        ),
        ({"file": "hole.npy"}, "hole.npy.*NaN at x = 0.5, y = 0"),
        ({"file": "objects.npy"}, "not a whole .npy file of numbers"),
        ({"file": "two.npy"}, "a leading axis needs the run's 3 member"),
        ({"file": "two.npy", "member": 2}, "no member 2"),
        ({"file": "other.nc"}, r"\(row, col\), but the grid has \(x, y\).*Set dims"),
        ({"file": "other.nc", "variable": "v"}, "one of its fields: u"),
        ({"file": "a.nc", "time": 0.05}, "no snapshot at t = 0.05"),
        ({"file": "text.nc"}, "not a netCDF file"),
        ({"file": "gone.nc"}, "no such file"),
        ({"fiel": "a.nc"}, "did you mean file"),
    ],
)
def test_an_unusable_state_says_why(initial, message):
    np.save("short.npy", np.ones((6, 5)))
    np.save("two.npy", np.ones((2, 6, 6)))
    np.save("hole.npy", np.where(np.arange(36).reshape(6, 6) == 18, np.nan, 0))
    np.save("objects.npy", np.array([{}]))
    xr.Dataset({"u": (("row", "col"), np.ones((6, 6)))}).to_netcdf("other.nc")
    Path("text.nc").write_text("hello")
    run("a.nc", shape=[6, 6])
    before = files()
    with pytest.raises(heatspde.InputError, match=message):
        run("out.nc", initial=initial, members=3, **SQUARE)
    assert files() == before


def test_a_random_state_has_its_model_and_is_apart_from_the_noise():
    initial = {"model": "white", "intensity": 1 / 4096, "mean": "3*x"}
    u = run(shape=4096, initial=initial, noise="white", diffusivity=0, members=2, end=0.02).u
    start = (u[0] - 3 * u.x).values
    assert abs(start.var() - 1) < 4 * np.sqrt(2 / start.size)
    for other in (start[1], u[1, 0] - u[0, 0], u[2, 0] - u[1, 0]):
        assert abs(np.corrcoef(start[0], other)[0, 1]) < 4 / 64
    sampler = grf.Sampler(grf.Grid(4096), grf.White(1 / 4096), seed=1, stream=1)
    np.testing.assert_allclose(start[1], sampler.at(2**64 - 1), atol=1e-13)


def test_members_and_times_are_chosen_by_their_labels():
    earlier = run(shape=[6, 6], members=4)
    earlier.isel(member=[2, 3], t=slice(None, None, -1)).to_netcdf("part.nc")
    assert np.array_equal(
        run(initial={"file": "part.nc", "member": 2}, **SQUARE).u[0], earlier.u[-1, 2]
    )
    with pytest.raises(heatspde.InputError, match="2 members for an ensemble of 3"):
        run(initial="part.nc", members=3, **SQUARE)
    with pytest.raises(heatspde.InputError, match="NaN at x = 0,"):
        run(initial=np.ma.masked_equal(np.eye(6), 1), **SQUARE)


def test_a_hole_in_a_late_member_of_many_is_named():
    initial = np.zeros((300, 512))
    initial[299, 256] = np.inf
    with pytest.raises(heatspde.InputError, match=r"member 299: .*infinite at x = 0\.5"):
        run(initial=initial, members=300, shape=512)
