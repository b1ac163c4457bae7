"""What each command waits for. The times themselves are in benchmarks/waits.py."""

import itertools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numba
import psutil
import pytest

from bagnb import BaggedRegressor, Stepwise
from bagnb._progress import collect, progress_bar
from bagnb.cli import main
from bagnb.library.fitting import compiled

HOUSES = Path(__file__).parent / "data" / "samples" / "simulated_houses.csv"
ANALYZE = [sys.executable, "-m", "bagnb", "analyze", str(HOUSES), "--target", "price"]
COMMAND = "from bagnb.cli import main\ntry: main({!r}.split())\nexcept SystemExit: pass"


@pytest.mark.parametrize(
    ("code", "used", "unused"),
    [
        (COMMAND.format("analyze --help"), "argparse", {"numpy"}),
        (COMMAND.format("build 01 --dry-run"), "jupytext", {"sklearn", "numba", "matplotlib", "rfc3987_syntax"}),
        ("import bagnb.publish.analysis_report", "jupyter_client", {"numpy", "jupytext"}),
        ("import bagnb.publish.records.usage", "pandas", {"jupytext", "nbformat"}),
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


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_sigterm_before_the_notebook_runs_leaves_nothing(tmp_path):
    variables = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([*ANALYZE, "--report", "r.html"], cwd=tmp_path, env=variables) as command:
        while not (kernels := psutil.Process(command.pid).children()):
            time.sleep(0.01)
        time.sleep(0.3)
        command.send_signal(signal.SIGTERM)
    assert command.returncode == 143 and not kernels[0].is_running() and not list(tmp_path.iterdir())


def test_files_are_written_although_the_reader_has_left(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*ANALYZE, "--json", "--table", "t.csv"], cwd=tmp_path, **pipes) as command:
        command.stdout.close()
    assert command.returncode == 0 and "rooms" in (tmp_path / "t.csv").read_text(encoding="utf-8")


def test_a_command_that_a_closed_pipe_cuts_short_does_not_report_success(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*ANALYZE[:3], "build", "09"], cwd=tmp_path, **pipes) as command:
        command.stdout.close()
    assert command.returncode == 141


def test_the_time_left_is_not_judged_by_a_first_block_that_compiles(monkeypatch):
    events = []

    def bar(label, total, initial, unit):
        events.append(f"bar from {initial} of {total}")
        return progress_bar(label, total=total, initial=initial)

    monkeypatch.setattr("bagnb._progress.progress_bar", bar)
    parts = [range(3), range(3, 5)]
    assert collect((events.append(len(part)) or part for part in parts), parts, "fits", True) == parts
    assert events == [3, "bar from 3 of 5", 2]


def test_slow_fits_are_made_a_few_at_a_time_with_the_same_result(monkeypatch, rng):
    X, sizes, fit = rng.normal(size=(80, 14)), [], compiled.fit_resamples
    monkeypatch.setattr(compiled, "fit_resamples", lambda *arguments: sizes.append(arguments[-1]) or fit(*arguments))
    found = []
    for seconds in 0.01, 0.25:  # that each fit seems to take
        monkeypatch.setattr(compiled, "time", SimpleNamespace(perf_counter=itertools.count(0, seconds).__next__))
        monkeypatch.setattr(compiled, "NOTICE", SimpleNamespace(seconds=0))
        sizes.clear()
        errors = BaggedRegressor(Stepwise(family="poisson"), 30, random_state=0).fit(X, X[:, 0] > 0).standard_error()
        found.append((max(sizes), list(errors)))
    assert found == [(30, found[0][1]), (4, found[0][1])]


def test_a_kernels_libraries_do_not_turn_a_logs_lines_into_a_bar(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", SimpleNamespace())
    monkeypatch.setattr("bagnb._progress._SECONDS_BETWEEN_LINES", 0)
    list(progress_bar("fits", range(3), disable=False))
    assert "fits: 1 of 3" in (printed := capsys.readouterr().err) and "\r" not in printed


def test_compiling_is_left_out_of_the_time_remaining(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    bar = progress_bar("work", total=100, disable=False)
    now[0] += 60  # as if the next line took a minute
    numba.njit(lambda: 1)()
    now[0] += 3
    bar.update(10)
    assert bar.format_dict["rate"] == pytest.approx(10 / 3)
    bar.close()
