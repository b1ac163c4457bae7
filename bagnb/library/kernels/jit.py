"""The ways in which kernels are compiled."""

import hashlib
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit, typeof
from numba.core import event

from bagnb._progress import IN_BUILD, PassingText, discount_pause, in_notebook
from bagnb.library.kernels.fast_compile import compile_piece

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """An entry point: cached on disk, free of the GIL, allowed to allocate."""
    # numba notices edits to the function's own file only. Its cache is filed under the qualified
    # name, so a digest there makes an edit to any file that it imports recompile it too.
    function.__qualname__ += f"_{_digest(function.__module__.rpartition('.')[2])}"
    compiled = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, AttributeError):  # there is nowhere to write, or NUMBA_DISABLE_JIT is set
        compiled.enable_caching()
    returns_arrays = function.__annotations__["return"] is not None
    return cast(Function, _with_interrupts_held(compiled) if returns_arrays else compiled)


def _with_interrupts_held(compiled: Any) -> Callable[..., Any]:
    """To return an array, numba runs Python code, and crashes if that raises KeyboardInterrupt."""

    @wraps(compiled, updated=())
    def call(*arguments: Any) -> Any:
        if threading.current_thread() is not threading.main_thread() or not hasattr(compiled, "overloads"):
            return compiled(*arguments)
        if not compiled.overloads:  # compiling is long, and can be stopped safely
            compiled.compile(tuple(map(typeof, arguments)))
        if not callable(handler := signal.getsignal(signal.SIGINT)):
            return compiled(*arguments)
        held: list[Any] = []
        signal.signal(signal.SIGINT, lambda *interrupt: held.append(interrupt))
        try:
            return compiled(*arguments)
        finally:
            signal.signal(signal.SIGINT, handler)
            if held:
                handler(*held[0])

    return call


def inner(function: Function) -> Function:
    """A piece of a hot loop: inlined, with no allocation and so no reference counting."""
    return cast(Function, compile_piece(function, forceinline=True))


def called(function: Function) -> Function:
    """Like `inner`, but not inlined by force, for a piece that is large or used in many places."""
    return cast(Function, compile_piece(function))


def allocating(function: Function) -> Function:
    """A piece that may make arrays, and so counts references: for a kernel's set-up, or for steps that take long."""
    return cast(Function, compile_piece(function, allocates=True))


def template(function: Function) -> Function:
    """An algorithm that takes other compiled functions as arguments. It is pasted into its caller."""
    return cast(Function, njit(inline="always")(function))


@cache
def _digest(module: str) -> str:
    source = Path(__file__).with_name(f"{module}.py").read_text(encoding="utf-8")
    lines = re.findall(r"^from bagnb\.library\.kernels(?:\.(\w+) import| import (.*))", source, re.MULTILINE)
    imported = [name for line in lines for name in re.findall(r"\w+", " ".join(line))]
    return hashlib.sha256("".join([source, *map(_digest, imported)]).encode()).hexdigest()[:8]


class _Notice(event.Listener):
    """Says why the first fit is slow: once in a terminal, and in a notebook for as long as it lasts."""

    def __init__(self) -> None:
        self.said = False
        self.seconds = 0.0  # spent on compiling so far
        self._began = 0.0
        self._depth = 0  # one kernel compiles its pieces
        self._in_notebook = PassingText()

    def on_start(self, started: event.Event) -> None:
        self._began = time.perf_counter() if self._depth == 0 else self._began
        self._depth += 1
        compiled = started.data["dispatcher"]
        module = str(compiled.py_func.__module__)  # a jitclass's constructor has none
        ours = module.startswith("bagnb.library.kernels")
        is_worker = multiprocessing.current_process().name != "MainProcess"
        if self.said or not ours or is_worker:
            return
        kept = "It is kept for later runs." if compiled.stats.cache_path else "Set NUMBA_CACHE_DIR to keep it."
        notice = f"bagnb: compiling, which can take a minute. {kept}"
        self.said = True
        if in_notebook():
            self._in_notebook.show(notice)
            return
        # Past any redirection, since it is no part of a program's output. A build's kernel would repeat that stream.
        if (stream := sys.stderr if IN_BUILD in os.environ else sys.__stderr__) is not None:
            with suppress(BrokenPipeError):
                print(notice, file=stream, flush=True)

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1
        if self._depth > 0:
            return
        self.seconds += time.perf_counter() - self._began
        discount_pause()
        if in_notebook():
            self._in_notebook.wipe()
            self.said = False


NOTICE = _Notice()
event.register("numba:compile", NOTICE)
