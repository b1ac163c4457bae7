"""The examples in the docs run, their links lead somewhere, and what users have stored still opens."""

import doctest
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import bagnb
from bagnb.cli import main
from bagnb.library.inference.methods import METHODS
from bagnb.publish.records.builds import Build
from bagnb.publish.records.profiles import plan

ROOT = Path(__file__).parent.parent
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
EVERYTHING = "\n".join(PAGES.values())
TUTORIAL = PAGES[ROOT / "docs" / "tutorial.md"]
WORKBENCH = PAGES[ROOT / "docs" / "workbench.md"].partition("## Designs")[0]
REFERENCE = EVERYTHING.replace(TUTORIAL, "").replace(WORKBENCH, "")  # its examples stand alone; theirs are in sequence
SHELL = "".join(re.findall(r"```sh\n(.*?)```", REFERENCE, re.DOTALL))
SHOWN = dict(re.findall(r"```python\n((?:(?!```).)*)```\n\n```output\n(.*?)```", REFERENCE, re.DOTALL))


@pytest.mark.parametrize("code", re.findall(r"```python\n(.*?)```", REFERENCE, re.DOTALL), ids=lambda code: code[-30:])
def test_python_examples(code, capsys):
    exec(code, {})
    assert code in SHOWN, "an example is followed by its output"
    assert capsys.readouterr().out.split() == SHOWN[code].split()


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "tests/data/samples", tmp_path / "tests/data/samples")
    monkeypatch.chdir(tmp_path)
    for kind, text in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL, re.DOTALL):
        if kind == "sh":
            assert main(shlex.split(text)[1:]) == 0
        elif kind == "python":
            exec(text, {})
        else:
            assert " ".join(text.split()) in " ".join(capsys.readouterr().out.split())
    assert "hazard ratio" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_workbench_goes_from_an_empty_folder_to_a_verified_chapter(tmp_path):
    def run(command):
        program, *arguments = shlex.split(command)
        arguments = arguments if program == "python" else ["-m", program, *arguments]
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, text=True)

    printed = ""
    for kind, name, text in re.findall(r"```(\w+)(?: file=(\S+))?\n(.*?)```", WORKBENCH, re.DOTALL):
        if name:
            (tmp_path / name).write_text(text)
        elif kind == "sh":
            printed = "".join(map(run, text.splitlines()))
        else:
            assert text.split() == printed.split()
    assert "Verified: my_study." in printed and len((tmp_path / "compare.py").read_text().splitlines()) < 20

    chapter = tmp_path / "my_study.py"
    text = chapter.read_text().replace("method = spread", "from my_methods import halfway as method")
    chapter.write_text(text)
    run("bagnb build my_study.py -p n_datasets=5 --out report")
    record = Build.read_whole(tmp_path / "report").records["my_study"]
    assert record.provenance.own_modules == {"my_methods": "."} and "`halfway`" in record.answer


@pytest.mark.parametrize("command", re.findall(r"^bagnb (.*)", SHELL, re.MULTILINE))
def test_command_examples(command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/data", tmp_path / "tests/data")
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(command, comments=True)) == 0


def test_the_recipe_for_plain_papermill(tmp_path, monkeypatch):
    page = PAGES[ROOT / "docs" / "reports.md"]
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")
    monkeypatch.chdir(tmp_path)
    for command in re.search(r"```console\n(.*?)```", page, re.DOTALL)[1].splitlines():
        subprocess.run([sys.executable, "-m", *shlex.split(command)], check=True)
    session = re.search(r"```pycon\n(.*?)```", page, re.DOTALL)[1]
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(session, {}, "recipe", None, 0))
    assert result.attempted and not result.failed


def test_links():
    guide = ROOT / "notebooks" / "README.md"
    assert all(f"({path.name})" in guide.read_text() for path in guide.parent.glob("*.py"))
    for path, text in (PAGES | {guide: guide.read_text()}).items():
        for link in re.findall(r"\]\((?!https://)([^)#]+)", text):
            assert (path.parent / link).exists(), f"{path.name}: {link}"


def test_every_public_name_is_documented():
    for name in [
        *bagnb.__all__,
        *bagnb.variance.__all__,
        *bagnb.exceptions.__all__,
        *bagnb.simulation.__all__,
        *METHODS,
    ]:
        assert re.search(rf"`(bagnb\.)?{name}\b", EVERYTHING), name


def public_callables():
    found = [getattr(module, name) for module in (bagnb, bagnb.variance) for name in module.__all__]
    found += [method for name, method in vars(bagnb.BaggedRegressor).items() if not name.startswith(("_", "set_"))]
    study, results, designs = bagnb.simulation.Study, bagnb.simulation.StudyResults, bagnb.simulation.designs
    found += [study, study.run, study.dataset, results.summary, results.compare, results.plot]
    found += [getattr(designs, name) for name in designs.__all__]
    return [item for item in [*found, bagnb.FastFSR.fit, bagnb.FastFSR.predict] if callable(item)]


@pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")
@pytest.mark.parametrize("item", public_callables(), ids=lambda item: item.__qualname__)
def test_help_is_enough_and_its_example_runs(item):
    text = inspect.getdoc(item)
    for name in set(inspect.signature(item).parameters) - {"self"}:
        assert re.search(rf"^(\w+, )*{name}(, \w+)*$", text, re.MULTILINE), f"{name} is not under Parameters"
    assert inspect.isclass(item) or "Returns\n" in text
    result = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, item.__name__, None, 0))
    assert result.attempted and not result.failed


@pytest.mark.parametrize("name", ["every_parameter.yaml", "every_parameter_0a70b9a.yaml"])
def test_a_stored_parameter_file_gives_the_values_that_it_gave(name):
    path = ROOT / "tests" / "stored" / name
    opened = {chapter.name: parameters for chapter, parameters in plan([], str(path)).items() if parameters}
    assert opened == yaml.safe_load(path.read_bytes())


def test_a_stored_chapter_record_still_opens(tmp_path):
    stored = ROOT / "tests" / "stored"
    (tmp_path / "chapters").mkdir()
    shutil.copy(stored / "chapter_format_1.json", tmp_path / "chapters" / "05_ncaa.json")
    (tmp_path / "05_ncaa.html").touch()
    (summary,) = Build.read_whole(tmp_path).chapters
    assert summary.title == "Predicting a graduation rate" and summary.scorecard[0]["verdict"] == "not judged"

    record = tmp_path / "chapters" / "05_ncaa.json"
    record.write_text(record.read_text().replace('"not judged"', '"differs"'))
    assert Build.read_whole(tmp_path).chapters[0].scorecard[0]["difference"] == "cause not stated"
