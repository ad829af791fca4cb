"""The text of pictures. It holds users' words, so it is never read as mathtext or TeX."""

from typing import Any, NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.legend import Legend

from heatspde._plots.drawing.unit_text import typeset

#: The properties that make matplotlib show a text just as it is.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

#: The units of a pure number.
NO_UNITS = "1"


class Label(NamedTuple):
    """What an axis or a colour bar measures."""

    name: str
    units: str = NO_UNITS

    @property
    def text(self) -> str:
        """The name, with the units in brackets if there are any."""
        if self.units in ("", NO_UNITS):
            return self.name
        return f"{self.name} ({typeset(self.units)})"

    def equals(self, number: str) -> str:
        """The statement that the quantity has this value, such as "t = 0.5 s"."""
        if self.units == NO_UNITS:
            return f"{self.name} = {number}"
        return f"{self.name} = {number} {typeset(self.units)}"


def units_of(variable: xr.DataArray) -> str:
    """The units that a variable names, or those of a pure number."""
    return str(variable.attrs.get("units", NO_UNITS))


def label_axes(ax: Axes, horizontal: Label, vertical: Label) -> None:
    """Say what the two axes of a panel measure."""
    ax.set_xlabel(horizontal.text, **PLAIN)
    ax.set_ylabel(vertical.text, **PLAIN)


def make_plain(legend: Legend) -> None:
    """Show a legend's entries just as they are."""
    for entry in legend.get_texts():
        entry.set(**PLAIN)
