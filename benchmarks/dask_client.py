"""The memory and time that the Dask client takes for 360 and for 3,600 blocks, on a cluster on this machine.

Give the folder of another checkout, such as a release's, to measure its code too, at sizes that it can bear.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import LocalCluster

TASK = "import time\ndef task(cell, rng):\n    time.sleep(0.01)\n    return {'x': rng.normal()}\n"


def client(scheduler: str, blocks: int) -> None:
    """Runs in a process of its own, whose peak memory is then the client's."""
    from small_task import task

    from bagnb.simulation.runner import Runner

    start = time.perf_counter()
    Runner(seed=blocks, scheduler=scheduler).run(task, ["cell"], blocks, block_size=1)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(megabytes, time.perf_counter() - start)


def measure(checkout: Path, sizes: list[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "small_task.py").write_text(TASK, encoding="utf-8")
        variables = os.environ | {"PYTHONPATH": os.pathsep.join([folder, str(checkout)]), "BAGNB_CACHE": folder}
        with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
            address = cluster.scheduler_address
            worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny"]
            worker += ["--no-dashboard", "--host", "127.0.0.1"]
            with subprocess.Popen(worker, cwd=folder, env=variables, stderr=subprocess.DEVNULL) as process:
                try:
                    rows = [_run_client(address, blocks, variables) for blocks in sizes]
                finally:
                    process.terminate()
    print(f"\n| {checkout.name}: blocks | peak MB | ratio | seconds |\n|---|---|---|---|")
    for blocks, (megabytes, seconds) in zip(sizes, rows, strict=True):
        print(f"| {blocks:,} | {megabytes:.0f} | {megabytes / rows[0][0]:.2f} | {seconds:.1f} |")


def _run_client(address: str, blocks: int, variables: dict[str, str]) -> list[float]:
    command = [sys.executable, __file__, "--client", address, str(blocks)]
    return list(map(float, subprocess.check_output(command, env=variables, stderr=subprocess.DEVNULL).split()))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--client"]:
        client(sys.argv[2], int(sys.argv[3]))
    else:
        measure(Path(__file__).resolve().parents[1], [360, 3600])
        for other in sys.argv[1:]:
            measure(Path(other).resolve(), [360, 1080])
