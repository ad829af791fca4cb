"""A figure that a notebook can show without pyplot.

A notebook learns to show matplotlib's figures only when pyplot makes its first one. Ours never pass
through pyplot, so they offer themselves by IPython's `_repr_*_` methods. For the same reason they
are not among the figures that pyplot shows at the end of a cell, and so appear once.
"""

import base64
import io
from typing import NamedTuple

from matplotlib import rcParams
from matplotlib.figure import Figure

_MEGABYTE = 2**20


class EncodedMovie(NamedTuple):
    """The bytes of a movie's file, and their type, such as "image/gif"."""

    content: bytes
    media_type: str


class InlineFigure(Figure):
    """A matplotlib Figure that a notebook shows as a picture, or as its movie if it has one."""

    _movie: EncodedMovie | None = None

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi="figure", bbox_inches="tight")
        return buffer.getvalue()

    def _repr_html_(self) -> str | None:
        """Notebooks prefer this to the PNG, which remains for those that cannot play a movie."""
        if self._movie is None:
            return None
        megabytes = len(self._movie.content) / _MEGABYTE
        if megabytes <= rcParams["animation.embed_limit"]:
            return _embedded(*self._movie)
        return (
            f"{_embedded(self._repr_png_(), 'image/png')}<p>This is the last frame. The movie has "
            f"{megabytes:.3g} MB, too much for a notebook: open it as a file, select fewer "
            'times, or raise <code>matplotlib.rcParams["animation.embed_limit"]</code>.</p>'
        )


def attach_movie(figure: InlineFigure, movie: EncodedMovie) -> None:
    """Make a notebook play this movie in place of the figure."""
    figure._movie = movie  # noqa: SLF001 (users hold the figure, so it has no public extras)


def _embedded(content: bytes, media_type: str) -> str:
    """An HTML element that holds a whole picture or movie."""
    address = f"data:{media_type};base64,{base64.b64encode(content).decode()}"
    if media_type.startswith("video/"):
        return f'<video src="{address}" controls autoplay loop muted></video>'
    return f'<img src="{address}">'
