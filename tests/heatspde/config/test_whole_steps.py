import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs import config, run

from heatspde._config.load import load as load_config
from heatspde._config.load import stored

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.mark.parametrize(
    ("end", "dt", "every", "fitted", "times"),
    [
        (1, 0.3, None, 0.25, [0, 0.25, 0.5, 0.75, 1]),
        (1, 0.2, 0.5, 0.5 / 3, [0, 0.5, 1]),
        (1, 0.1, 0.3, 0.1, [0, 0.3, 0.6, 0.9, 1]),
        (0.3, 0.1, 0.1, 0.1, [0, 0.1, 0.2, 0.3]),
        (0.5, 7, 9, 0.5, [0, 0.5]),
    ],
)
def test_the_run_ends_exactly_at_its_end(end, dt, every, fitted, times, recwarn):
    data = run(end=end, dt=dt, every=every)
    assert data.t.values.tolist() == times
    assert json.loads(data.config)["time"]["dt"] == fitted
    assert any("shortened" in str(w.message) for w in recwarn) == (fitted != dt)


@settings(max_examples=300)
@given(*[st.floats(1e-4, 1e4)] * 2, st.none() | st.floats(1e-4, 1e4))
def test_a_resolved_config_resolves_to_itself(end, dt, every):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first = load_config(config(end=end, dt=dt, every=every))
    assert first.time.dt <= dt
    assert first.timeline.steps * first.time.dt == pytest.approx(end, rel=1e-11)
    assert stored(first.to_json(), "file").timeline == first.timeline
    assert load_config(first.to_dict()) == first
