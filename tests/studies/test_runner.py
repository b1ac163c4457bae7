import ast
import hashlib
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import bagnb
from bagnb.studies import duan, duan_tables, fingerprint, on_dask, runner
from bagnb.studies.runner import Block, Runner

CELLS = duan.cells(["M1"], n_resamples=40, n_outer=4, n_inner=3)
SCRIPT = """
from bagnb.studies import duan, runner
runner.Runner(0, 1).run(duan.parallel_bootstrap, duan.cells(["M1"], n_resamples=40, n_outer=4, n_inner=3), 60)
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAGNB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def computed(monkeypatch):
    """The blocks that this process has computed."""
    blocks, run = [], Block.run
    monkeypatch.setattr(Block, "run", lambda block: (blocks.append(block), run(block))[1])
    return blocks


def table(n_datasets=60, cells=CELLS, **options):
    results = Runner(**({"jobs": 1} | options)).run(duan.parallel_bootstrap, cells, n_datasets)
    return duan_tables.bias_ratios({cell: results[cell] for cell in CELLS}).to_csv(float_format="%.17g")


def test_workers_order_and_dask_give_identical_tables(cache, monkeypatch):
    monkeypatch.setattr(runner, "WORTH_WORKERS_SECONDS", 0)
    expected = table()
    shutil.rmtree(cache)
    assert table(jobs=2, cells=CELLS[::-1]) == expected
    shutil.rmtree(cache)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert table(scheduler=cluster.scheduler_address) == expected
        assert cluster.scheduler.n_tasks == 24 and len(cluster.scheduler.workers) == 2
    assert table(seed=1) != expected


def test_a_killed_run_resumes_beside_another_run(cache, computed):
    expected = table()
    shutil.rmtree(cache)
    process = subprocess.Popen([sys.executable, "-c", SCRIPT])
    while len(list(cache.rglob("*.block"))) < 8 and process.poll() is None:
        time.sleep(0.002)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    finished = len(list(cache.rglob("*.block")))
    shutil.copytree(cache, cache.with_name("killed"))
    computed.clear()
    assert table() == expected
    assert 0 < len(computed) == 24 - finished

    shutil.rmtree(cache)
    cache.with_name("killed").rename(cache)
    rivals = [subprocess.Popen([sys.executable, "-c", SCRIPT]) for _ in range(2)]
    assert [rival.wait() for rival in rivals] == [0, 0]
    computed.clear()
    assert table() == expected and not computed


def test_more_data_sets_reuse_the_earlier_ones(computed):
    few = Runner(jobs=1).run(duan.parallel_bootstrap, CELLS[:1], 15)[CELLS[0]]
    more = Runner(jobs=1).run(duan.parallel_bootstrap, CELLS[:1], 30)[CELLS[0]]
    assert [block.start for block in computed] == [0, 10, 20]
    assert len(few) == 15 and np.array_equal(few, more[:15]) and len(np.unique(more["ffsr vod"])) == 30


def test_damaged_blocks_are_recomputed(cache, computed):
    expected = table(10)
    empty, flipped, swapped, sound = sorted(cache.rglob("*.block"))
    empty.write_bytes(b"")
    flipped.write_bytes(flipped.read_bytes()[:-5] + b"\x01" + flipped.read_bytes()[-4:])
    swapped.write_bytes(sound.read_bytes())
    computed.clear()
    assert table(10) == expected and len(computed) == 3


def one_worker():
    return LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)


def test_a_dask_worker_without_bagnb_is_named_before_anything_runs():
    with one_worker() as cluster, cluster.get_client() as client:
        client.run(exec, "import sys; sys.modules['bagnb'] = None")
        with pytest.raises(RuntimeError, match="worker tcp://127.0.0.1:.* cannot import bagnb"):
            table(scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 0


def test_the_death_of_the_last_dask_worker_ends_the_run(monkeypatch, capsys):
    monkeypatch.setattr(on_dask, "RETURN_SECONDS", 0.5)
    with one_worker() as cluster:
        monkeypatch.setattr(Block, "save", lambda *_: cluster.scale(0))
        with pytest.raises(RuntimeError, match="last Dask worker.*has gone"):
            table(5000, scheduler=cluster.scheduler_address)
    assert "Waiting 0.5 s" in capsys.readouterr().err


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(RuntimeError, match="other bagnb code"):
        Block(duan.parallel_bootstrap, CELLS[0], 0, 0, 1, "another digest").run()


def test_the_cache_key_follows_numerical_code_and_not_prose(tmp_path):
    package = tmp_path / "bagnb"
    shutil.copytree(Path(bagnb.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").write_text("")  # the digest reads files; importing the library would only be slow

    def digest_after(file, old, new):
        assert old in (package / file).read_text()
        (package / file).write_text((package / file).read_text().replace(old, new))
        code = "from bagnb.studies.fingerprint import code_digest; print(code_digest('bagnb.studies.duan'))"
        return subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=os.environ)

    original = digest_after("inference/variance_formulas.py", "once each", "in other words")
    assert digest_after("kernels/sweep.py", "# scores this close", "# other words") == original
    assert digest_after("report/plots.py", "dpi=", "dpi=2 * ") == original
    assert digest_after("kernels/sweep.py", "TIE = 1e-10", "TIE = 1e-9") != original


def test_the_cache_key_is_the_same_in_every_version_of_python():
    """Python 3.12 prints this f-string with other quotes than 3.11, and gives a function a further field."""
    outline = fingerprint._outline(ast.parse("""def f(a):\n    return f"{a['b']:{a}}" """))
    assert "type_params" not in str(outline) and "''" not in str(outline)
    assert hashlib.sha256(repr(outline).encode()).hexdigest()[:12] == "0850ee20db4d"
