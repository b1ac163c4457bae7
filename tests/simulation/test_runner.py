import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import LocalCluster

from bagnb.simulation import on_dask, runner
from bagnb.simulation.parcel import Parcel
from bagnb.simulation.runner import Block, Runner
from bagnb.studies import duan, duan_tables

CELLS = duan.cells(["M1"], n_resamples=40, n_outer=4, n_inner=3)
SCRIPT = """
from bagnb.simulation import runner
from bagnb.studies import duan
runner.Runner(0, 1).run(duan.parallel_bootstrap, duan.cells(["M1"], n_resamples=40, n_outer=4, n_inner=3), 60)
"""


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
    assert [block.start for block in computed] == [0, 10, 10, 20]  # the unfinished block runs again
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
    code = runner.Code(("bagnb.studies.duan",), "another digest", "2.0", "")
    with pytest.raises(RuntimeError, match="other bagnb code"):
        Block(Parcel(duan.parallel_bootstrap, CELLS[0]), 0, 0, 1, code, 0).run_in_worker()


def test_the_cluster_is_sent_a_few_blocks_at_a_time(monkeypatch):
    held = []
    with one_worker() as cluster:
        monkeypatch.setattr(Block, "save", lambda *_: held.append(len(cluster.scheduler.tasks)))
        Runner(scheduler=cluster.scheduler_address).run(duan.parallel_bootstrap, CELLS[:1], 100, block_size=1)
    assert len(held) == 100 and max(held) < 25


OWN_SCRIPT = """
import sys, time, my_study
from bagnb.simulation.runner import Runner
if sys.argv[1:]:
    time.sleep(0.05)
    open("my_helper.py", "w").write(sys.argv[1])
print(Runner(jobs=1).run(my_study.task, [1], 2)[1]["x"][0], len(my_study.calls))
"""


def test_the_cache_follows_the_users_own_modules(tmp_path):
    study = "import my_helper\ncalls = []\ndef task(cell, rng):\n    calls.append(1)\n    return {'x': my_helper.X}"
    (tmp_path / "my_study.py").write_text(study)

    def run(helper, *edit_after_import):
        if helper:
            (tmp_path / "my_helper.py").write_text(helper)
        command = [sys.executable, "-B", "-c", OWN_SCRIPT, *edit_after_import]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert run("X = 1") == ["1.0", "2"]
    assert run("X = 1  # a comment") == ["1.0", "0"]
    assert run("X = 2") == ["2.0", "2"]
    assert run("", "X = 3") == ["2.0", "0"]  # the code that was loaded, whose results must not be kept as those of 3
    assert run("") == ["3.0", "2"]
