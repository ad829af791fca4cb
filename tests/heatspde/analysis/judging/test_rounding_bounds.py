"""Rounding never fails a run, and what it hides is never passed."""

import pytest
from runs import run

import heatspde

pytestmark = pytest.mark.filterwarnings(
    "ignore::grf.VarianceWarning", "ignore:.*(float32|contradicts)"
)


def test_noise_near_the_rounding_of_a_large_mean_is_never_passed_untested():
    keys = {"shape": [32, 32], "initial": 300, "dtype": "float32", "dt": 0.001, "end": 1}
    data = run(amplitude=0.01, **keys)
    assert heatspde.analyse(data).agrees == "yes"
    assert heatspde.analyse(data.assign(u=300 + 3 * (data.u - 300))).agrees == "no"
    with pytest.warns(heatspde.SetupWarning, match="float32"):
        assert heatspde.analyse(run(amplitude=1e-5, **keys)).agrees == "unknown"


@pytest.mark.parametrize(
    ("encoding", "smooth"),
    [
        ({"dtype": "float32"}, "yes"),
        ({"zlib": True, "least_significant_digit": 4}, "yes"),
        ({"zlib": True, "least_significant_digit": 0}, "unknown"),
        ({"zlib": True, "significant_digits": 5}, "yes"),
        ({"zlib": True, "significant_digits": 14, "quantize_mode": "BitRound"}, "yes"),
        ({"zlib": True, "significant_digits": 1, "quantize_mode": "GranularBitRound"}, "unknown"),
        ({"dtype": "int16", "scale_factor": 2e-4, "add_offset": 1.0, "_FillValue": -32768}, "yes"),
        ({"dtype": "int8", "scale_factor": 0.2, "_FillValue": -128}, "unknown"),
    ],
    ids=str,
)
@pytest.mark.parametrize("amplitude", [0, 1])
def test_a_copy_with_fewer_digits_is_never_called_wrong(encoding, smooth, amplitude):
    keys = {"shape": [48, 48], "noise": {"model": "gaussian", "length_scale": 0.1}, "end": 1}
    data = run(amplitude=amplitude, initial="1 + sin(2*pi*x)", **keys)
    data.to_netcdf("copy.nc", encoding={"u": encoding})
    assert heatspde.analyse("copy.nc").agrees == smooth
    data.assign(u=1.2 * data.u).to_netcdf("wrong.nc", encoding={"u": encoding})
    assert heatspde.analyse("wrong.nc").agrees in ("no", smooth.replace("yes", "no"))


def test_values_that_passed_through_float32_are_recognised():
    data = run(amplitude=0, initial="sin(2*pi*x)", shape=64)
    assert heatspde.analyse(data.astype("float32").astype("float64")).agrees == "yes"


@pytest.mark.parametrize("level", [0, 300])
def test_a_pattern_that_the_packing_erases_is_not_passed(level):
    packing = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 1.0 * level, "_FillValue": -32768}
    data = run(initial=f"{level} + 0.004*sin(2*pi*x)", reaction=10, amplitude=0)
    data.to_netcdf("packed.nc", encoding={"u": packing})
    assert heatspde.analyse("packed.nc").agrees == "unknown"
