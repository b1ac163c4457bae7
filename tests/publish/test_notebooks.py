"""The notebooks as documents, and the guards that make nbval's comparison mean something."""

import csv
import json
import re

import jupytext
import nbformat
import pytest
import yaml
from refresh_expected import EXPECTED, stripped

from bagnb._files import shipped
from bagnb.publish.pages.markdown import plain, render
from bagnb.publish.records.chapters import Chapter, all_chapters
from bagnb.publish.records.profiles import plan
from bagnb.publish.records.provenance import Provenance
from bagnb.publish.records.record import Record, cells_of
from bagnb.publish.running.execute import execute
from bagnb.report.outputs import DOWNLOAD_TYPE

RELEASED_COLUMNS = json.loads((EXPECTED.parent / "stored" / "released_columns.json").read_text(encoding="utf-8"))
each_chapter = pytest.mark.parametrize("chapter", all_chapters().values(), ids=all_chapters())


def stored(chapter):
    return nbformat.read(EXPECTED / f"{chapter.name}.ipynb", 4)


@each_chapter
def test_the_nbval_copy_is_the_current_code_executed(chapter):
    cells = [cell for cell in stored(chapter).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    injected = {}
    for cell in [cell for cell in cells if "injected-parameters" in cell.metadata.tags]:
        exec(cell.source, {}, injected)
        cells.remove(cell)
    current = [cell.source for cell in chapter.read().cells if cell.cell_type == "code"]
    assert [cell.source for cell in cells] == current, "run `make expected`"
    assert injected == plan([chapter.name], "smoke")[chapter], "run `make expected`"
    assert "Warning" not in str([output.get("text") for cell in cells for output in cell.outputs])
    assert any("<td" in output.get("data", {}).get("text/html", "") for cell in cells for output in cell.outputs)


@each_chapter
def test_all_maths_renders(chapter):
    texts = [cell.source for cell in chapter.read().cells if cell.cell_type == "markdown"]
    outputs = [output.get("data", {}) for cell in stored(chapter).cells for output in cell.get("outputs", [])]
    for text in texts + [output["text/markdown"] for output in outputs if "text/markdown" in output]:
        assert not re.search(r"\\|\$|\*\*|\bnan\b", plain(render(text))), text


@each_chapter
def test_saving_in_jupyterlab_rewrites_nothing(chapter):
    assert jupytext.writes(chapter.read(), "py:percent") == chapter.path.read_text()


@each_chapter
def test_a_chapter_ends_with_its_references(chapter):
    assert chapter.read().cells[-1].source.startswith("## References")


def test_the_quick_profile_is_the_notebooks_defaults():
    for chapter, parameters in plan([], "quick").items():
        assert chapter.defaults | parameters == chapter.defaults


@pytest.mark.parametrize("profile", ["smoke", "quick", "thesis"])
def test_each_profile_sets_the_sizes_of_every_chapter(profile):
    sections = yaml.safe_load((shipped("params") / f"{profile}.yaml").read_text())
    assert list(sections) == list(all_chapters())
    for chapter, parameters in plan([], profile).items():
        assert parameters and parameters == sections[chapter.name]
        assert "n_datasets" in parameters or "n_datasets" not in chapter.defaults


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("05_ncaa", {"n_seeds": 2}),
        ("04_unbagged_bootstraps_0a70b9a", {"models": "M1,M8", "n_resamples": 30, "jobs": 1}),
        (
            "10_choosing_a_method",
            {"n_datasets": 3, "n_datasets_development": 3, "n_resamples": 30, "more_resamples": 40, "per_family": 1},
        ),
        *((f"your_data{release}", {"n_resamples": 50}) for release in ("", "_de8dce3", "_0a70b9a")),
    ],
)
def test_users_copies_of_released_notebooks_still_run(name, parameters):
    chapter = Chapter(EXPECTED.parent / "stored" / "notebooks" / f"{name}.py")
    assert Record.of(name, "", Provenance(), cells_of(execute(chapter, parameters))).answer


@each_chapter
def test_every_table_keeps_its_released_columns(chapter):
    """nbval shows that the stored headings are those that the notebook writes."""
    outputs = [output.get("data", {}) for cell in stored(chapter).cells for output in cell.get("outputs", [])]
    saved = {output[DOWNLOAD_TYPE]: output["text/plain"] for output in outputs if DOWNLOAD_TYPE in output}
    columns = {name: next(csv.reader([text.partition(": ")[2]])) for name, text in saved.items()}
    for release, chapters in RELEASED_COLUMNS.items():
        for table, released in chapters.get(chapter.name, {}).items():
            assert not set(released) - set(columns[table]), f"{table} of release {release}"
    assert columns.keys() >= RELEASED_COLUMNS["0a70b9a"].get(chapter.name, {}).keys() and columns


def test_stored_output_does_not_depend_on_what_was_compiled_before():
    notice = "bagnb: compiling, which can take a minute.\n"
    outputs = [nbformat.v4.new_output("stream", name="stderr", text=text) for text in (notice, notice + "A warning\n")]
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=outputs)], metadata=metadata)
    assert [output.text for output in stripped(notebook).cells[0].outputs] == ["A warning\n"]
