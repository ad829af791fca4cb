from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from PIL import Image
from runs import run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")


def coloured(figure):
    """The images and meshes of a figure, without those of its colour bars."""
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    return [artist for ax in panels for artist in (*ax.images, *ax.collections)]


def colours_inside(ax, pixels):
    """The distinct colours within a panel's frame, from the pixels of its whole figure."""
    height, width, _ = pixels.shape
    left, bottom, right, top = (ax.get_position().extents * [width, height, width, height]).round()
    inside = pixels[::-1][int(bottom) + 4 : int(top) - 4, int(left) + 4 : int(right) - 4, :3]
    return {colour for _, colour in Image.fromarray(inside).getcolors(inside.size)}


def rendered(figure):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def ramp(low, high):
    """One snapshot of a 2D field that runs from `low` to `high`."""
    data = run(shape=[8, 8]).isel(t=[-1])
    data.u[:] = np.linspace(low, high, 64).reshape(8, 8)
    return data


@pytest.mark.parametrize(
    "keys",
    [
        {"shape": [2048], "every": 0.2},
        {"shape": [2048], "times": [0.01, 0.05]},
        {"shape": [1024, 512], "end": 0.01},
        {"shape": [256, 256], "end": 0.01},
    ],
    ids=str,
)
def test_a_field_of_two_values_is_drawn_in_two_colours(keys):
    data = run(amplitude=0, **keys)
    data.u[:] = np.random.default_rng(0).choice([-1.0, 1.0], data.u.shape)
    figure = heatspde.plot(data)
    ends = colormaps["RdBu_r"]([0.0, 1.0], bytes=True)[:, :3]
    found = np.array(sorted(colours_inside(figure.axes[0], rendered(figure))))
    np.testing.assert_allclose(found, ends, atol=1)


def test_a_constant_has_one_colour_in_all_panels_and_its_spread_is_not_negative():
    data = run(shape=[8, 8], members=2)
    data.u[:] = 5
    figure = heatspde.plot(data)
    pixels = rendered(figure)
    of_member = [colours_inside(ax, pixels) for ax in figure.axes[:4]]
    assert len(set.union(*of_member)) == 1
    assert coloured(figure)[-1].get_clim()[0] == 0


def test_a_missing_value_does_not_look_like_zero():
    data = ramp(-1, 1)
    data.u[0, 4, 4] = np.nan
    figure = heatspde.plot(data)
    assert (127, 127, 127) in colours_inside(figure.axes[0], rendered(figure))


@pytest.mark.parametrize(
    ("values", "options", "limits", "name", "arrows"),
    [
        ((-1, 2), {"cmap": "gray"}, (-2, 2), "gray", "neither"),
        ((-1, 2), {"vmin": -0.5, "vmax": 0.5}, (-0.5, 0.5), "RdBu_r", "both"),
        ((-1, 2), {"vmin": -1, "vmax": 3}, (-1, 3), "viridis", "neither"),
        ((-1, 2), {"vmax": 1.5}, (-1.5, 1.5), "RdBu_r", "max"),
        ((-1, 2), {"vmin": -3}, (-3, 3), "RdBu_r", "neither"),
        ((-1, 2), {"vmin": 0}, (0, 2), "viridis", "min"),
        ((1, 2), {"vmin": 0}, (0, 2), "viridis", "neither"),
        ((1, 2), {"vmin": 4}, (4, 8), "viridis", "min"),
        ((1, 2), {"vmax": 0}, (-1, 0), "viridis", "max"),
    ],
    ids=str,
)
def test_the_scale_is_as_chosen_and_marks_what_it_cuts_off(values, options, limits, name, arrows):
    (image,) = coloured(heatspde.plot(ramp(*values), **options))
    assert image.get_clim() == limits
    assert image.get_cmap().name == name
    assert image.colorbar.extend == arrows


def test_an_ensembles_spread_keeps_its_own_scale():
    data = run(shape=[8, 8], members=3)
    member, mean, spread = coloured(heatspde.plot(data, time=0.2, cmap="gray", vmin=-7, vmax=9))
    for image in (member, mean):
        assert (image.get_clim(), image.get_cmap().name) == ((-7, 9), "gray")
    assert spread.get_clim()[1] == pytest.approx(float(data.u[-1].std("member", ddof=1).max()))


def test_a_gif_has_just_the_colours_of_the_chosen_map():
    colours = ListedColormap(["#ff0000", "#00ff00"]).with_extremes(over="#0000ff")
    figure = heatspde.animate(ramp(0, 3), "a.gif", cmap=colours, vmin=0, vmax=2)
    with Image.open("a.gif") as gif:
        found = colours_inside(figure.axes[0], np.asarray(gif.convert("RGB")))
    assert found == {(255, 0, 0), (0, 255, 0), (0, 0, 255)}


def test_the_limits_of_profiles_are_those_of_their_vertical_axis():
    data = run(every=0.2)
    assert heatspde.plot(data, time=0.2, vmin=-3, vmax=4).axes[0].get_ylim() == (-3, 4)
    low, high = heatspde.animate(data, vmin=-3).axes[0].get_ylim()
    assert low == -3
    assert data.u.max() < high < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cmap": "virids"}, "did you mean viridis"),
        ({"cmap": ["red"]}, "cmap: matplotlib has no colour map"),
        ({"vmin": 1, "vmax": 1}, "vmin must be less than vmax"),
        ({"vmax": np.nan}, "vmax: must be a finite number"),
        ({"cmap": "gray", "time": 0}, "this picture has curves"),
        ({"vmin": 0, "series": True}, "vmin is for pictures of fields"),
    ],
    ids=str,
)
def test_options_that_cannot_be_followed_are_refused(options, message):
    with pytest.raises(heatspde.InputError, match=message):
        heatspde.plot(run(), **options)


@pytest.mark.parametrize(("command", "output"), [("plot", "a.png"), ("animate", "a.gif")])
def test_the_commands_take_the_options_of_the_functions(cli, command, output):
    ramp(-1, 2).to_netcdf("a.nc")
    cli(f"{command} a.nc --cmap gray --vmin -0.5 --vmax 1")
    getattr(heatspde, command)("a.nc", f"same-{output}", cmap="gray", vmin=-0.5, vmax=1)
    assert Path(output).read_bytes() == Path(f"same-{output}").read_bytes()
