"""Running jobs that start processes, a few at a time, so that none of those outlives a failure or a signal."""

import gc
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import psutil

Result = TypeVar("Result")


class Terminated(KeyboardInterrupt):
    """SIGTERM, which is handled as Ctrl-C is."""

    status = 128 + signal.SIGTERM


def run_all(
    jobs: Sequence[Callable[[], Result]],
    at_once: int,
    finish: Callable[[list[Result]], None],
    own_pid: int | None = None,
) -> None:
    """Jobs start in order. `finish` runs in this thread, and gets the results that have come since its last call.

    The jobs run in other threads, so that signals come here and not to the notebook client, which would print a
    traceback. `own_pid` is a process that was started for them earlier.
    """
    earlier = {process for process in psutil.Process().children(recursive=True) if process.pid != own_pid}
    with sigterm_as_interrupt(), _manual_garbage_collection(), ThreadPoolExecutor(at_once) as pool:
        pending = [pool.submit(job) for job in jobs]
        try:
            while pending:
                done = wait(pending, return_when=FIRST_COMPLETED).done
                finish([future.result() for future in pending if future in done and not future.exception()])
                for future in done:
                    future.result()  # raises what its job raised
                pending = [future for future in pending if future not in done]
                gc.collect()
        except BaseException:
            _stop(pending, earlier)
            raise


@contextmanager
def _manual_garbage_collection() -> Iterator[None]:
    """In Python 3.11, an automatic collection can let a second thread into `ast.parse`, which raises a SystemError.

    That is CPython's issue 106905. A lock of ours would not cover the libraries that parse too.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    gc.freeze()  # `gc.collect` is then quick, because it skips the objects that exist already
    try:
        yield
    finally:
        gc.unfreeze()
        if was_enabled:
            gc.enable()


def _stop(futures: list[Future[Any]], spared: set[psutil.Process]) -> None:
    running = [future for future in futures if not future.cancel()]
    while True:  # a job may start its process just after one round
        with suppress(KeyboardInterrupt):  # a second Ctrl-C
            for process in _freeze(spared):
                with suppress(psutil.Error):
                    process.kill()
            if not wait(running, timeout=0.2).not_done:
                return


def _freeze(spared: set[psutil.Process]) -> set[psutil.Process]:
    """Suspend our descendants. One that still ran could start another, which its death would leave as an orphan."""
    frozen: set[psutil.Process] = set()
    while found := set(psutil.Process().children(recursive=True)) - spared - frozen:
        for process in found:
            with suppress(psutil.Error):
                process.suspend()
        frozen |= found
    return frozen


@contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    def terminate(number: int, frame: Any) -> None:
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
