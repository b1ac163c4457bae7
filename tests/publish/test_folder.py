"""A folder of reports changes whole or not at all, one command at a time, and only in bagnb's own files."""

import errno
import itertools
import os
import random
import shutil
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from bagnb.cli import main
from bagnb.publish.records import lock, transaction
from bagnb.publish.running import jobs

STORED = Path(__file__).parent.parent / "stored"
SWEEP = ["sweep", "01", "--vary", "size=2", "--out", "out"]


def state(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def no_runs(monkeypatch):
    monkeypatch.setattr(jobs, "execute", lambda *_: pytest.fail("a notebook ran"))


@pytest.mark.parametrize(
    ("command", "path"),
    [
        *(
            (["build", "01", "--out", "out"], path)
            for path in [
                "index.html",
                "scorecard.html",
                "scorecard.csv",
                "run_times.json",
                "bagnb-files.json",
                "01_first.html",
                "chapters/01_first.json",
                "notebooks/01_first.ipynb",
                "tables/errors_first.csv",
                "chapters",
            ]
        ),
        *(
            (SWEEP, path)
            for path in [
                "index.html",
                "sweep.json",
                "tables/main_results.csv",
                "tables/errors_first.csv",
                "points/size=2/index.html",
            ]
        ),
    ],
)
def test_a_file_of_the_users_is_named_before_anything_runs(project, no_runs, command, path, capsys):
    (mine := project / "out" / path).parent.mkdir(parents=True)
    mine.write_text('{"mine": true}')
    before = state(project / "out")
    assert main(command) == 2
    assert mine.name in capsys.readouterr().err and state(project / "out") == before


@pytest.mark.parametrize("release", ["build_format_1", "build_format_2"])
def test_a_released_folder_is_adopted_without_the_users_files_in_it(project, edit, release, capsys):
    shutil.copytree(STORED / release, "out")
    mine = [Path("out", path) for path in ("notes.html", "chapters/intro.json", "tables/mine.csv")]
    for path in mine:
        path.write_text("{}")
    assert main(["build", "01", "--out", "out"]) == 0
    assert main(["diff", "out", "out"]) == 0
    edit(project / "notebooks" / "01_first.py", 'f"errors_{name}"', '"mi" + "ne"')  # a name that only a run shows
    before = state(Path("out"))
    assert main(["build", "01", "--out", "out"]) == 2
    assert "did not write tables/mine.csv" in capsys.readouterr().err
    assert state(Path("out")) == before and all(path.read_text() == "{}" for path in mine)


def test_a_table_that_is_no_longer_made_goes_and_an_edited_page_of_another_chapter_stays(built, project, edit):
    edit(project / "notebooks" / "01_first.py", "errors_", "mistakes_")
    edit(built / "02_second.html", "A title", "My title")
    assert main(["build", "01"]) == 0
    assert sorted(path.stem for path in built.glob("tables/*")) == ["errors_second", "mistakes_first"]
    assert "My title" in (built / "02_second.html").read_text(encoding="utf-8")
    assert main(["diff", str(built), str(built)]) == 1


def test_deleting_its_record_takes_a_chapter_out(built, no_runs):
    (built / "chapters/02_second.json").unlink()
    assert main(["build", "01"]) == 0
    assert not [path for path, content in state(built).items() if b"02_second" in (content or b"") or "second" in path]
    assert main(["diff", str(built), str(built)]) == 0


@pytest.mark.parametrize("has_manifest", [True, False])
def test_an_edit_is_kept_or_its_loss_is_announced(built, edit, has_manifest, capsys):
    for path in "index.html", "02_second.html":
        edit(built / path, "</html>", "</html>mine")
    (built / "sweep.json").write_text("mine")
    if not has_manifest:
        (built / "bagnb-files.json").unlink()
    assert main(["build", "01"]) == 0
    assert "</html>mine" in (built / "02_second.html").read_text(encoding="utf-8")
    assert ("index.html was edited after it was built" in capsys.readouterr().err) == has_manifest


def test_two_chapters_cannot_save_the_same_table(built, project, edit, capsys):
    edit(project / "notebooks" / "02_second.py", 'name = "second"', 'name = "first"')
    assert main(["build"]) == 2
    assert "Both 01_first and 02_second save a table named errors_first" in capsys.readouterr().err


def test_nothing_is_written_through_a_link_that_leads_out(project, no_runs, capsys):
    for name in "out", "elsewhere":
        (project / name).mkdir()
    (project / "out" / "chapters").symlink_to(project / "elsewhere")
    assert main(["build", "--out", "out"]) == 2
    assert "leads out of out" in capsys.readouterr().err


class Killed(BaseException):
    """After it, no write works, as if the process had gone."""


@pytest.fixture
def remembered_runs(monkeypatch):
    """Each job runs once, so that its publishing can be repeated many times."""
    runs, run = {}, jobs.Job.run

    def once(job, threads):
        key = repr(job.parameters)
        runs[key] = runs.get(key) or run(job, threads)
        return jobs.Run(job, runs[key].record, 1)

    monkeypatch.setattr(jobs.Job, "run", once)


def fail_at(patch, step, error):
    """Make the write with this number fail. Returns a list that gets an item once it has."""
    count, failed = itertools.count(), []

    def failing(function):
        def call(path, *arguments, **options):
            if lock.LOCK not in str(path) and (next(count) == step or (failed and error is Killed)):
                failed.append(path)
                raise error
            return function(path, *arguments, **options)

        return call

    for name in "replace", "unlink", "rmdir", "fsync":
        patch.setattr(os, name, failing(getattr(os, name)))
    patch.setattr(transaction, "_write_to_disk", failing(transaction._write_to_disk))
    return failed


@pytest.mark.parametrize(
    ("earlier", "command"),
    [
        (None, ["build", "01", "--out", "out"]),
        ("build_format_2", ["build", "01", "-p", "size=4", "--out", "out"]),
        (None, SWEEP),
        ("sweep_format_1", [*SWEEP, "-p", "rate=0.2"]),
    ],
)
def test_an_interruption_at_any_write_leaves_the_old_state_or_the_new(
    project, remembered_runs, monkeypatch, earlier, command, capsys
):
    out, rng, seen = project / "out", random.Random(0), set()

    def reset():
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(STORED / earlier, out) if earlier else out.mkdir()
        (out / "mine.txt").write_text("mine")
        return state(out)

    old = reset()
    monkeypatch.setattr("bagnb.publish.pages.sweep_page.figures", lambda *_: {})  # they take most of the time
    assert main(command) == 0
    new = state(out)
    for step in itertools.count():
        error = rng.choice([OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt])
        for kind in error, Killed:
            reset()
            with monkeypatch.context() as patch:
                failed = fail_at(patch, step, kind)
                with suppress(Killed):
                    main(command)
            if "Cannot write" in capsys.readouterr().err:
                assert state(out) == old
            with monkeypatch.context() as patch:  # the next command may be killed too, as it puts things right
                fail_at(patch, rng.randrange(12), Killed)
                with suppress(Killed):
                    main(["diff", "out", "out"])
            main(["diff", "out", "out"])
            assert state(out) in (old, new), (step, kind)
            seen.add(state(out) == new)
        if not failed:
            break
    assert step > 25 and seen == {True, False}


def test_a_failed_write_names_its_file(built, monkeypatch, capsys):
    write = transaction._write_to_disk

    def full_disk(path, text):
        if "A title" in text and "<html" in text:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, text)

    monkeypatch.setattr(transaction, "_write_to_disk", full_disk)
    assert main(["build", "01", "-p", "size=4"]) == 2
    assert "Cannot write reports/quick/01_first.html: No space left on device" in capsys.readouterr().err


@pytest.mark.parametrize("command", [["build"], ["diff", "reports/quick", "reports/quick"]])
def test_a_second_command_waits_and_says_so(built, command, capsys):
    statuses, said = [], ""
    second = threading.Thread(target=lambda: statuses.append(main(command)))
    with lock.for_writing(built):
        second.start()
        while "Waiting for another bagnb command" not in said and second.is_alive():
            second.join(0.05)
            said += capsys.readouterr().err
        second.join(0.3)
        assert not statuses
    second.join()
    assert statuses == [0] and not list(built.glob(".*"))
