import re

import pytest
from matplotlib.text import Text
from runs import config

import heatspde
from heatspde._plots.drawing.unit_text import typeset

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


@pytest.mark.parametrize(
    ("units", "printed"),
    [
        ("K2 m", "K² m"),
        ("mol m-3", "mol m⁻³"),
        ("(mol m-3)-1", "(mol m⁻³)⁻¹"),
        ("m2/s", "m²/s"),
        ("m2s-1", "m²s⁻¹"),
        ("kg.m-2.s-1", "kg.m⁻².s⁻¹"),
        ("W/m^2", "W/m²"),
        ("m**2 s**-12", "m² s⁻¹²"),
        ("m^(-1) s^{-2}", "m⁻¹ s⁻²"),
        ("10^-3 µm2", "10⁻³ µm²"),
        ("(gCO2 m-2)2", "(gCO2 m⁻²)²"),
    ],
)
def test_whole_powers_are_raised(units, printed):
    assert typeset(units) == printed


@pytest.mark.parametrize(
    "units", ["1e-3 m", "cmH2O", "ppb CH4", "m^0.5", "m^1/2", "m^(1/2)", "1/s", "K²", "$m^2$"]
)
def test_what_is_no_whole_power_stays_as_it_is(units):
    assert typeset(units) == units


def texts_of_every_picture(units):
    keys = config(members=2, every=0.1, series={"width": "var(u)"}) | {"units": units}
    data = heatspde.run(keys)
    heatspde.sweep(keys, "sweep", {"equation.damping": [1, 2]})
    for figure in (
        heatspde.plot(data),
        heatspde.plot(data, time=[0.1, 0.2]),
        heatspde.animate(data),
        heatspde.plot(heatspde.analyse(data)),
        heatspde.plot(heatspde.converge(keys, levels=2)),
        heatspde.plot("sweep"),
        heatspde.plot("sweep", series=False),
    ):
        yield figure.findobj(Text)


def test_every_picture_typesets_its_units_and_never_reads_them_as_markup():
    for texts in texts_of_every_picture({"u": "mol m-3", "length": "m", "time": r"$\tick$"}):
        shown = "\n".join(text.get_text() for text in texts)
        assert "mol m⁻³" in shown
        assert not re.search(r"m-3|\)-?\d", shown)
        with_time_unit = [text for text in texts if r"$\tick$" in text.get_text()]
        assert with_time_unit
        assert not any(text.get_parse_math() for text in with_time_unit)
