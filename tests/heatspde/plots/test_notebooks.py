"""What a notebook shows, in a real kernel."""

import base64
import io
import re

import matplotlib
import nbformat
import pytest
from matplotlib.figure import Figure
from nbclient import NotebookClient
from PIL import Image
from runs import run

import heatspde

pytestmark = pytest.mark.filterwarnings("ignore::grf.VarianceWarning")

# In the order in which they run. The kernel has not seen pyplot until the cell of that name.
CELLS = {
    "start": """
import sys, heatspde
config = {"seed": 1, "grid": {"shape": 64}, "output": {"every": 0.5}}
data = heatspde.run(config)
""",
    "plot": "heatspde.plot(data)",
    "animate": "heatspde.animate(data)",
    "assigned": "figure = heatspde.plot(data)\nassert 'matplotlib.pyplot' not in sys.modules",
    "progress": "heatspde.run(config, progress=True);",
    "simulation": "heatspde.Simulation(config)",
    "pyplot": "import matplotlib.pyplot as plt\nplt.plot([0, 1]);",
    "plot after pyplot": "heatspde.plot(data, 'a.png')",
    "animate after pyplot": "heatspde.animate(data, 'a.gif')",
    "into pyplot's axes": "heatspde.plot(data, ax=plt.gca());",
}


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    """What each cell shows."""
    folder = tmp_path_factory.mktemp("notebook")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        patch.setenv("IPYTHONDIR", str(folder))
        NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    return {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}


def picture(encoded):
    return Image.open(io.BytesIO(base64.b64decode(encoded)))


@pytest.mark.parametrize("cell", ["plot", "plot after pyplot", "into pyplot's axes"])
def test_a_picture_is_shown_once(outputs, cell):
    (output,) = outputs[cell]
    assert picture(output.data["image/png"]).width > 400
    assert "text/html" not in output.data


@pytest.mark.parametrize("cell", ["animate", "animate after pyplot"])
def test_a_movie_is_shown_once_with_all_its_frames(outputs, cell):
    (output,) = outputs[cell]
    embedded = re.fullmatch(r'<img src="data:image/gif;base64,(.*)">', output.data["text/html"])
    assert picture(embedded[1]).n_frames == 3


def test_a_figure_that_is_only_assigned_is_not_shown(outputs):
    assert outputs["assigned"] == []


def test_a_bar_ends_full_on_a_line_of_its_own(outputs):
    text = "".join(output.text for output in outputs["progress"])
    assert re.fullmatch(r".*\r█+ 100% in [\d:]+ *\n", text)


def test_a_simulation_says_where_it_is(outputs):
    (output,) = outputs["simulation"]
    assert output.data["text/plain"].startswith("<Simulation of u at t = 0: step 0")


def test_a_movie_that_is_too_large_to_embed_says_so():
    figure = heatspde.animate(run(every=0.2))
    with matplotlib.rc_context({"animation.embed_limit": 1e-3}):
        html = figure._repr_html_()
    assert "image/gif" not in html
    assert "too much for a notebook" in html


def test_a_movie_in_the_callers_axes_needs_a_file():
    with pytest.raises(heatspde.InputError, match="give an output"):
        heatspde.animate(run(), ax=Figure())
