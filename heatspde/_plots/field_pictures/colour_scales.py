"""Which colour stands for which value."""

from collections.abc import Iterable
from typing import NamedTuple

from heatspde._plots.drawing.axis_ranges import Limits, finite_limits
from heatspde._plots.drawing.lettering import Label
from heatspde._plots.field_pictures.field_planes import PlanesByLayer
from heatspde._plots.field_pictures.frames import FieldFrames, Layer

# Rounding or ringing may take a positive field below zero by this share of its size.
_STRAY_SHARE = 1e-3


class ColourScale(NamedTuple):
    """The colours of one layer, and the label of their bar."""

    colour_map: str
    limits: Limits
    label: Label


def colour_scales(field: FieldFrames, parts: Iterable[PlanesByLayer]) -> dict[Layer, ColourScale]:
    """A scale for each layer that covers its planes. They may come in parts, to save memory."""
    ends: dict[Layer, list[float]] = {}
    for planes_by_layer in parts:
        for layer, planes in planes_by_layer.items():
            ends.setdefault(layer, []).extend(finite_limits(plane.values for plane in planes))
    return {
        layer: _scale_for(layer, Limits(min(values), max(values)), field.label(layer))
        for layer, values in ends.items()
    }


def _scale_for(layer: Layer, covered: Limits, label: Label) -> ColourScale:
    """A field of both signs, or of zeros, gets a diverging map that is white at zero."""
    if layer is Layer.SPREAD:
        return ColourScale("magma", covered, label)
    reach = max(-covered.low, covered.high)
    if reach == 0:
        return ColourScale("RdBu_r", Limits(-1, 1), label)
    has_both_signs = min(-covered.low, covered.high) > _STRAY_SHARE * reach
    if has_both_signs:
        return ColourScale("RdBu_r", Limits(-reach, reach), label)
    return ColourScale("viridis", covered, label)
