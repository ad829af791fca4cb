import pytest

import heatspde
from grf._space.bases import BASES
from heatspde._config.load import load as load_config

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.mark.parametrize(
    "boundary", [["dirichlet", "neumann"], [["Neumann", "Dirichlet"]], "dirichlet/neumann"]
)
def test_two_kinds_of_wall_on_one_axis_are_told_their_spelling(boundary):
    with pytest.raises(heatspde.InputError, match=r"grid\.boundary.*with a hyphen"):
        heatspde.estimate({"grid": {"shape": 8, "boundary": boundary}})


@pytest.mark.parametrize("name", BASES)
def test_every_boundary_can_be_typed(name):
    loaded = load_config({"grid": {"boundary": [name.upper(), name]}})
    assert loaded.grid.build().boundary == (name, name)
