"""`animate`: a run as a GIF or an MP4, on one scale throughout."""

import io
import logging
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.animation import FFMpegWriter
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from heatspde._config.reading import scalars
from heatspde._errors import InputError, RunError
from heatspde._files.disk.paths import PathLike, suffix
from heatspde._files.own.reader import Data, opened
from heatspde._files.writing.output import check_output, write_bytes
from heatspde._plots import canvas
from heatspde._plots.fields import Limits, draw_planes, draw_profiles, limits
from heatspde._plots.view import SPREAD, View, evenly

# A GIF's frames are all held in memory until it is written.
_MOST_FRAMES = {".gif": 300, ".mp4": 5000}

_DPI = 90

_Scene = tuple[Axes, Callable[[int], None]]


def _widened(scale: Limits | None, more: Limits) -> Limits:
    return (min(scale[0], more[0]), max(scale[1], more[1])) if scale else more


def _profiles(view: View, frames: Sequence[int], target: canvas.Target) -> _Scene:
    scale = None
    for frame in frames:
        layers = view.layers(frame)
        line, spread = next(iter(layers.values())), layers.get(SPREAD, 0)
        scale = _widened(scale, limits([line - spread, line + spread]))
    assert scale is not None
    margin = 0.05 * (scale[1] - scale[0]) or 0.05 * abs(scale[0]) or 1
    ends = (scale[0] - margin, scale[1] + margin)
    (ax,) = canvas.panels(target, 1, 1, (7.5, 4))

    def show(frame: int) -> None:
        for artist in (*ax.lines, *ax.collections):
            artist.remove()
        ax.set_prop_cycle(None)
        draw_profiles(view, [frame], ax)
        ax.set_ylim(ends)

    return ax, show


def _planes(view: View, frames: Sequence[int], target: canvas.Target) -> _Scene:
    scales: dict[str, Limits] = {}
    for frame in frames:
        for label, panels in view.planes([frame]).items():
            scales[label] = _widened(scales.get(label), limits(panel.values for panel in panels))
    artists = draw_planes(view.planes(frames[:1]), scales, target)

    def show(frame: int) -> None:
        panels = [panel for own in view.planes([frame]).values() for panel in own]
        for artist, panel in zip(artists, panels, strict=True):
            artist.set_array(panel.values.T)
            artist.axes.title.set_text(panel.title)

    return artists[0].axes, show


def _gif(figure: Figure, redraws: Iterable[None], fps: float) -> bytes:
    """Every frame has the same palette, or the colour scale would flicker from one to the next."""
    maps = {
        mappable.get_cmap().name: mappable.get_cmap()
        for ax in figure.axes
        for mappable in (*ax.images, *ax.collections)
        if mappable.colorbar
    }
    ramps = [cmap(np.linspace(0, 1, 224 // len(maps)))[:, :3] for cmap in maps.values()]
    ramps += [] if maps else [np.linspace(to_rgb("C0"), (1, 1, 1), 224)]
    colours = np.concatenate([*ramps, np.linspace((0, 0, 0), (1, 1, 1), 32)])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * colours).astype(np.uint8).tobytes())
    frames = []
    for _ in redraws:
        figure.savefig(still := io.BytesIO(), format="tiff", dpi=_DPI)
        frames.append(
            Image.open(still).convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE)
        )
    frames[0].save(
        movie := io.BytesIO(),
        "gif",
        save_all=True,
        append_images=frames[1:],
        duration=1000 / fps,
        loop=0,
    )
    return movie.getvalue()


def _mp4(figure: Figure, redraws: Iterable[None], fps: float) -> bytes:
    writer = FFMpegWriter(fps=fps)  # type: ignore[arg-type]
    with tempfile.TemporaryDirectory(prefix="heatspde-") as folder:
        try:
            with writer.saving(figure, name := os.path.join(folder, "movie.mp4"), _DPI):
                for _ in redraws:
                    writer.grab_frame()
        except (subprocess.CalledProcessError, BrokenPipeError):
            raise RunError("ffmpeg failed: check that it has H.264, or write a .gif") from None
        with open(name, "rb") as file:
            return file.read()


def animate(
    data: Data,
    output: PathLike,
    *,
    member: int | None = None,
    fps: float = 10,
    ax: Any = None,
    force: bool = False,
) -> Any:
    """Make a movie of a trajectory, moments or noise.

    Frames are the snapshots, evenly thinned to 300 for a GIF and 5000 for an MP4.

    Args:
        data: A path or a dataset.
        output: A .gif file, or an .mp4 where ffmpeg is installed.
        member: The number of one member or sample to show, in place of the mean and spread.
        fps: Frames per second, from 0.1 to 50.
        ax: Where to draw, as for `plot`.
        force: Replace `output` if it exists.

    Returns:
        A new matplotlib Figure that shows the last frame, or `ax` if that is given.
    """
    rate = scalars.named("fps", scalars.number, fps, least=0.1)
    if rate > 50:
        raise InputError(f"fps: must be at most 50, not {rate:g}")
    with opened(data, ("trajectory", "moments", "noise")) as (dataset, name, kind):
        path = check_output(output, force, _MOST_FRAMES)
        if suffix(path) == ".mp4" and not FFMpegWriter.isAvailable():
            raise InputError(f"{path}: MP4 needs ffmpeg on the PATH; install it, or write a .gif")
        view = View(dataset, name, kind, member)
        frames = evenly(len(view.frames), _MOST_FRAMES[suffix(path)])
        if len(frames) < len(view.frames):
            logging.getLogger("heatspde").info(
                "showing %d of %d snapshots", len(frames), len(view.frames)
            )
        drawn, show = (_profiles if len(view.axes) == 1 else _planes)(view, frames, ax)
        figure = canvas.figure_of(drawn)
        show(frames[0])
        if ax is None:  # lay it out once, so that nothing moves between frames
            figure.draw_without_rendering()
            figure.set_layout_engine("none")
        encode = _gif if suffix(path) == ".gif" else _mp4
        write_bytes(path, encode(figure, map(show, frames), rate), force)
    return figure if ax is None else ax
