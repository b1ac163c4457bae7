"""Running blocks of a simulation on a Dask cluster, without ever waiting in silence."""

import itertools
import pickle
import queue
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

CONNECT_SECONDS, FIRST_WORKER_SECONDS, RETURN_SECONDS = 15, 300, 20
_BLOCKS_PER_THREAD = 8  # that the cluster has at any time: enough to keep it busy, and no load on the client


def run(scheduler: str, blocks: Sequence[Any]) -> Iterator[Any]:
    """What each block's `run` returns, in any order."""
    try:
        from distributed import Client
    except ImportError as error:
        raise RuntimeError("A scheduler needs Dask: install bagnb with its `dask` extra.") from error

    # Dask sends a nested function whole, and the block as bytes. So a worker or a scheduler that lacks
    # bagnb can still take the task and report that, where it would otherwise drop it.
    def run_block(block: bytes) -> bytes:
        return pickle.dumps(pickle.loads(block).run_in_worker())

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS)
    except OSError as error:
        raise RuntimeError(f"No Dask scheduler answers at {scheduler}.") from error
    with client:
        _await_worker(client, FIRST_WORKER_SECONDS, f"The Dask scheduler at {scheduler} has no workers")
        _check_workers(client, blocks[0].code)
        yield from _results(client, run_block, blocks, f"The last Dask worker of {scheduler} has gone")


def _results(client: Any, run_block: Callable[[bytes], bytes], blocks: Sequence[Any], trouble: str) -> Iterator[Any]:
    """Each future reports its own end. Dask's `wait` would watch every pending one again at each call."""
    unsent, finished = iter(blocks), queue.SimpleQueue[Any]()
    pending: set[Any] = set()
    while True:
        room = max(sum(client.nthreads().values()), 1) * _BLOCKS_PER_THREAD - len(pending)
        for block in itertools.islice(unsent, max(room, 0)):
            future = client.submit(run_block, pickle.dumps(block), pure=False)
            future.add_done_callback(finished.put)
            pending.add(future)
        if not pending:
            return
        try:
            future = finished.get(timeout=2)
            result = future.result(timeout=RETURN_SECONDS)
        except queue.Empty:
            _await_worker(client, RETURN_SECONDS, trouble)
        except TimeoutError:  # its worker died before handing the result over
            _await_worker(client, RETURN_SECONDS, trouble)
            finished.put(future)
        else:
            pending.remove(future)
            future.release()
            yield pickle.loads(result)


def _await_worker(client: Any, seconds: float, trouble: str) -> None:
    if client.nthreads():
        return
    print(f"bagnb: {trouble}. Waiting {seconds:g} s for one.", file=sys.stderr, flush=True)
    deadline = time.monotonic() + seconds
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise RuntimeError(f"{trouble}. Start one and run again; finished simulations are in the cache.")
        time.sleep(0.2)


def _check_workers(client: Any, code: Any) -> None:
    pickled = pickle.dumps(code)

    def inspect() -> tuple[str, bool]:
        try:
            code = pickle.loads(pickled)
            return code.fault(), code.has_other_versions()
        except Exception as error:
            return f"cannot import bagnb ({error})", False

    found = client.run(inspect)
    if faults := [f"{address} {fault}" for address, (fault, _) in found.items() if fault]:
        raise RuntimeError(f"The Dask worker {'; '.join(faults)}. Install the same bagnb there, and restart it.")
    if others := [address for address, (_, has_other_versions) in found.items() if has_other_versions]:
        notice = f"The Dask worker {', '.join(others)} has other versions of packages than the report will state."
        print(f"bagnb: {notice}", file=sys.stderr, flush=True)
