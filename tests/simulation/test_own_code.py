"""A study of the user's own functions: where it can run, and when the cache may answer."""

import importlib
import io
import shutil
import signal
import subprocess
import sys
import threading
import time

import nbformat
import pandas as pd
import pytest
from distributed import LocalCluster
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

from bagnb.simulation import Study, runner

FUNCTIONS = """
import numpy as np
from bagnb.simulation import Study, designs, runner
from scipy import stats

SCALE = 1.5
X_NEW = np.ones((2, 3))

def design(rng):
    X = rng.normal(size=(30, 3))
    return X, X[:, 0] + np.random.normal(size=30), X_NEW, X_NEW[:, 0]

def spread(model, X_new):
    return SCALE * model.replicates(X_new).std(axis=0)

def table(**options):
    every = {"mine": design, **designs.duan("M1", 0.2, 0.3, errors=stats.t(5))}
    results = Study(every, methods={"spread": spread, "vod": "vod"}, n_resamples=30).run(40, **options)
    return results.raw.to_csv(float_format="%.17g")
"""
WITH_WORKERS = "runner.WORTH_WORKERS_SECONDS = 0\n"


def test_one_core_two_a_kill_and_dask_from_a_notebook_agree(tmp_path, cache):
    def script(ending):
        (tmp_path / "study.py").write_text(FUNCTIONS + ending)
        return [sys.executable, str(tmp_path / "study.py")]

    def blocks():
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*.block")}

    process = subprocess.Popen(script("table(jobs=1)"))
    while len(blocks()) < 3 and process.poll() is None:
        time.sleep(0.002)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    before = blocks()
    resumed = subprocess.run(script("print(table(jobs=1))"), capture_output=True, text=True, check=True)
    assert len(before) < len(blocks()) == 16 and before.items() < blocks().items() and "cache" not in resumed.stderr
    shutil.rmtree(cache)
    assert subprocess.check_output(script(WITH_WORKERS + "print(table(jobs=2))"), text=True) == resumed.stdout
    assert pd.read_csv(io.StringIO(resumed.stdout))["lower"].notna().all()

    shutil.rmtree(cache)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        calls = [f"print(table(scheduler={cluster.scheduler_address!r}))", "print(table(jobs=1))"]
        notebook = new_notebook(cells=[new_code_cell(source) for source in [FUNCTIONS, *calls]])
        NotebookClient(notebook, kernel_name="python3").execute()
        assert cluster.scheduler.n_tasks == 16
    for cell in notebook.cells[1:]:
        assert "".join(each.text for each in cell.outputs if each.get("name") == "stdout") == resumed.stdout
    assert nbformat.writes(notebook).count("not cached") == 1 and not blocks()


MODULE = """
import functools
from dataclasses import dataclass
import numpy as np
import pandas as pd
import my_constants
from my_constants import factor

OFFSETS = {"a": np.zeros(1)}

@dataclass
class Rival:
    width: float = 1.0
    shift = 0

    @property
    def half(self):
        return self.width / 2

    def __call__(self, X, y, X_new, rng, power=1):
        centre = y.mean() ** power * factor() + OFFSETS["a"] + my_constants.BIAS + self.shift
        return centre, centre - self.half, centre + self.half

LIMIT = 0.5
RULE = "y < @LIMIT"

def design(rng):
    y = pd.DataFrame({"y": rng.normal(size=50)}).query(RULE)["y"][:5]
    return np.ones((5, 1)), y, np.ones((1, 1)), [0]

rival = functools.partial(Rival(), power=1)
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Loads the user's two modules afresh, with an edit, and returns the first."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        for name, text in {"my_constants": "BIAS = 0\ndef factor():\n    return 1\n", "my_methods": MODULE}.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("my_methods")

    yield load
    del sys.modules["my_methods"], sys.modules["my_constants"]


def lower_ends(module, **options):
    return Study({"d": module.design}, rivals={"r": module.rival}).run(15, **options).raw["lower"].tolist()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("return 1", "return 2"),
        ("BIAS = 0", "BIAS = 1"),
        ("np.zeros", "np.ones"),
        ("width: float = 1.0", "width: float = 2.0"),
        ("shift = 0", "shift = 1"),
        ("width / 2", "width / 3"),
        ("centre - self.half", "centre - 2 * self.half"),
        ("Rival(), power=1", "Rival(), power=2"),
        ("rng.normal", "rng.uniform"),
        ("LIMIT = 0.5", "LIMIT = 0"),
    ],
)
def test_an_edit_is_never_answered_from_the_cache(own, old, new, computed, capsys):
    before = lower_ends(own())
    assert lower_ends(own("OFFSETS =", "# A comment\nUNUSED = 1\nOFFSETS =")) == before and len(computed) == 3
    assert lower_ends(own(old, new)) != before and not capsys.readouterr().err


def test_a_global_that_is_set_while_python_runs_reaches_the_cache_and_the_workers(own, monkeypatch):
    monkeypatch.setattr(runner, "WORTH_WORKERS_SECONDS", 0)
    module = own()
    before = lower_ends(module)
    module.OFFSETS["a"] += 1
    module.my_constants.BIAS = 2
    assert lower_ends(module, jobs=2) == pytest.approx([end + 3 for end in before])


def test_a_closure_is_not_cached_and_that_is_said_once(own, cache, capsys):
    module = own()
    for width in 1.0, 2.0:
        study = Study({"d": module.design}, rivals={"r": lambda X, y, X_new, rng: (0.0, 0.0, width)})  # noqa: B023
        assert study.run(4).summary()["length"].item() == width
    assert capsys.readouterr().err.count("is a closure") == 1 and not cache.exists()


def test_what_cannot_be_sent_to_a_worker_runs_here(own, monkeypatch, capsys):
    monkeypatch.setattr(runner, "WORTH_WORKERS_SECONDS", 0)
    module = own()
    before = lower_ends(module)
    module.OFFSETS["lock"] = threading.Lock()
    assert lower_ends(module, jobs=2) == before and "on one core" in capsys.readouterr().err


def test_a_failure_that_may_be_the_machines_is_not_cached(own, cache):
    with pytest.warns(UserWarning, match="NameError: name 'missing' is not defined"):
        lower_ends(own("self.width / 2", "missing"))
    assert not cache.exists()
