import pytest

import heatspde

SMALL = {"seed": 1, "grid": {"shape": 32}, "noise": {"length_scale": 0.1}}


@pytest.mark.parametrize("times", [[0.1, 0.2, 0.5], {"log": 5}], ids=str)
def test_a_chosen_snapshot_that_was_cut_is_noticed(times):
    run = heatspde.run(SMALL | {"output": {"times": times}})
    run.to_netcdf("whole.nc")
    run.drop_isel(t=2).to_netcdf("cut.nc")
    assert heatspde.info("whole.nc")["status"] == "finished"
    assert heatspde.info("cut.nc")["status"] == "edited"
