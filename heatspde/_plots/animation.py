"""`animate`: a run as a GIF or an MP4, on one scale throughout."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.animation import FFMpegWriter
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from heatspde._config.reading import scalars
from heatspde._errors import InputError
from heatspde._files.disk.paths import PathLike, suffix
from heatspde._files.foreign.data_choice import read_data_choice
from heatspde._files.own.reader import AnyData
from heatspde._files.snapshots.chosen_data import open_data
from heatspde._files.writing.output import check_output, write_bytes
from heatspde._plots.drawing.canvas import Canvas, Target
from heatspde._plots.drawing.inline_figure import EncodedMovie, InlineFigure, attach_movie
from heatspde._plots.drawing.picture_files import MOVIE_FORMATS, Movie, MovieFormat
from heatspde._plots.field_pictures.frames import FieldFrames, evenly_chosen, frames_of
from heatspde._plots.field_pictures.scale_options import read_scale_options
from heatspde._plots.field_pictures.scenes import set_scene

_LEAST_FPS = 0.1
# Viewers slow a GIF down if its frames are any shorter.
_MOST_FPS = 50


def animate(
    data: AnyData,
    output: PathLike | None = None,
    *,
    member: int | None = None,
    fps: float = 10,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    ax: Target = None,
    variable: str | None = None,
    select: Mapping[str, float | str] | None = None,
    dims: str | Sequence[str] | Mapping[str, str] | None = None,
    boundary: str | Sequence[str] | None = None,
    force: bool = False,
) -> Any:
    """Make a movie of a trajectory, moments, noise or anyone's data.

    Frames are the snapshots, evenly thinned to 300 for a GIF and 5000 for an MP4.

    Args:
        data: The path of a netCDF file, a Dataset or a DataArray.
        output: A .gif file, or an .mp4 where ffmpeg is installed. A notebook needs none.
        member: The number of one member or sample to show alone, as for `plot`.
        fps: Frames per second, from 0.1 to 50.
        cmap: The colours of the field's values, as for `plot`.
        vmin: The value at the low end of the scale, as for `plot`.
        vmax: That at the high end.
        ax: Where to draw, as for `plot`. It needs an `output`.
        variable: The one field to show. By default a run's fields are all shown, side by side.
        select: A label for each dimension to leave out, as for `analyse`.
        dims: The dimensions that are x, y and z, as for `analyse`.
        boundary: That of anyone's data, as for `analyse`.
        force: Replace `output` if it exists.

    Returns:
        A new matplotlib Figure, or `ax` if that is given. It holds the last frame, and a notebook
        shows a new one as the whole movie.
    """
    frames_per_second = _read_fps(fps)
    options = read_scale_options(cmap, vmin, vmax)
    if output is None and ax is not None:
        raise InputError("a movie that is drawn in ax goes only to a file; give an output too")
    with open_data(data, read_data_choice(variable, select, dims, boundary)) as chosen:
        path = None if output is None else check_output(output, force, MOVIE_FORMATS)
        movie_format = _format_of(path) if path else MOVIE_FORMATS[".gif"]
        fields = frames_of(chosen, member)
        frames = _frames_that_fit(fields[0], movie_format)

        figure, show = set_scene(Canvas(ax), fields, frames, options)
        if ax is None:
            _fix_layout(figure)
        content = movie_format.encode(Movie(figure, show, frames, frames_per_second))

    if path:
        write_bytes(path, content, force)
    if ax is not None:
        return ax
    assert isinstance(figure, InlineFigure)
    attach_movie(figure, EncodedMovie(content, movie_format.media_type))
    return figure


def _fix_layout(figure: Figure) -> None:
    """Lay a figure out once, so that nothing moves between frames."""
    figure.draw_without_rendering()
    # None means the default. The engine "none" would have savefig draw each frame twice.
    with rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)


def _read_fps(fps: object) -> float:
    rate = scalars.named("fps", scalars.number, fps, least=_LEAST_FPS)
    if rate > _MOST_FPS:
        raise InputError(f"fps: must be at most {_MOST_FPS}, not {rate:g}")
    return rate


def _format_of(path: str) -> MovieFormat:
    """The format that a file's name asks for, if this machine can write it."""
    movie_format = MOVIE_FORMATS[suffix(path)]
    if movie_format.needs_ffmpeg and not FFMpegWriter.isAvailable():
        raise InputError(f"{path}: MP4 needs ffmpeg on the PATH; install it, or write a .gif")
    return movie_format


def _frames_that_fit(field: FieldFrames, movie_format: MovieFormat) -> list[int]:
    frames = evenly_chosen(field.count, movie_format.most_frames)
    if len(frames) < field.count:
        logging.getLogger("heatspde").info("showing %d of %d snapshots", len(frames), field.count)
    return frames
