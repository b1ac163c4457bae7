"""`bagnb sweep`: one chapter over a grid."""

import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from bagnb.cli import main
from bagnb.publish.records.chapters import all_chapters
from bagnb.publish.records.grid import points, read_grid, vary_options
from bagnb.publish.running import jobs


def test_a_failed_point_is_reported_and_the_others_are_gathered(project, capsys):
    command = ["sweep", "01", "--vary", "size=0,2,4", "--vary", "label==<b>x", "-p", "rate=0.3", "--out", "out"]
    assert main(command) == 1
    assert "1 of 3 points failed" in capsys.readouterr().err
    table, results = pd.read_csv("out/tables/errors_first.csv"), pd.read_csv("out/tables/main_results.csv")
    assert list(table.columns[:4]) == ["size_parameter", "label", "method", "size"]
    assert list(table["size_parameter"]) == list(table["size"]) == [2, 2, 4, 4] and set(table["label"]) == {"'=<b>x"}
    assert list(results["value"]) == [0.5, 0.1, 0.25, 0.1]
    page = Path("out/index.html").read_text(encoding="utf-8")
    assert "ZeroDivisionError" in page and "<img" in page and "<b>x" not in page
    assert all(f'href="{path.relative_to("out").as_posix()}"' in page for path in Path("out").glob("points/*/01*.html"))

    assert main([*command, "--dry-run"]) == 0
    assert capsys.readouterr().out.count("is up to date") == 2
    assert main(["sweep", "01", "--vary", "size=0", "--out", "out"]) == 1
    assert pd.read_csv("out/tables/errors_first.csv").equals(table)  # a sweep in which nothing works loses nothing


def test_an_interrupted_sweep_keeps_its_points_and_resumes(project, monkeypatch, capsys):
    command, run = ["sweep", "01", "--vary", "size=2,4", "--jobs", "1", "--out", "out"], jobs.Job.run

    def interrupt_the_second(job, threads):
        if job.parameters["size"] == 4:
            raise KeyboardInterrupt
        return run(job, threads)

    with monkeypatch.context() as patch:
        patch.setattr(jobs.Job, "run", interrupt_the_second)
        assert main(command) == 130
    assert "shows 1 of the 2 points" in Path("out/index.html").read_text(encoding="utf-8")
    capsys.readouterr()
    assert main(command) == 0
    assert "size=2 is up to date" in capsys.readouterr().err
    assert list(pd.read_csv("out/scorecard.csv")["size"]) == [2, 4]
    with monkeypatch.context() as patch:
        patch.setattr(jobs.Job, "run", interrupt_the_second)
        assert main([*command, "--force"]) == 130
    assert list(pd.read_csv("out/scorecard.csv")["size"]) == [2, 4]  # the second point is still up to date
    assert main(["verify", "out/points/size=2"]) == 0
    for other, message in (["sweep", "02", *command[2:]], "sweep of 01_first"), (["build", "--out", "out"], "a sweep"):
        assert main(other) == 2 and message in capsys.readouterr().err


def test_values_may_be_lists_and_every_point_has_its_own_folder(project):
    grid = read_grid(all_chapters()["01_first"], ["models=[M1,M2],M3", "label=a,A,a/b,a_b,f(x, y)"], [])
    assert grid == {"models": [["M1", "M2"], ["M3"]], "label": ["a", "A", "a/b", "a_b", "f(x, y)"]}
    assert len({name.lower() for name in points(grid)}) == 10 and "/" not in "".join(points(grid))
    assert read_grid(all_chapters()["01_first"], shlex.split(vary_options(grid))[1::2], []) == grid


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--vary sise=1,2", "Did you mean 'size'"),
        ("--vary size=1,x", "must be a whole number"),
        ("--vary size", "NAME=A,B"),
        ("--vary rate=1,1.0", "same value twice"),
        ("--vary size=1,2 -p size=3", "given twice"),
        ("--vary jobs=1,2", "changes no result"),
        (f"--vary size={','.join(map(str, range(91)))} --vary rate={','.join(map(str, range(11)))}", "1,001 points"),
        ("--vary size=1,2 --out reports/quick", "is not a sweep"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(built, options, message, monkeypatch, capsys):
    monkeypatch.setattr(jobs, "execute", lambda *_: pytest.fail("a notebook ran"))
    assert main(["sweep", "01", "--out", "out", *shlex.split(options)]) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


LIMITED = """
import pathlib, resource, sys
from bagnb import cli
from bagnb.publish.records import chapters
chapters.shipped = pathlib.Path
resource.setrlimit(resource.RLIMIT_NOFILE, ({soft}, {hard}))
sys.exit(cli.main("sweep 01 --vary size=1,2,3,4 --jobs 4 --out out".split()))
"""


@pytest.mark.parametrize(
    ("soft", "hard", "status", "words"),
    [(50, 1000, 0, "[4/4]"), (120, 120, 0, "Running 2 at a time"), (40, 40, 2, "Raise the limit with `ulimit -n`")],
)
def test_a_sweep_keeps_within_the_limit_on_open_files(project, soft, hard, status, words):
    command = [sys.executable, "-c", LIMITED.format(soft=soft, hard=hard)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == status and words in done.stderr and "Traceback" not in done.stderr
