"""Timing that is fair on a busy machine: the contestants take turns, and each keeps its best round."""

import time
from collections.abc import Callable, Mapping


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
