"""Running blocks of a simulation on a Dask cluster, without ever waiting in silence."""

import pickle
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Any

CONNECT_SECONDS, FIRST_WORKER_SECONDS, RETURN_SECONDS = 15, 300, 20


def run(scheduler: str, blocks: Sequence[Any]) -> Iterator[Any]:
    """What each block's `run` returns, in any order."""
    try:
        from distributed import Client, wait
    except ImportError as error:
        raise RuntimeError("A scheduler needs Dask: install bagnb with its `dask` extra.") from error

    # Dask sends a nested function whole, and the block as bytes. So a worker or a scheduler that lacks
    # bagnb can still take the task and report that, where it would otherwise drop it.
    def run_block(block: bytes) -> bytes:
        return pickle.dumps(pickle.loads(block).run())

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS)
    except OSError as error:
        raise RuntimeError(f"No Dask scheduler answers at {scheduler}.") from error
    with client:
        _await_worker(client, FIRST_WORKER_SECONDS, f"The Dask scheduler at {scheduler} has no workers")
        _check_workers(client, blocks[0].task.__module__, blocks[0].code)
        pending = set(client.map(run_block, [pickle.dumps(block) for block in blocks], pure=False))
        while pending:
            try:
                done, pending = wait(pending, timeout=2, return_when="FIRST_COMPLETED")
            except TimeoutError:
                _await_worker(client, RETURN_SECONDS, f"The last Dask worker of {scheduler} has gone")
                continue
            for future in done:
                try:
                    yield pickle.loads(future.result(timeout=RETURN_SECONDS))
                except TimeoutError:  # its worker died before handing the result over
                    pending.add(future)
                    _await_worker(client, RETURN_SECONDS, f"The last Dask worker of {scheduler} has gone")


def _await_worker(client: Any, seconds: float, trouble: str) -> None:
    if client.nthreads():
        return
    print(f"bagnb: {trouble}. Waiting {seconds:g} s for one.", file=sys.stderr, flush=True)
    deadline = time.monotonic() + seconds
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise RuntimeError(f"{trouble}. Start one and run again; finished simulations are in the cache.")
        time.sleep(0.2)


def _check_workers(client: Any, module: str, code: str) -> None:
    def fault() -> str:
        try:
            from bagnb.studies.fingerprint import code_digest

            return "" if code_digest(module) == code else "has other bagnb code or another NumPy than the caller"
        except Exception as error:
            return f"cannot import bagnb ({error})"

    if faults := [f"{address} {found}" for address, found in client.run(fault).items() if found]:
        raise RuntimeError(f"The Dask worker {'; '.join(faults)}. Install the same bagnb there, and restart it.")
