"""The examples in the docs run, page by page, and the reference is complete."""

import re
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from runs import ROOT

import heatspde
from heatspde._config.keys.model_tables import MODELS
from heatspde._config.schema.config import SECTIONS
from heatspde._expressions.functions import FUNCTIONS

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_without_warnings_and_the_links_lead_somewhere(page, cli):
    text, names = page.read_text(encoding="utf-8"), {}
    Path("experiments").symlink_to(ROOT / "experiments")
    for skipped, language, code in re.findall(
        r"(<!-- not run -->\n)?```(\w+)\n(.*?)```", text, re.S
    ):
        if skipped:
            continue
        if named := re.match(r"# (\w+\.(toml|csv))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        if language == "python":
            exec(code, names)
        elif language == "toml":
            heatspde.estimate(tomllib.loads(code))
        elif language == "sh":
            # Setting up a venv is left to .ci/run.
            for line in re.findall(r"(?:^|/)heatspde (.*)", code, re.M):
                assert "warning" not in cli(line).stderr
    plt.close("all")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_config_reference_names_every_key_model_and_function():
    words = set(re.findall(r"[\w.-]+", (ROOT / "docs" / "config.md").read_text(encoding="utf-8")))
    keys = {f"{name}.{key}" for name, kind in SECTIONS.items() for key in kind.declared_keys()}
    assert {*keys, *MODELS, *FUNCTIONS} <= words
