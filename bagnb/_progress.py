"""The one progress bar: text on standard error, so that it also shows from inside a notebook."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress_bar(label: str, items: Iterable[Any] | None = None, **options: Any) -> tqdm:
    """Shows the time remaining, and stays hidden for work of under two seconds."""
    return tqdm(items, desc=label, delay=2.0, mininterval=1.0, leave=False, smoothing=0.05, **options)
