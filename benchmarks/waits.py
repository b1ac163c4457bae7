"""How long the commands keep people waiting, each beside a yardstick from the same run.

Give the folder of another checkout, such as a release's, to time its code too, on this environment's packages.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from sklearn.datasets import load_diabetes


def seconds(arguments: list[str], checkout: Path, kernels: Path, rounds: int = 3) -> float:
    variables, times = os.environ | {"NUMBA_CACHE_DIR": str(kernels), "PYTHONPATH": str(checkout)}, []
    for _ in range(rounds):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=checkout, env=variables, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def waits(checkout: Path, folder: Path) -> dict[str, float]:
    load_diabetes(as_frame=True, scaled=False).frame.to_csv(data := folder / "diabetes.csv", index=False)
    analyze, place = ["-m", "bagnb", "analyze", str(data), "--target", "target"], (checkout, folder / "kernels")
    return {
        "importing `sklearn.linear_model`": seconds(["-c", "import sklearn.linear_model"], *place),
        "`bagnb --help`": seconds(["-m", "bagnb", "--help"], *place),
        "the first `analyze`, which compiles": seconds(analyze, *place, rounds=1),
        "a later `analyze`": seconds(analyze, *place),
        "`analyze --report`": seconds([*analyze, "--report", str(folder / "report.html")], *place),
    }


if __name__ == "__main__":
    for checkout in [Path(__file__).parents[1], *map(Path, sys.argv[1:])]:
        with tempfile.TemporaryDirectory() as folder:
            print(f"\n| {checkout.resolve().name} | seconds |\n|---|---|")
            for name, wait in waits(checkout.resolve(), Path(folder)).items():
                print(f"| {name} | {wait:.2f} |", flush=True)
