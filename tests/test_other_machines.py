"""Read-only installs, signals, long paths and too little memory."""

import os
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

import bagnb
from bagnb import BaggedRegressor, LeastSquares, _memory
from bagnb.cli import main
from bagnb.library.fitting import bag, compiled
from bagnb.publish.running.parallel import run_all

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def test_with_nowhere_to_cache_it_works_and_says_once_that_it_compiles(tmp_path):
    shutil.copytree(Path(bagnb.__file__).parent, tmp_path / "bagnb", ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := tmp_path / "bagnb" / "library" / "kernels" / "__pycache__").touch()  # a file, which stops even root
    code = (
        "import numpy as np; from bagnb.library.kernels.draws import list_draws as f\n"
        "f(np.ones((1, 2), np.uint8)); print(f(np.array([[0, 2]])))"  # two types, so it compiles twice
    )
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | places, capture_output=True, text=True
    )
    assert done.stdout == "[[1 1]]\n", done.stderr
    assert done.stderr.count("compiling") == 1 and "NUMBA_CACHE_DIR" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_a_build_quietly_and_leaves_no_process(sent, status, tmp_path):
    (long := tmp_path / ("long" * 25)).mkdir()
    command = [
        sys.executable,
        "-m",
        "bagnb",
        "build",
        "02",
        "--profile",
        "thesis",
        "--jobs",
        "2",
        "--out",
        str(tmp_path),
    ]
    environment = os.environ | {"TMPDIR": str(long), "BAGNB_CACHE": str(tmp_path / "cache")}
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 - a background job ignores it
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as build:
        deadline = time.monotonic() + 240
        while len(started := psutil.Process(build.pid).children(recursive=True)) < 4:  # a kernel and its workers
            assert build.poll() is None and time.monotonic() < deadline, build.stderr.read()
            time.sleep(0.1)
        build.send_signal(sent)
        errors = build.communicate(timeout=60)[1]
    assert build.returncode == status and "interrupted" in errors and "Traceback" not in errors, errors
    assert not [process for process in started if process.is_running() and process.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize("method", ["blend", "ij_corrected", "jab"])
def test_counts_that_are_drawn_again_give_the_same_errors(method, rng, monkeypatch):
    X, y = rng.normal(size=(900, 3)), rng.normal(size=900)
    stored, streamed = (BaggedRegressor(LeastSquares(), 400, random_state=0).fit(X, y) for _ in range(2))
    expected, noise = stored.covariance(X[:2], method), stored.monte_carlo_error(X[:50], method).mean()
    monkeypatch.setattr(bag, "_MOST_COUNTS", 0)
    assert_allclose(streamed.covariance(X[:2], method), expected)
    if method != "jab":  # whose noise the closed form describes only after the correction
        assert streamed.monte_carlo_error(X[:50], method).mean() == pytest.approx(noise, rel=0.35)


def test_memory_does_not_grow_with_the_resamples_or_the_square_of_the_columns(rng):
    BaggedRegressor(n_resamples=3).fit(np.eye(9, 2), np.arange(9)).summary()  # compiling is not part of the measure
    for shape, resamples, most in ((60_000, 1), 1000, 50e6), ((20, 5000), 30, 50e6):  # either would take 60 MB or more
        X, y = rng.normal(size=shape), rng.normal(size=shape[0])
        tracemalloc.start()
        model = BaggedRegressor(n_resamples=resamples, random_state=0).fit(X, y)
        model.standard_error(), model.monte_carlo_error(), model.standard_error(X[:3])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < most


def test_what_cannot_fit_is_refused_at_once_with_settings_that_would(rng, monkeypatch, tmp_path, capsys):
    for module in _memory, compiled:
        monkeypatch.setattr(module, "available", lambda: 4e8)
    X, y = rng.normal(size=(30, 2000)), rng.normal(size=30)
    with pytest.raises(MemoryError, match=r"needs about 12.\d GB.*0.4 GB is free. Use n_resamples=3000 or fewer"):
        BaggedRegressor(n_resamples=100_000).fit(X, y)
    with pytest.raises(MemoryError, match="a sample of at most"):
        BaggedRegressor().fit(np.zeros((3_000_000, 1)), np.zeros(3_000_000))
    np.savetxt(tmp_path / "wide.txt", X, header=" ".join(f"v{j}" for j in range(2000)))
    assert main(["analyze", str(tmp_path / "wide.txt"), "--target", "v0", "--resamples", "100000"]) == 2
    assert "Use --resamples " in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="a POSIX shell")
def test_a_process_that_starts_while_a_build_stops_is_stopped_too(tmp_path):
    mark = str(tmp_path)
    spawn = ["sh", "-c", "for i in $(seq 300); do sleep 20 & done; wait"]

    def marked():
        return [each for each in psutil.process_iter(["environ"]) if (each.info["environ"] or {}).get("MARK") == mark]

    def fail_once_it_spawns():
        while len(psutil.Process().children(recursive=True)) < before + 10:
            time.sleep(0.001)
        raise RuntimeError("failed")

    before = len(psutil.Process().children(recursive=True))
    with pytest.raises(RuntimeError, match="failed"):
        run_all([lambda: subprocess.run(spawn, env=os.environ | {"MARK": mark}), fail_once_it_spawns], 2, print)
    assert not psutil.wait_procs(marked(), timeout=10)[1]


@pytest.mark.parametrize(
    ("listing", "limits"),
    [
        ("0::/slurm/job_7/step_0", {"slurm/job_7/memory.max": 3e9, "slurm/job_7/step_0/memory.max": "max"}),
        (
            "5:cpu:/other\n4:memory:/slurm/job_7",
            {"memory/slurm/job_7/memory.limit_in_bytes": 3e9, "other/memory.max": 1},
        ),
        ("0::/", {"memory.max": 3e9}),
    ],
    ids=["version 2", "version 1", "container"],
)
def test_the_limit_of_the_processs_own_control_group_counts(listing, limits, tmp_path, monkeypatch):
    files = {"proc/self/cgroup": listing} | {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content:.0f}" if isinstance(content, float) else str(content), encoding="utf-8")
    monkeypatch.setattr(_memory, "ROOT", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=1e12))
    assert _memory.available() == pytest.approx(3e9 - psutil.Process().memory_info().rss, rel=0.02)


FIT = """
import numpy as np, bagnb
X = np.random.default_rng(0).normal(size=(60, 11))
y = X[:, 1] + X[:, 0] > 0
for selector in {selectors}:
    print(*bagnb.BaggedRegressor(selector, 3, random_state=0).fit(X[:, 1:], y).coef_)
"""


def assert_same_fits(selectors, capsys, before="", **variables):
    code = FIT.format(selectors=selectors)
    done = subprocess.run([sys.executable, "-c", before + code], env=os.environ | variables, capture_output=True)
    assert done.returncode == 0, done.stderr
    exec(code, {})
    assert_allclose(*(np.array(text.split(), float) for text in (done.stdout, capsys.readouterr().out)), atol=1e-8)


def test_without_the_compiler_as_under_a_debugger_the_fits_are_the_same(capsys):
    linear = ["FastFSR", "AdaptiveLasso", "LassoBIC", "BestSubset", "Stepwise", "SignificanceTest", "LeastSquares"]
    selectors = [f"bagnb.{name}()" for name in linear] + ["bagnb.FastFSR(family='binomial')"]
    assert_same_fits(", ".join(selectors), capsys, NUMBA_DISABLE_JIT="1")


def test_when_numbas_private_classes_change_it_compiles_in_the_plain_way(tmp_path, capsys):
    rename = "import numba.core.compiler as compiler; compiler.Renamed = compiler.Compiler\n"
    hide = "del compiler.Compiler; import bagnb.library.kernels.fast_compile as p; "
    hide += "assert 'pipeline_class' not in p.piece_options()\n"
    restore = "compiler.Compiler = compiler.Renamed\n"
    assert_same_fits("[bagnb.LeastSquares()]", capsys, rename + hide + restore, NUMBA_CACHE_DIR=str(tmp_path))


def test_other_packages_can_still_compile_classes_with_numba():
    import numba

    import bagnb.library.kernels.jit  # noqa: F401

    @numba.experimental.jitclass([("value", numba.float64)])
    class Box:
        def __init__(self, value):
            self.value = value

    assert Box(2.0).value == 2


INTERRUPTED = """
import os, signal, threading, numpy as np, bagnb
signal.signal(signal.SIGINT, signal.default_int_handler)
X = np.random.default_rng(0).normal(size=(400, 30))
for selector in bagnb.FastFSR(), bagnb.SignificanceTest():
    bagnb.BaggedRegressor(selector, 5).fit(X[:, 1:], X[:, 0])
    for delay in 0.05, 0.11, 0.17, 0.23:
        try:
            threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
            bagnb.BaggedRegressor(selector, 100_000, progress=False).fit(X[:, 1:], X[:, 0])
        except KeyboardInterrupt:
            print("stopped")
"""


def test_ctrl_c_inside_a_kernel_that_returns_arrays_is_an_interrupt_and_no_crash():
    assert subprocess.check_output([sys.executable, "-c", INTERRUPTED], text=True).split() == ["stopped"] * 8
