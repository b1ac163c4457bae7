"""The one progress bar: text on standard error, so that it also shows from inside a notebook."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress_bar(label: str, items: Iterable[Any] | None = None, **options: Any) -> tqdm:
    """Shows the time remaining, and stays hidden for work of under two seconds."""
    return tqdm(items, desc=label, delay=2.0, mininterval=1.0, leave=False, smoothing=0.05, **options)


def collect(results: Iterable[Any], parts: list[range], label: str, progress: bool) -> list[Any]:
    """A result for each part of a run of fits, under a progress bar if one is wanted."""
    if not progress or len(parts) == 1:
        return list(results)
    done = []
    with progress_bar(label, total=parts[-1].stop, unit="fit") as bar:
        for result, part in zip(results, parts, strict=True):
            done.append(result)
            bar.update(len(part))
    return done
