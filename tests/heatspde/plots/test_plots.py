import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from runs import config, files, run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")
BOX = {"shape": [12, 8], "length": [3, 1], "origin": [1, 0], "boundary": "neumann"}


def images(figure):
    return [image for ax in figure.axes for image in ax.images]


def test_snapshots_have_x_horizontal_the_true_aspect_and_one_diverging_scale():
    data = run(initial="x - 2", **BOX)
    drawn = images(heatspde.plot(data, time=[0, 0.2]))
    reach = float(abs(data.u[[0, -1]]).max())
    for image, t in zip(drawn, (0, -1), strict=True):
        assert np.array_equal(image.get_array(), data.u[t].T)
        assert image.get_extent() == pytest.approx([1, 4, 0, 1])
        assert (image.origin, image.axes.get_aspect(), image.axes.get_xlabel()) == ("lower", 1, "x")
        assert (image.get_clim(), image.get_cmap().name) == ((-reach, reach), "RdBu_r")
    assert np.array_equal(
        images(heatspde.plot(data.transpose(), time=0))[0].get_array(), data.u[0].T
    )
    assert images(heatspde.plot(run(initial=9, **BOX)))[0].get_cmap().name == "viridis"


def test_one_dimension_is_a_space_time_diagram_and_three_are_slices():
    line = run()
    assert np.array_equal(images(heatspde.plot(line))[0].get_array(), line.u)
    assert np.array_equal(heatspde.plot(line, time=0.1).axes[0].lines[0].get_ydata(), line.u[5])
    assert heatspde.plot(run(every=0.03)).axes[0].get_ylim() == (0, 0.2)
    cube = run(shape=[6, 5, 4])
    for image, cut in zip(images(heatspde.plot(cube)), [{"z": 2}, {"y": 2}, {"x": 3}], strict=True):
        assert np.array_equal(image.get_array(), cube.u[-1].isel(cut).T)


def test_an_ensemble_shows_a_member_its_mean_and_its_spread_or_one_member():
    data = run(members=4, **BOX)
    first, *of_run = images(heatspde.plot(data, time=0.2))
    assert np.array_equal(first.get_array(), data.u[-1, 0].T)
    of_moments = images(heatspde.plot(heatspde.moments(config(members=4, **BOX)), time=0.2))
    for mean, spread in (of_run, of_moments):
        np.testing.assert_allclose(mean.get_array(), data.u[-1].mean("member").T, atol=1e-15)
        np.testing.assert_allclose(spread.get_array(), data.u[-1].std("member", ddof=1).T)
    (one,) = images(heatspde.plot(data.isel(member=[3, 2]), time=0.2, member=2))
    assert np.array_equal(one.get_array(), data.u[-1, 2].T)


def test_it_draws_into_the_callers_axes_or_figure():
    data, figure = run(members=2, **BOX), Figure()
    left, right = figure.subplots(1, 2)
    assert heatspde.plot(data, ax=right) is right
    assert (len(left.images), len(right.images)) == (0, 1)
    other = Figure()
    assert len(images(heatspde.plot(data, ax=other))) == 12
    with pytest.raises(heatspde.InputError, match="has 12 panels"):
        heatspde.plot(data, ax=[left, right])


def test_the_command_writes_each_format_and_names_what_is_wrong(cli):
    run("a.nc", members=2, **BOX)
    for name, start in [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]:
        cli(f"plot a.nc --time 0.1 --member 1 -o {name}")
        assert Path(name).read_bytes().startswith(start)
    for line, message in [
        ("plot a.nc", "a.png exists"),
        ("plot a.nc -o a.bmp", "must end in .png or .pdf or .svg"),
        ("plot a.nc -o b.png --time 7", "outside the snapshots"),
        ("plot a.nc -o b.png --member 2", "no member 2"),
        ("animate a.nc --fps 0", "fps"),
    ]:
        assert message in cli(line, status=2).stderr
    assert files() == ["a.nc", "a.pdf", "a.png", "a.svg"]


@pytest.mark.parametrize("keys", [{"members": 3}, BOX, {"shape": [6, 5, 4], "members": 2}], ids=str)
def test_a_gif_has_every_snapshot_on_one_scale(keys):
    data = run(every=0.1, initial="9*sin(2*pi*x)", damping=9, **keys)
    figure = heatspde.animate(data, "a.gif")
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 3
    limits = images(figure)[0].get_clim() if images(figure) else figure.axes[0].get_ylim()
    assert limits[1] >= float(data.u[0].max()) > 3 * float(data.u[-1].max())


def test_an_mp4_needs_ffmpeg(cli):
    run("a.nc", every=0.1, **BOX)
    if shutil.which("ffmpeg"):
        cli("animate a.nc -o a.mp4")
        assert Path("a.mp4").read_bytes()[4:8] == b"ftyp"
    else:
        assert "needs ffmpeg" in cli("animate a.nc -o a.mp4", status=2).stderr


def test_parts_of_results_are_drawn_or_refused():
    data = run()
    both = heatspde.analyse([data, data])
    assert heatspde.plot(both.isel(file=0)).axes
    assert heatspde.plot(heatspde.converge(config(), levels=2).isel(level=0)).axes
    with pytest.raises(heatspde.InputError, match="whole result"):
        heatspde.plot(heatspde.analyse(data)[["spectrum"]])
    assert len(images(heatspde.plot(run(**BOX), time=np.arange(7) * 0.02))) == 7


@pytest.mark.parametrize(
    ("count", "labels"),
    [
        (3, ["u of member 3", "ensemble mean", "standard deviation"]),
        (2, ["ensemble mean", "standard deviation"]),
        (1, ["ensemble mean"]),
    ],
)
def test_the_callers_axes_get_as_much_of_an_ensemble_as_they_hold(count, labels):
    data = run(members=5, **BOX).isel(t=[-1], member=[3, 4])
    still, movie = Figure(), Figure()
    heatspde.plot(data, ax=still.subplots(1, count))
    heatspde.animate(data, "a.gif", ax=movie.subplots(1, count))
    for figure in (still, movie):
        assert [image.colorbar.ax.get_ylabel() for image in images(figure)] == labels


def test_profiles_and_movies_of_an_ensemble_include_a_member():
    data = run(members=3, every=0.2)
    data.u[-1, 0] += 50  # further from the mean than the band reaches
    for figure in (heatspde.plot(data, time=0.2), heatspde.animate(data)):
        (ax,) = figure.axes
        mean, member = ax.lines
        np.testing.assert_allclose(mean.get_ydata(), data.u[-1].mean("member"))
        assert np.array_equal(member.get_ydata(), data.u[-1, 0])
        assert ax.get_ylim()[1] > data.u.max()
        assert "u of member 0" in ax.get_title()
    assert np.array_equal(images(heatspde.plot(data))[0].get_array(), data.u[:, 0])
