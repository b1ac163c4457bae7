"""The one progress bar, and notices of a wait. They go to standard error, except in a notebook."""

import io
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from tqdm import tqdm

LINES = "BAGNB_PROGRESS_LINES"  # a build that is off a terminal sets this variable to the chapter's name
IN_BUILD = "BAGNB_IN_BUILD"  # set for a build's kernels, whose standard error goes to the terminal
_SECONDS_BETWEEN_LINES = 15.0
_SLOW_SECONDS = 1.2  # for one fit; it takes up to four to show the first progress
_open_bars: WeakValueDictionary[int, tqdm] = WeakValueDictionary()  # by id, since bars compare by position


class _Lines(tqdm):
    """For a log, where nothing can be redrawn."""

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:  # the other call is to wipe the bar
            self.mininterval = _SECONDS_BETWEEN_LINES  # only the first line comes sooner
            with suppress(BrokenPipeError):  # the work goes on without a reader
                self.fp.write(f"{self}\n")
                self.fp.flush()
        return False


class PassingText:
    """Text that a notebook shows for a while, and does not store. nbval would take it for a changed result."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, text: str) -> None:
        from IPython.display import display

        if self._handle is None:  # nbval sees this first, empty, display and none of its updates
            self._handle = display({}, raw=True, display_id=True)
        self._handle.update({"text/plain": text}, raw=True)

    def wipe(self) -> None:
        if self._handle is not None:
            self._handle.update({}, raw=True)
            self._handle = None


class _InNotebook(tqdm):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._text = PassingText()
        super().__init__(*arguments, file=io.StringIO(), ncols=80, ascii=False, **options)

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:
            self._text.show(str(self))
        else:
            self._text.wipe()
        return False


def in_notebook() -> bool:
    """Whether this is a Jupyter kernel whose output is stored. Spyder's console is a kernel too."""
    if IN_BUILD in os.environ or "IPython" not in sys.modules or "spyder_kernels" in sys.modules:
        return False
    return hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def progress_bar(label: str, items: Iterable[Any] | None = None, **options: Any) -> tqdm:
    """Shows the time remaining, and stays hidden for short work. Off a terminal it prints plain lines."""
    bar = _new_bar(label, items, options)
    _open_bars[id(bar)] = bar
    return bar


def discount_pause() -> None:
    """Leave the wait that has just ended, such as for compiling, out of every bar's estimate of the time left."""
    for bar in list(_open_bars.values()):
        bar.unpause()


def _new_bar(label: str, items: Iterable[Any] | None, options: dict[str, Any]) -> tqdm:
    options |= {"leave": False, "smoothing": 0.05}
    if in_notebook():
        return _InNotebook(items, desc=label, delay=2.0, mininterval=1.0, **options)
    if LINES not in os.environ and (on_terminal() or IN_BUILD in os.environ or "spyder_kernels" in sys.modules):
        return tqdm(items, desc=label, delay=2.0, mininterval=1.0, **options)
    label = ": ".join(filter(None, [os.environ.get(LINES), label]))
    first = _SECONDS_BETWEEN_LINES if LINES in os.environ else min(_SECONDS_BETWEEN_LINES, 2.0)  # a build has its own
    options |= {"delay": first, "mininterval": first, "maxinterval": _SECONDS_BETWEEN_LINES}
    return _Lines(items, desc=label, bar_format="{desc}: {n} of {total}, {remaining} left", **options)


@contextmanager
def said_if_slow(notice: str, wanted: bool) -> Iterator[None]:
    """Around a call that shows no progress of its own. In a notebook the notice is not stored."""
    text = PassingText()
    timer = threading.Timer(
        _SLOW_SECONDS, partial(text.show if in_notebook() else partial(print, file=sys.stderr), notice)
    )
    if wanted:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()
        text.wipe()


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def collect(results: Iterable[Any], parts: list[range], label: str, progress: bool) -> list[Any]:
    """A result for each part of a run of fits, under a progress bar if one is wanted."""
    if not progress or len(parts) == 1:
        return list(results)
    results = iter(results)
    done = [next(results)]  # untimed, since it may compile kernels
    with progress_bar(label, total=parts[-1].stop, initial=parts[0].stop, unit="fit") as bar:
        for result, part in zip(results, parts[1:], strict=True):
            done.append(result)
            bar.update(len(part))
    return done
