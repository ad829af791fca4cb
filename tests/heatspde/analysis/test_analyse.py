"""What `analyse` accepts: files, sweeps, and datasets that were sliced or saved again."""

import numpy as np
import pytest
import xarray as xr
from runs import config, run

import grf
import heatspde
from heatspde._analysis.estimators.window import TimeLimits, TimeWindow
from heatspde._analysis.of_snapshots import analyse_snapshots
from heatspde._analysis.results.quantities import SPECTRUM
from heatspde._files.snapshots.snapshot_reader import Provenance, Snapshots

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
BASE = {
    "seed": 3,
    "grid": {"shape": 16},
    "noise": {"length_scale": 0.2},
    "equation": {"damping": 4},
    "time": {"dt": 0.01, "end": 1},
}


def test_sliced_transposed_and_saved_again_datasets_work():
    data = run(shape=[12, 10], members=4, end=0.4)
    whole = heatspde.analyse(data)
    data.transpose("y", "member", "t", "x").to_netcdf("again.nc", encoding={"u": {"zlib": True}})
    for same in ("again.nc", data.isel(t=slice(None, None, -1))):
        xr.testing.assert_allclose(heatspde.analyse(same), whole)
    for part in (
        data.isel(t=[3, 4, 9]),
        data.isel(t=5),
        data.isel(member=2),
        data.isel(member=[3, 0]),
        data.astype("float32"),
    ):
        result = heatspde.analyse(part)
        np.testing.assert_allclose(
            result.mean_square_scheme, whole.mean_square_scheme.sel(t=result.t, method="nearest")
        )
        assert result.agrees == "yes"


@pytest.mark.parametrize(
    "cut", [{"x": slice(6)}, {"x": slice(None, None, 2)}, {"y": 3}, {"x": 0, "y": 0}], ids=str
)
def test_a_dataset_cut_in_space_is_not_taken_for_the_torus(cut):
    data = run(shape=[12, 10]).isel(cut)
    result = heatspde.analyse(data)
    np.testing.assert_allclose(result.mean_square, (data.u**2).values.reshape(11, -1).mean(axis=1))
    assert "cut in space" in result.verdict
    assert not {"spectrum", "covariance", "mean_square_scheme"} & set(result)
    assert heatspde.plot(result).axes


def test_a_file_read_directly_gives_the_results_of_its_dataset(tmp_path):
    data = heatspde.run(BASE | {"members": 3, "dtype": "float32"}, tmp_path / "a.nc")
    xr.testing.assert_equal(heatspde.analyse(tmp_path / "a.nc"), heatspde.analyse(data))


def test_missing_values_are_never_analysed_as_data():
    data = run()
    holed = data.u.where(data.x != 0.5, 9.969209968386869e36)
    for u in (holed, data.u.assign_attrs(valid_range=[0.0, 9.0])):
        data.assign(u=u).to_netcdf("holed.nc")
        with pytest.raises(heatspde.InputError, match="missing values"):
            heatspde.analyse("holed.nc")


def test_a_sweeps_dataset_is_analysed_like_its_folder():
    heatspde.sweep(config(), "study", {"equation.damping": [1, 2]})
    ours, theirs = heatspde.analyse(heatspde.open_sweep("study")), heatspde.analyse("study")
    np.testing.assert_array_equal(ours.mean_square_scheme, theirs.mean_square_scheme)


def test_snapshots_without_a_config_get_the_same_statistics_and_no_theory():
    data = run(shape=[12, 10], members=3)
    bare = xr.DataArray(data.u.values, data.u.coords, name="temperature")
    snapshots = Snapshots(bare, grf.Grid((12, 10)), Provenance("theirs.nc", "temperature"))
    analysis = analyse_snapshots(TimeWindow.within(TimeLimits(), snapshots))
    ours = heatspde.analyse(data)
    for quantity, statistic in analysis.results.items():
        np.testing.assert_allclose(statistic.value, ours[quantity.name], err_msg=quantity.name)
        assert statistic.scheme is None
    assert SPECTRUM in analysis.results
    assert "do not say which equation" in analysis.verdict.sentences[0]
