"""There is one answer to whether a config continues a file, whoever asks."""

import shutil

import pytest
from runs import config, load

import grf
import heatspde
from heatspde._config.load import load as load_config
from heatspde._files.checkpoints.checkpoint import CHECKPOINTS, open_checkpoint

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

#: For each kind of checkpoint: what writes one, and the key that grows it, larger and smaller.
KINDS = {
    "trajectory": (heatspde.run, "time.end", 0.4, 0.1),
    "moments": (heatspde.moments, "members", 6, 2),
}


@pytest.mark.parametrize("kind", CHECKPOINTS)
def test_more_of_a_run_is_no_difference_but_less_or_another_run_is(kind):
    write, size_key, larger, smaller = KINDS[kind]
    keys = config(members=4, every=0.1)
    write(keys, "a.nc").close()
    with open_checkpoint("a.nc") as checkpoint:

        def differences(overrides):
            return checkpoint.differences(load_config(keys, overrides))

        assert (checkpoint.kind, checkpoint.status) == (kind, "finished")
        assert differences({}) == differences({size_key: larger}) == {}
        assert list(differences({size_key: smaller})) == [size_key]
        assert differences({size_key: larger, "equation.damping": 2}) == {
            "equation.damping": "equation.damping is 0.0 there and 2.0 here"
        }


def named_reaction(u):
    return u - u * u * u / 3


def named_spectrum(p):
    return 1 / (1 + p**4)


@pytest.mark.parametrize(
    ("functions", "is_same"),
    [
        ({"reaction": lambda u: u * (1 - u * u / 3)}, True),
        ({"reaction": named_reaction}, True),
        ({"noise": grf.Spectrum(named_spectrum)}, True),
        ({"reaction": lambda u: u - u * u * u / 3.001}, False),
        ({"noise": grf.Spectrum(lambda p: 1 / (2 + p**4))}, False),
    ],
    ids=["rounded otherwise", "renamed", "noise renamed", "other reaction", "other noise"],
)
def test_a_sweep_takes_the_python_functions_that_resume_takes(functions, is_same):
    def sweep(end, given):
        return heatspde.sweep(config(end=end, **given), "s", {"equation.damping": [1]})[0]

    first = {
        "reaction": lambda u: u - u * u * u / 3,
        "noise": grf.Spectrum(lambda p: 1 / (1 + p**4)),
    }
    path = sweep(0.1, first)["path"]
    shutil.copy(path, "copy.nc")
    second = first | functions
    if is_same:
        assert sweep(0.2, second)["status"] == "resumed"
        with heatspde.resume("copy.nc", 0.2, **second) as resumed:
            assert resumed.identical(load(path))
    else:
        with pytest.raises(heatspde.InputError, match="its Python functions were others"):
            sweep(0.2, second)
        with pytest.raises(heatspde.InputError, match="this is not the function"):
            heatspde.resume("copy.nc", 0.2, **second)
