"""What each command waits for. The times themselves are in benchmarks/waits.py."""

import subprocess
import sys

import psutil
import pytest

from bagnb._progress import collect, progress_bar
from bagnb.cli import main

COMMAND = "from bagnb.cli import main\ntry: main({!r}.split())\nexcept SystemExit: pass"


@pytest.mark.parametrize(
    ("code", "used", "unused"),
    [
        (COMMAND.format("analyze --help"), "argparse", {"numpy"}),
        (COMMAND.format("build 01 --dry-run"), "jupytext", {"sklearn", "numba", "matplotlib", "rfc3987_syntax"}),
        ("import bagnb.report.analysis_report", "jupyter_client", {"numpy", "jupytext"}),
        ("import bagnb.report.usage", "pandas", {"jupytext", "nbformat"}),
    ],
    ids=["help", "build", "the start of a report's kernel", "a notebook's last cell"],
)
def test_slow_libraries_load_only_where_they_are_used(code, used, unused, tmp_path):
    listing = [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"]
    loaded = set(subprocess.check_output(listing, cwd=tmp_path, text=True).splitlines()[-1].split())
    assert used in loaded and not unused & loaded


def test_a_refused_analysis_leaves_no_kernel_and_no_report(tmp_path, capsys):
    before = set(psutil.Process().children())
    assert main(["analyze", str(tmp_path / "absent.csv"), "--target", "y", "--report", str(tmp_path / "r.html")]) == 2
    assert "absent.csv" in capsys.readouterr().err
    assert set(psutil.Process().children()) <= before and not list(tmp_path.iterdir())


def test_the_time_left_is_not_judged_by_a_first_block_that_compiles(monkeypatch):
    events = []

    def bar(label, total, initial, unit):
        events.append(f"bar from {initial} of {total}")
        return progress_bar(label, total=total, initial=initial)

    monkeypatch.setattr("bagnb._progress.progress_bar", bar)
    parts = [range(3), range(3, 5)]
    assert collect((events.append(len(part)) or part for part in parts), parts, "fits", True) == parts
    assert events == [3, "bar from 3 of 5", 2]
