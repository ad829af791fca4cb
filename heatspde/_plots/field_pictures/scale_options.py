"""What the user has chosen of the scale on which a field's values are shown."""

from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.colors import Colormap

from heatspde._config.reading import scalars
from heatspde._errors import InputError, quoted, suggestion
from heatspde._plots.drawing.axis_ranges import Limits


class ScaleOptions(NamedTuple):
    """The arguments `cmap`, `vmin` and `vmax`, checked. What is None is chosen to suit the data."""

    cmap: Colormap | None = None
    vmin: float | None = None
    vmax: float | None = None

    def limits(self, automatic: Limits) -> Limits:
        """The chosen ends, and the automatic ones in place of those that were not chosen."""
        low = automatic.low if self.vmin is None else self.vmin
        high = automatic.high if self.vmax is None else self.vmax
        if low < high:
            return Limits(low, high)
        # All values lie at or beyond one end, and so say nothing of the other.
        if self.vmin is not None:
            return Limits(low, low + (abs(low) or 1))
        if self.vmax is not None:
            return Limits(high - (abs(high) or 1), high)
        return automatic

    def refuse_all(self, picture: str) -> None:
        """Refuse any choice, for a picture that shows no field."""
        for name, value in self._asdict().items():
            if value is not None:
                raise InputError(
                    f"{name} is for pictures of fields, not of {picture}; leave it out"
                )


def read_scale_options(cmap: object, vmin: object, vmax: object) -> ScaleOptions:
    """Check the user's arguments."""
    low = None if vmin is None else scalars.named("vmin", scalars.number, vmin)
    high = None if vmax is None else scalars.named("vmax", scalars.number, vmax)
    if low is not None and high is not None and low >= high:
        raise InputError(f"vmin must be less than vmax, but they are {low:g} and {high:g}")
    return ScaleOptions(_read_colour_map(cmap), low, high)


def _read_colour_map(cmap: object) -> Colormap | None:
    if cmap is None or isinstance(cmap, Colormap):
        return cmap
    if isinstance(cmap, str) and cmap in colormaps:
        return colormaps[cmap]
    hint = suggestion(cmap, colormaps) if isinstance(cmap, str) else ""
    raise InputError(
        f"cmap: matplotlib has no colour map {quoted(cmap)}{hint}; give a name such as viridis, "
        "gray or RdBu_r"
    )
