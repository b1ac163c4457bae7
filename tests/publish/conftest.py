"""A project of two small notebooks, for the tests of the commands that build."""

import shutil
from pathlib import Path

import pytest

from bagnb._files import write_atomically
from bagnb.cli import main
from bagnb.publish.pages import site
from bagnb.publish.records import chapters
from bagnb.publish.records.builds import Build

NOTEBOOK = """# ---
# jupyter:
#   kernelspec: {display_name: Python 3, language: python, name: python3}
# ---

# %% [markdown]
# # A title
#
# A question?

# %% tags=["parameters"]
size = 3  # a comment with = in it
rate = 0.5
label = "a"
models = ["M1"]

# %% [markdown]
# ## A section
# $\\alpha^2$

# %%
import sys
name = "NAME"
from bagnb.report import show
from bagnb.report.scorecard import Scorecard
print("working hard", file=sys.stderr)
card = Scorecard("Someone")
card.figure("the size", 3, size, error=0.1, why="Because.")
card.show()

# %%
import pandas as pd
table = pd.DataFrame({"method": ["a", "b"], "size": size, "error": [rate / 3, 2 / 3], "error_mcse": 0.01})
show.table(table, "Errors.", 3)
show.save(f"errors_{name}", table)
show.answer(f"The inverse is {1 / size:.2f}.", {"inverse": 1 / size, "error": (rate / 3, 0.01)})
"""


def write_project(folder):
    for name in "notebooks", "params":
        (folder / name).mkdir()
    for name in "01_first", "02_second":
        (folder / "notebooks" / f"{name}.py").write_text(NOTEBOOK.replace("NAME", name[3:]))
    (folder / "params" / "quick.yaml").write_text("01_first:\n  rate: 1e-3\n")


def enter(folder, monkeypatch):
    monkeypatch.setattr(chapters, "shipped", lambda name: folder / name)
    monkeypatch.chdir(folder)


@pytest.fixture
def project(tmp_path, monkeypatch):
    write_project(tmp_path)
    enter(tmp_path, monkeypatch)
    return tmp_path


@pytest.fixture(scope="session")
def first_build(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first_build")
    write_project(folder)
    with pytest.MonkeyPatch.context() as monkeypatch:
        enter(folder, monkeypatch)
        assert main(["build"]) == 0
    return folder / "reports"


@pytest.fixture
def built(project, first_build, capsys):
    """The folder of the project's quick build."""
    shutil.copytree(first_build, project / "reports")
    capsys.readouterr()
    return project / "reports" / "quick"


@pytest.fixture
def edit():
    def replace(path, old, new):
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")

    return replace


@pytest.fixture(scope="session")
def published_site(tmp_path_factory):
    """The published records, as today's code lays them out."""
    folder = tmp_path_factory.mktemp("site")
    records = Build.read_whole(Path(__file__).parents[2] / "reports" / "thesis").chapters
    files = site.front(records)
    for record in records:
        files |= site.chapter_files(record, records)
    for path, content in files.items():
        write_atomically(folder / path, content)
    return folder


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium, or a skip. It ends with the module, as its event loop would be in the way of Jupyter's."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
