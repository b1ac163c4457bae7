"""Chapters that the user names by their path."""

import json
import subprocess
from pathlib import Path

import pytest

from bagnb.cli import main
from bagnb.publish.records.profiles import plan
from bagnb.publish.records.reading import read_record

OWN = """# %% tags=["parameters"]
size = 1

# %%
import pandas as pd
from my_helper import FACTOR
from bagnb.report import show
show.save("own", pd.DataFrame({"size": [size * FACTOR]}))
show.answer(f"It is {size * FACTOR}.", {"size": size * FACTOR})
"""


@pytest.fixture
def own(project):
    """It has a shipped chapter's name, a module beside it, and neither a kernelspec nor a title."""
    Path("my work").mkdir()
    Path("my work/01_first.py").write_text(OWN, encoding="utf-8")
    Path("my work/my_helper.py").write_text("FACTOR = 2\n", encoding="utf-8")
    return "my work/01_first.py"


def git(*arguments):
    command = ["git", "-C", "my work", "-c", "user.name=a", "-c", "user.email=a@example.org", *arguments]
    return subprocess.check_output(command, text=True).strip()


def test_a_path_means_that_file_and_its_provenance_is_the_users(built, own, capsys):
    git("init"), git("add", "."), git("commit", "-m", "first")
    Path("mine.yaml").write_text(f"./{own}:\n  size: 5\n", encoding="utf-8")
    assert main(["build", own, "--profile", "mine.yaml", "--out", str(built)]) == 0
    assert "is from the shipped chapter, and is to be replaced by my work/01_first.py" in capsys.readouterr().err
    record = read_record(built, "01_first")
    made = record.provenance
    assert record.answer == "It is 10." and made.own_modules == {"my_helper": "my work"}
    assert (made.source, made.own_commit, made.own_files_changed) == (own, git("rev-parse", "HEAD"), False)
    assert made.command == f'bagnb build "{own}" -p size=5' and made.own_commit in (built / "01_first.html").read_text()
    assert 'href="01_first.html"' in (built / "02_second.html").read_text()
    assert "Of the 1 figures and claims" in (built / "index.html").read_text()  # the shipped chapter's alone
    assert main(["verify", str(built), own]) == 0

    Path("my work/my_helper.py").write_text("FACTOR = 30\n", encoding="utf-8")
    assert main(["verify", str(built), own]) == 1
    assert main(["build", own, "-p", "size=5", "--out", str(built)]) == 0
    record = read_record(built, "01_first")
    assert record.answer == "It is 150." and record.provenance.own_files_changed


def test_a_sweep_takes_a_path(own):
    assert main(["sweep", own, "--vary", "size=1,2", "--out", "swept"]) == 0
    assert [line.split(",")[-1] for line in Path("swept/tables/own.csv").read_text(encoding="utf-8").split()[1:]] == [
        "2",
        "4",
    ]
    assert own in json.loads(Path("swept/sweep.json").read_text(encoding="utf-8"))["command"]


def test_verify_runs_nothing_that_it_finds_in_a_build(built, own, project, monkeypatch, capsys):
    Path(own).rename("my work/mine.py")
    assert main(["build", "my work/mine.py"]) == 0
    planted = f"open({str(project / 'ran')!r}, 'w')\n"
    (built / "my work").mkdir()
    for name in "my work/mine.py", "my work/my_helper.py", "pandas.py", "my_helper.py", "notebooks/mine.py":
        (built / name).write_text(planted)
    monkeypatch.chdir(built)
    assert main(["verify", "."]) == 1
    printed = capsys.readouterr().out
    assert 'bagnb verify . "my work/mine.py"' in printed and "Not verified: mine." in printed
    assert main(["verify", ".", "../../my work/mine.py"]) == 0
    assert not (project / "ran").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["build", "elsewhere/01_first.py"], "There is no file elsewhere/01_first.py"),
        (["build", "01_first.ipynb"], "jupytext --to py:percent"),
        (["build", "01", "my work/01_first.py"], "would both write 01_first.html"),
        (["build", "Index.py"], "Every build has a page index.html"),
        (["build", "copy"], "give its file: copy.py"),
        (["build", "copy.py"], "Both 01_first and copy save a table named errors_first"),
        (["build", "my work/01_first.py", "-p", "size=x"], "Parameter size"),
        (["new", "copy.py"], "exists already"),
        (["new", "numpy.py"], "would hide the module numpy"),
        (["new", "a#b.py"], "use only letters"),
        (["new", "x.py", "--from", "77"], "There is no chapter '77'"),
    ],
)
def test_refusals_come_before_any_run(arguments, words, built, own, capsys):
    Path("copy.py").write_text('# %%\nshow.save("errors_first", 1 / 0)\n', encoding="utf-8")
    assert main(arguments) == 2 and words in capsys.readouterr().err


def test_the_path_of_a_shipped_chapter_is_that_chapter(project):
    assert plan(["notebooks/01_first.py"], "quick") == plan(["01"], "quick")


def test_a_profile_says_when_it_has_nothing_for_a_chapter(own, capsys):
    Path("mine.yaml").write_text("01_first:\n  size: 5\n", encoding="utf-8")
    assert list(plan([own], "mine.yaml").values()) == [{}] and "has no section for" in capsys.readouterr().err


def test_a_copy_builds_beside_its_original(built):
    assert main(["new", "chapters/copy.py", "--from", "01"]) == 0
    assert main(["build", "chapters/copy.py", "-p", "rate=0.001"]) == 0
    assert (built / "tables/copy_errors_first.csv").read_text() == (built / "tables/errors_first.csv").read_text()


def test_a_cell_that_exits_is_a_failure(project, capsys):
    Path("early.py").write_text("# %%\nimport sys\nsys.exit(0)\n# %%\nx = 1\n", encoding="utf-8")
    assert main(["build", "early.py"]) == 1 and "sys.exit" in capsys.readouterr().err
