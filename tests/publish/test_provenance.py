"""What a build records of its inputs, and that it runs a chapter again only when one of them has changed."""

import hashlib
import json
import shlex
import subprocess
from importlib import metadata

import pytest

from bagnb import _installed, _progress
from bagnb._text import quoted
from bagnb.analysis.request import Request
from bagnb.cli import _parser, main
from bagnb.data import datasets
from bagnb.publish.records import provenance
from bagnb.publish.records.chapters import all_chapters
from bagnb.publish.records.profiles import build_command, plan
from bagnb.publish.records.reading import read_record
from bagnb.publish.running import jobs
from bagnb.report.parameter_types import as_text


def files(folder):
    return {path.relative_to(folder): (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*.*")}


def test_a_second_build_runs_nothing_and_rewrites_nothing(built, monkeypatch, capsys):
    before = files(built)
    monkeypatch.setattr(jobs, "execute", lambda *_: pytest.fail("a notebook ran"))
    assert main(["build", "--jobs", "1"]) == 0
    assert files(built) == before and "02_second is up to date" in capsys.readouterr().err


def test_the_same_inputs_give_the_same_bytes(built, capsys):
    assert main(["build", "--force", "--out", "again"]) == 0
    first, second = (
        {path: both[0] for path, both in files(out).items()} for out in (built, built.parents[1] / "again")
    )
    assert {path.name for path in first | second if first.get(path) != second.get(path)} <= {"run_times.json"}


def test_the_page_and_the_record_name_what_ran(built, project):
    made, page = read_record(built, "01_first").provenance, (built / "01_first.html").read_text(encoding="utf-8")
    source = (project / "notebooks" / "01_first.py").read_bytes().replace(b"\r\n", b"\n")
    assert made.notebook_digest == hashlib.sha256(source).hexdigest()
    assert made.parameters == {"size": 3, "rate": 0.001, "label": "a", "models": ["M1"]}
    assert made.command == "bagnb build 01_first --profile quick"
    for fact in made.commit, made.library_digest, made.notebook_digest, made.command, made.versions["numpy"]:
        assert fact in page


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("notebooks/01_first.py", "2 / 3", "3 / 4", "code changed (notebook"),
        ("params/quick.yaml", "1e-3", "0.2", "parameters changed (rate 0.001 → 0.2)"),
        ("reports/quick/chapters/01_first.json", '"numpy": "', '"numpy": "0', "versions changed (numpy 0"),
        ("reports/quick/chapters/01_first.json", '"library_digest": "', '"library_digest": "0', "code changed (libr"),
        ("reports/quick/chapters/01_first.json", '"title"', "title", "its record is damaged"),
        ("reports/quick/tables/errors_first.csv", "0.666667", "0.7", "errors_first.csv is missing or was altered"),
    ],
)
def test_a_dry_run_names_the_one_chapter_that_changed(built, project, edit, file, old, new, reason, capsys):
    edit(project / file, old, new)
    before = files(built)
    assert main(["build", "--dry-run"]) == 0
    first, second = capsys.readouterr().out.splitlines()
    assert first.startswith("01_first would run") and reason in first and second == "02_second is up to date"
    assert files(built) == before


def test_another_profile_is_announced_before_it_replaces_a_chapter(built, project, capsys):
    (project / "params" / "smoke.yaml").write_text("")
    assert main(["build", "02", "--profile", "smoke", "--out", str(built), "--dry-run"]) == 0
    assert "has profile quick, and is to be replaced by smoke" in capsys.readouterr().err


def test_the_arrival_of_real_data_reruns_a_chapter(tmp_path, real_data, capsys):
    command = ["build", "05", "--profile", "smoke", "--out", str(tmp_path)]
    assert main(command) == 0
    assert read_record(tmp_path, "05_ncaa").provenance.data == {datasets.NCAA.name: "stand-in"}
    real_data(datasets.ncaa)
    assert main([*command, "--dry-run"]) == 0
    assert f"data changed ({datasets.NCAA.name} stand-in → {datasets.NCAA.sha256[:12]})" in capsys.readouterr().out


def test_the_commit_is_stated_with_whether_the_tree_was_changed(tmp_path, monkeypatch):
    def git(*arguments):
        options = ["-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "commit.gpgsign=false"]
        return subprocess.run(["git", *options, *arguments], cwd=tmp_path, check=True, capture_output=True, text=True)

    for path in "bagnb/__init__.py", "reports/page.html":
        (tmp_path / path).parent.mkdir()
        (tmp_path / path).write_text("first")
    monkeypatch.setattr(provenance, "PACKAGE", tmp_path / "bagnb")
    without_git = provenance.CurrentState()
    for arguments in ["init"], ["add", "."], ["commit", "-m", "First"]:
        git(*arguments)
    (tmp_path / "reports/page.html").write_text("second")
    clean = provenance.CurrentState()
    (tmp_path / "bagnb/new.py").write_text("")
    changed = provenance.CurrentState()
    assert without_git.commit == "" and clean.commit == git("rev-parse", "HEAD").stdout.strip()
    assert (clean.tree_changed, changed.tree_changed) == (False, True)


def test_an_install_from_a_git_url_states_its_commit(tmp_path, monkeypatch):
    (info := tmp_path / "bagnb-0.3.0.dist-info").mkdir()
    (info / "direct_url.json").write_text(json.dumps({"vcs_info": {"vcs": "git", "commit_id": "0a70b9a"}}))
    monkeypatch.setattr(provenance, "PACKAGE", tmp_path / "bagnb")
    monkeypatch.setattr(_installed, "_package", lambda name: metadata.PathDistribution(info))
    assert provenance.CurrentState().commit == "0a70b9a"


@pytest.mark.parametrize(
    "values",
    [{"label": "a b, 'c'"}, {"label": ""}, {"rate": 1e-9, "size": -2}, {"models": ["no", "1", "a,b"]}, {"models": []}],
)
def test_the_stated_command_gives_the_same_parameters(project, values):
    chapter = all_chapters()["01_first"]
    command = build_command(chapter, "own.yaml", values)
    assert "'" not in command.replace("'c'", "") or '"' in as_text(values["models"])  # cmd.exe has no single quotes
    options = _parser().parse_args(shlex.split(command)[1:])
    stated = plan(options.chapters, options.profile, options.parameter)[chapter]
    assert chapter.settings(stated) == chapter.settings(values)


def test_the_stated_command_of_an_analysis_makes_the_same_request():
    request = Request("my file.csv", ["-y", "it's"], n_resamples=50, missing_category=["a b"], level=0.9)
    options = vars(_parser().parse_args(shlex.split(request.command())[1:]))
    assert Request(**{name: options[name] for name in vars(request) if options[name] is not None}) == request


def test_off_a_terminal_progress_is_plain_lines(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setenv(_progress.LINES, "05_ncaa")
    assert list(_progress.progress_bar("seeds", range(3), disable=False)) == [0, 1, 2]
    printed = capsys.readouterr().err
    assert "05_ncaa: seeds: 1 of 3" in printed and "\r" not in printed


@pytest.mark.parametrize("command", [["build", "02"], ["verify", "reports/quick"], ["diff", *["reports/quick"] * 2]])
@pytest.mark.parametrize("damage", [{"format": 99}, {"tables": "x"}, {"provenance": {}}, {"tables": ["../x"]}, None])
def test_a_damaged_record_is_named_and_nothing_is_lost(built, command, damage, capsys):
    path = built / "chapters" / "01_first.json"
    path.write_text("{" if damage is None else json.dumps(json.loads(path.read_bytes()) | damage))
    before = files(built)
    assert main(command) == 2
    assert "01_first.json" in capsys.readouterr().err and files(built) == before


@pytest.mark.parametrize(
    ("text", "typed"),
    [("a,b", '"a,b"'), ("it's <b>", '"it\'s <b>"'), ('["a b"]', '"[""a b""]"'), ("C:\\my data\\", '"C:\\my data\\\\"')],
)
def test_on_windows_commands_are_quoted_for_cmd(text, typed, monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    assert quoted(text) == typed
