"""How the runs of a sweep are told apart: by colour for one key, and by style for the others."""

import contextlib
import json
import math
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType, LineStyleType

from heatspde._plots.charts.sweep_curves import Setting, Settings
from heatspde._plots.drawing.lettering import make_plain
from heatspde._runs.sweep.naming import readable

#: The settings of all varied keys but the main one. The runs that share them form a family.
Family = tuple[Setting, ...]


class FamilyStyle(NamedTuple):
    """The line and the marker of a family of runs."""

    dashes: LineStyleType
    marker: str


_STYLES = (
    FamilyStyle("-", "o"),
    FamilyStyle("--", "s"),
    FamilyStyle(":", "^"),
    FamilyStyle("-.", "D"),
    FamilyStyle((0, (5, 1, 1, 1, 1, 1)), "v"),
)
# The rest of viridis is too pale for lines on white.
_USED_SHARE_OF_COLOURS = 0.85
_NEUTRAL_GREY = "0.4"
# In the legend: of colours, and again of styles.
_MOST_ENTRIES = 12
# A longer setting is shown by this many characters from each of its ends.
_KEPT_AT_EACH_END = 20


class SweepStyles:
    """The colour and the style of each run.

    The main key is the one with the most settings, and in a tie one whose settings are numbers.
    """

    def __init__(self, runs: Sequence[Settings]) -> None:
        settings_of = {key: sorted({run[key] for run in runs}) for key in runs[0]}
        self.main_key = max(settings_of, key=lambda key: _merit_as_main_key(settings_of[key]))
        #: The settings of the main key, in order.
        self.main_settings = settings_of.pop(self.main_key)
        self._other_keys = [key for key, settings in settings_of.items() if len(settings) > 1]
        self.families = sorted({self.family(run) for run in runs})

    def family(self, run: Settings) -> Family:
        """The family that a run belongs to."""
        return tuple(run[key] for key in self._other_keys)

    def colour(self, main_setting: Setting) -> ColorType:
        """The colour of the runs with this setting of the main key."""
        position = self.main_settings.index(main_setting)
        last_position = max(len(self.main_settings) - 1, 1)
        return colormaps["viridis"](_USED_SHARE_OF_COLOURS * position / last_position)

    def style(self, family: Family) -> FamilyStyle:
        """The style of a family. They repeat if there are many."""
        return _STYLES[self.families.index(family) % len(_STYLES)]

    def add_legend(self, ax: Axes) -> None:
        """Explain the colours and the styles, to the right of a panel."""
        samples = []
        texts = []
        stride = math.ceil(len(self.main_settings) / _MOST_ENTRIES)
        for setting in self.main_settings[::stride]:
            samples.append(Line2D([], [], color=self.colour(setting)))
            texts.append(_assignments([self.main_key], [setting]))
        if self._other_keys:
            for family in self.families[:_MOST_ENTRIES]:
                dashes, marker = self.style(family)
                samples.append(Line2D([], [], color=_NEUTRAL_GREY, linestyle=dashes, marker=marker))
                texts.append(_assignments(self._other_keys, family))
        legend = ax.legend(
            samples,
            texts,
            loc="upper left",
            bbox_to_anchor=(1.02, 1),
            fontsize="small",
            frameon=False,
        )
        make_plain(legend)


def are_numbers(settings: Sequence[Setting]) -> bool:
    """Whether the settings of a key can be placed along an axis by their values."""
    return not isinstance(settings[0], str)


def _merit_as_main_key(settings: Sequence[Setting]) -> tuple[int, bool]:
    return len(settings), are_numbers(settings)


def _assignments(keys: Sequence[str], settings: Sequence[Setting]) -> str:
    pairs = zip(keys, settings, strict=True)
    return ", ".join(f"{key} = {setting_text(setting)}" for key, setting in pairs)


def setting_text(setting: Setting) -> str:
    """A setting as text that is short enough for a legend or a tick."""
    if isinstance(setting, float):
        return f"{setting:.6g}"
    text = readable(setting)
    if isinstance(setting, str) and setting.startswith("{"):  # a table of keys, as JSON
        with contextlib.suppress(ValueError):
            text = readable(json.loads(setting))
    if len(text) <= 2 * _KEPT_AT_EACH_END + 1:
        return text
    return f"{text[:_KEPT_AT_EACH_END]}…{text[-_KEPT_AT_EACH_END:]}"
