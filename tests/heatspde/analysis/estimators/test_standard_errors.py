"""Standard errors are as large as the scatter of what they belong to."""

import numpy as np
import pytest
from runs import config, run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.mark.parametrize("members", [1, 4])
@pytest.mark.parametrize("known", [True, False], ids=["theory", "scatter"])
def test_95_percent_intervals_cover_the_truth(members, known):
    """Streams are as independent as seeds, so one ensemble gives the 200 runs."""
    keys = {"shape": 32, "damping": 4, "dt": 0.05, "end": 1 + (1 if known else 12), "every": 0.2}
    members *= 1 if known or members == 1 else 3
    data = run(members=200 * members, **keys)
    truth = heatspde.analyse(data.isel(member=[0]), start=1)
    if not known:
        data.attrs["config"] = data.config.replace('"amplitude": 1.0', '"amplitude": "1 + 0*u"')
    checks = {"spectrum": 3, "covariance": 1}
    if known or members > 1:
        checks |= {"mean": -1, "mean_square": -1, "spatial_variance": -1}
    covered, chances = dict.fromkeys(checks, 0), []
    for first in range(0, 200 * members, members):
        result = heatspde.analyse(data.isel(member=slice(first, first + members)), start=1)
        chances.append(float(result.get("p_value", 1)))
        for name, place in checks.items():
            miss = abs(result[name].values[place] - truth[f"{name}_scheme"].values[place])
            covered[name] += miss < 1.96 * result[f"{name}_stderr"].values[place]
    # 190 ± 3.1 are expected. An error that is itself estimated covers less, as Student's t does.
    assert all((181 if known else 172) <= count <= 199 for count in covered.values()), covered
    assert sum(chance < 0.05 for chance in chances) <= 19


def test_the_error_of_a_covariance_between_walls_is_its_scatter():
    data = heatspde.noise(config(shape=[10, 8], boundary=["dirichlet", "neumann"]), samples=150)
    each = [heatspde.analyse(data.isel(sample=[i])) for i in range(150)]
    for name in ("covariance", "covariance_y"):
        scatter = np.std([result[name] for result in each], axis=0)
        np.testing.assert_allclose(each[0][f"{name}_stderr"], scatter, rtol=0.3)


def test_open_noise_has_errors_from_its_model_even_for_one_sample():
    data = heatspde.noise(config(shape=64, boundary="open"), samples=400)
    one = heatspde.analyse(data.isel(sample=[0]))
    scatter = float((data.field**2).mean("x").std())
    assert float(one.mean_square_stderr) == pytest.approx(scatter, rel=0.3)
