"""Which colour stands for which value."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from matplotlib import colormaps
from matplotlib.colors import Colormap, Normalize

from heatspde._plots.drawing.axis_ranges import Limits, finite_limits
from heatspde._plots.drawing.lettering import Label
from heatspde._plots.field_pictures.field_planes import PlanesByLayer
from heatspde._plots.field_pictures.frames import Content, Layer
from heatspde._plots.field_pictures.scale_options import ScaleOptions

# Rounding or ringing may take a positive field below zero by this share of its size.
_STRAY_SHARE = 1e-3

# Missing values are grey. Left blank, they would look like the zero of the diverging map.
_MISSING = "0.5"
_SEQUENTIAL = colormaps["viridis"].with_extremes(bad=_MISSING)
_DIVERGING = colormaps["RdBu_r"].with_extremes(bad=_MISSING)
_OF_SPREAD = colormaps["magma"].with_extremes(bad=_MISSING)


class ColourScale(NamedTuple):
    """The colours of one layer, and the label of their bar."""

    colour_map: Colormap
    #: All the layer's images share this object with the bar, which widens it if it has no width.
    norm: Normalize
    label: Label
    #: The ends of the bar that get an arrow, since some values lie beyond them.
    arrows: Literal["neither", "min", "max", "both"] = "neither"


def colour_scales(
    parts: Iterable[PlanesByLayer], options: ScaleOptions
) -> dict[Layer, ColourScale]:
    """A scale for each layer that suits its planes. They may come in parts, to save memory."""
    ends: dict[Layer, list[float]] = {}
    for planes_by_layer in parts:
        for layer, planes in planes_by_layer.items():
            ends.setdefault(layer, []).extend(finite_limits(plane.values for plane in planes))

    scales: dict[Layer, ColourScale] = {}
    for layer, values in ends.items():
        covered = Limits(min(values), max(values))
        if layer.content is Content.SPREAD:
            # It is no value of the field, so the options are not for it.
            norm = Normalize(covered.low, covered.high or 1)
            scales[layer] = ColourScale(_OF_SPREAD.copy(), norm, layer.label)
        else:
            scales[layer] = _scale_of_values(covered, options, layer.label)
    return scales


def _scale_of_values(covered: Limits, options: ScaleOptions, label: Label) -> ColourScale:
    """By default, a scale with zero at its middle gets a diverging map, which is white there."""
    limits = _limits_for(covered, options)
    default_map = _DIVERGING if limits.low == -limits.high else _SEQUENTIAL
    scale = ColourScale(options.cmap or default_map.copy(), Normalize(*limits), label)
    if covered.low < limits.low:
        return scale._replace(arrows="both" if covered.high > limits.high else "min")
    return scale._replace(arrows="max" if covered.high > limits.high else "neither")


def _limits_for(covered: Limits, options: ScaleOptions) -> Limits:
    """A field of both signs, or of zeros, has zero at the middle, unless the options forbid it."""
    reach = max(-covered.low, covered.high)
    has_both_signs = min(-covered.low, covered.high) > _STRAY_SHARE * reach
    if reach > 0 and not has_both_signs:
        return options.limits(covered)
    # As in xarray, one chosen end is mirrored.
    if options.vmax is not None and options.vmax > 0:
        reach = options.vmax
    elif options.vmin is not None and options.vmin < 0:
        reach = -options.vmin
    return options.limits(Limits(-reach, reach) if reach else Limits(-1, 1))
