"""A figure as the bytes of a still picture or of a movie."""

import io
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.animation import FFMpegWriter
from matplotlib.colors import Colormap, to_rgb
from matplotlib.figure import Figure
from PIL import Image

from heatspde._errors import RunError
from heatspde._types import Array

STILL_SUFFIXES = (".png", ".pdf", ".svg")

_STILL_DPI = 150
_MOVIE_DPI = 90

# A GIF has 256 colours. Text and axes get some greys, and the data get the rest.
_GREYS = 32
_DATA_COLOURS = 256 - _GREYS
_BLACK = (0, 0, 0)
_WHITE = (1, 1, 1)
# The share of white in it. Pillow would give a paler one to the white background too.
_PALEST_TINT = 0.9


def encode_still(figure: Figure, suffix: str) -> bytes:
    """A figure in the format that one of `STILL_SUFFIXES` names."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.removeprefix("."), dpi=_STILL_DPI, bbox_inches="tight")
    return buffer.getvalue()


class Movie(NamedTuple):
    """A figure that is redrawn for each of some frames."""

    figure: Figure
    #: Changes the figure so that it shows the frame with this number.
    show: Callable[[int], None]
    frames: Sequence[int]
    frames_per_second: float


def _encode_gif(movie: Movie) -> bytes:
    """A movie as a GIF. All frames have one palette, or the colour scale would flicker."""
    palette = _palette(movie.figure)
    images = []
    for frame in movie.frames:
        movie.show(frame)
        still = io.BytesIO()
        movie.figure.savefig(still, format="tiff", dpi=_MOVIE_DPI)  # no time goes on compression
        image = Image.open(still).convert("RGB")
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))

    gif = io.BytesIO()
    milliseconds = 1000 / movie.frames_per_second
    images[0].save(
        gif, "gif", save_all=True, append_images=images[1:], duration=milliseconds, loop=0
    )
    return gif.getvalue()


def _palette(figure: Figure) -> Image.Image:
    """The colours of a figure's GIF, in the form in which Pillow takes them."""
    colours = np.concatenate([*_data_colours(figure), np.linspace(_BLACK, _WHITE, _GREYS)])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * colours).astype(np.uint8).tobytes())
    return palette


def _data_colours(figure: Figure) -> list[Array]:
    """Rows of red, green and blue: along each colour bar, or else the tints of a profile."""
    colour_maps = {}
    for ax in figure.axes:
        for artist in (*ax.images, *ax.collections):
            if artist.colorbar:
                colour_maps[artist.get_cmap().name] = artist.get_cmap()
    if not colour_maps:
        line = np.array(to_rgb("C0"))
        return [np.linspace(line, line + _PALEST_TINT * (_WHITE - line), _DATA_COLOURS)]
    count = _DATA_COLOURS // len(colour_maps)
    return [_colours_of(colour_map, count) for colour_map in colour_maps.values()]


def _colours_of(colour_map: Colormap, count: int) -> Array:
    """Some colours along a map, and those for values that are missing or beyond its ends."""
    extremes = [colour_map.get_bad(), colour_map.get_under(), colour_map.get_over()]
    along = colour_map(np.linspace(0, 1, count - len(extremes)))
    return np.concatenate([along, extremes])[:, :3]


def _encode_mp4(movie: Movie) -> bytes:
    writer = FFMpegWriter(fps=movie.frames_per_second)  # type: ignore[arg-type]
    with tempfile.TemporaryDirectory(prefix="heatspde-") as folder:
        path = Path(folder, "movie.mp4")
        try:
            with writer.saving(movie.figure, path, _MOVIE_DPI):
                for frame in movie.frames:
                    movie.show(frame)
                    writer.grab_frame()
        except (subprocess.CalledProcessError, BrokenPipeError):
            raise RunError("ffmpeg failed: check that it has H.264, or write a .gif") from None
        return path.read_bytes()


class MovieFormat(NamedTuple):
    """A kind of movie file."""

    encode: Callable[[Movie], bytes]
    media_type: str
    #: A run with more snapshots than this is thinned.
    most_frames: int
    needs_ffmpeg: bool


#: By the ending of the file's name. A GIF's frames are all held in memory until it is written.
MOVIE_FORMATS = {
    ".gif": MovieFormat(_encode_gif, "image/gif", most_frames=300, needs_ffmpeg=False),
    ".mp4": MovieFormat(_encode_mp4, "video/mp4", most_frames=5000, needs_ffmpeg=True),
}
