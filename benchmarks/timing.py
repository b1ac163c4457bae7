"""Timing that is fair on a busy machine: the contestants take turns, and each keeps its best round."""

import inspect
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any


def best_seconds(
    contestants: Mapping[str, Callable[[], object]], rounds: int = 5, warm_up: bool = True
) -> dict[str, float]:
    """A contestant repeats within a round until 0.2 s have passed. To `warm_up` is to call it once, untimed."""
    best = dict.fromkeys(contestants, float("inf"))
    for run in contestants.values() if warm_up else []:
        run()
    for _ in range(rounds):
        for name, run in contestants.items():
            start, calls = time.perf_counter(), 0
            while (elapsed := time.perf_counter() - start) < 0.2:
                run()
                calls += 1
            best[name] = min(best[name], elapsed / calls)
    return best


def in_checkout(checkout: Path, function: Callable[..., Any], *arguments: object) -> Any:
    """Call a function of a benchmark with the bagnb of another checkout, in a new process. It must return JSON data."""
    script = Path(inspect.getfile(function))
    call = f"{script.stem}.{function.__name__}(*{arguments!r})"
    code = f"import json, warnings, {script.stem}; warnings.simplefilter('ignore'); print(json.dumps({call}))"
    variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(checkout.resolve()), str(script.parent)])}
    done = subprocess.run([sys.executable, "-c", code], cwd=checkout, env=variables, check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)
