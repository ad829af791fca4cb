"""What the verdict says of the time step's bias, and of whether a run has settled."""

import numpy as np
import pytest
from runs import MULTIPLICATIVE, run

import heatspde

pytestmark = pytest.mark.filterwarnings(
    "ignore::grf.VarianceWarning", "ignore:.*(float32|contradicts)"
)


def test_the_verdict_gives_the_bias_and_the_approach_to_stationarity():
    keys = {"shape": [64, 64], "diffusivity": 0.1, "end": 1, "dt": 0.1}
    result = heatspde.analyse(run(**keys))
    assert float(result.time_step_bias) == pytest.approx(0.0930233 / 0.1047031 - 1, abs=1e-6)
    assert "-11.2% in the mean square" in result.verdict
    assert "from wavenumber 1.21 on" in result.verdict
    assert "can never become stationary" in result.verdict
    settled = heatspde.analyse(run(damping=5, scheme="exponential", **keys))
    assert (settled.stationary, np.isnan(settled.bias_wavenumber)) == ("yes", True)
    # The slowest mode holds a fifth of the total, and lacks exp(-10 t) of it: under 2% from 0.23.
    assert "stationary from t = 0.3 on" in settled.verdict
    assert "not stationary yet" in heatspde.analyse(run(damping=0.5, **keys)).verdict
    assert (
        heatspde.analyse(run(members=20, **MULTIPLICATIVE | {"amplitude": "0.1*u"})).stationary
        == "no"
    )


def test_the_remedy_for_an_explicit_decay_is_not_another_scheme():
    assert "equation.linear" in heatspde.analyse(run(reaction="-50*u")).verdict


def test_growth_is_not_called_stationary_and_a_balanced_source_is():
    growing = run(initial=1, reaction="2*u", amplitude="0.01*u", end=10, every=0.25)
    assert heatspde.analyse(growing).stationary == "no"
    assert heatspde.analyse(run(damping=3, initial=1, amplitude=1e-6, end=1)).stationary == "no"
    balanced = run(reaction="sin(2*pi*x)", diffusivity=1, noise={"zero_mean": True})
    assert heatspde.analyse(balanced).stationary == "yes"


@pytest.mark.parametrize("level", [0, 293, -1e6])
@pytest.mark.parametrize("term", ["", " + 0*u^2"], ids=["theory", "drift"])
def test_stationarity_does_not_depend_on_where_zero_is(level, term):
    def answer(rate, amplitude):
        keys = {"shape": 32, "boundary": "neumann", "diffusivity": 1, "members": 8, "end": 1}
        reaction = f"{rate}*({level + 2} - u){term}"
        data = run(reaction=reaction, initial=level, amplitude=amplitude, **keys)
        return heatspde.analyse(data).stationary

    assert (answer(0.2, 0.01), answer(0.2, 0)) == ("no", "no")
    assert {answer(30, 0.01), answer(30, 0)} == {"unknown" if term else "yes"}


@pytest.mark.parametrize(("members", "every"), [(2, 3), (3, 3), (10, 3), (1, 0.15)])
def test_stationary_runs_are_rarely_said_to_drift(members, every):
    keys = {"shape": 16, "damping": 5, "reaction": "-u^3", "dt": 0.05, "end": 6, "every": every}
    data = run(members=100 * members, **keys)
    groups = (data.isel(member=slice(i * members, (i + 1) * members)) for i in range(100))
    # At the level of 0.0027, three or more of 100 fail with a chance of 0.3%.
    assert sum(heatspde.analyse(group).stationary == "no" for group in groups) <= 2
