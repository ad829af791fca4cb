import json

import numpy as np
import pytest
from runs import config

import grf
import heatspde
from heatspde._config.load import load as load_config

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.mark.parametrize(
    ("table", "model"),
    [
        (
            {"model": "matern", "length_scale": [0.2, 0.1], "angles": "pi/6"},
            grf.Matern(1.5, (0.2, 0.1), angles=np.pi / 6),
        ),
        ({"model": "stable", "alpha": 1}, grf.Stable(1)),
        ({"model": "spherical"}, grf.Spherical()),
        ({"model": "lang-potthoff", "k": 2}, grf.LangPotthoff(k=2)),
        (
            {"model": "sum", "terms": [{"model": "white"}, {"model": "gaussian"}]},
            grf.White() + grf.Gaussian(),
        ),
        (
            {"model": "spectrum", "func": "1/(1+k^4)", "convention": "angular"},
            grf.Spectrum(lambda k: 1 / (1 + k**4), "angular"),
        ),
        (
            {"model": "spectrum", "func": "1/(1+kx^2+k^2)"},
            grf.Spectrum(lambda a, b: 1 / (1 + 2 * a**2 + b**2), isotropic=False),
        ),
        ({"model": "covariance", "func": "exp(-9*r)"}, grf.Exponential(1 / 9)),
        ({"model": "table", "wavenumbers": [0, 99], "power": [2, 2]}, grf.White(2)),
    ],
    ids=lambda value: value["model"] if isinstance(value, dict) else "",
)
def test_every_model_can_be_typed_and_is_stored_whole(table, model):
    data = heatspde.noise(config(shape=[8, 6], noise=table), samples=2)
    sampler = grf.Sampler(grf.Grid((8, 6)), model, 1, exact=table["model"] == "covariance")
    np.testing.assert_allclose(data.field, sampler.sample(2), atol=1e-12)
    assert heatspde.noise(json.loads(data.config), samples=2).identical(data)


def test_a_subclass_with_a_law_of_its_own_is_not_run_as_its_base():
    class Renamed(grf.White):
        pass

    class Louder(grf.White):
        def spectrum(self, *frequencies):
            return 2 * super().spectrum(*frequencies)

    assert load_config({"noise": Renamed(3)}).noise.model == grf.White(3)
    with pytest.raises(ValueError, match="Louder is not one of grf's models"):
        load_config({"noise": Louder()})
