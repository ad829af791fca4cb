import numpy as np

from heatspde._config import build
from heatspde._config.fingerprints import fingerprint
from heatspde._config.load import load


def fingerprint_of(reaction):
    config = load({"grid": {"shape": 3, "dealias": 1}, "equation": {"reaction": reaction}})
    return np.reshape(fingerprint(config, build.problem(config, 1))["reaction"], (-1, 4))


def test_a_function_is_tried_where_released_files_have_its_values():
    scales = np.array([[1], [4], [-4], [100], [-100], [1e4]])
    times = np.array([[0], [0.25], [1.7], [0.013], [41], [1e4]])
    u = scales * [0.1, 0.26, 0.42]
    values = u + times + u**3  # the cube stands in for uxx
    expected = np.column_stack([values, np.abs(values).mean(axis=1)])
    np.testing.assert_allclose(fingerprint_of(lambda u, uxx, t: u + t + uxx), expected, rtol=1e-12)


def test_a_function_need_not_be_defined_at_every_trial():
    def only_early(t):
        return 1 / float(t < 1)

    assert np.isnan(fingerprint_of(only_early)).all(axis=1).tolist() == [0, 0, 1, 0, 1, 1]
