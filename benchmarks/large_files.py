"""`bagnb analyze` with its defaults on tall and on wide files: time and peak memory of the whole command."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np


def measure(n: int, m: int, folder: Path) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, m))
    table, names = np.column_stack([X[:, :2].sum(axis=1) + rng.normal(size=n), X]), [f"x{j}" for j in range(m)]
    np.savetxt(file := folder / "table.csv", table, "%.4f", ",", header=",".join(["y", *names]), comments="")
    command, start = [sys.executable, "-m", "bagnb", "analyze", str(file), "--target", "y"], time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | {"TQDM_DISABLE": "1"})
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"analyze failed on {n} x {m}.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    print("| rows × predictors | seconds | peak MB |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        measure(50, 2, Path(scratch))  # compiling is not part of the measure
        for n, m in (100, 20_000), (100_000, 2), (1_000_000, 2):
            seconds, megabytes = measure(n, m, Path(scratch))
            print(f"| {n:,} × {m:,} | {seconds:.0f} | {megabytes:,.0f} |", flush=True)
