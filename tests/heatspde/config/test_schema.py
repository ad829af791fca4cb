import pickle

import numpy as np
import pytest
from runs import config

from heatspde._config.load import load as load_config
from heatspde._config.load import stored
from heatspde._config.schema.config import Config

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def test_a_config_survives_pickling():
    noise = {"model": "spectrum", "func": "exp(-c*k)", "zero_mean": True}
    initial = {"model": "gaussian", "mean": np.sin}
    loaded = load_config(config(parameters={"c": 2}, noise=noise, initial=initial))
    assert pickle.loads(pickle.dumps(loaded)) == loaded


def test_replace_changes_what_it_is_given_and_leaves_the_original():
    original = load_config(config())
    expected = original.to_dict()
    changed = original.replace(members=3).replace("time", end=5.0)
    assert original.to_dict() == expected
    expected["members"] = 3
    expected["time"]["end"] = 5.0
    assert changed.to_dict() == expected


def test_every_default_is_what_its_own_reader_would_give():
    assert stored(Config().to_json(), "file") == Config()
