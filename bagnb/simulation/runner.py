"""The Monte Carlo runner: seeded by data set, cached by block, on joblib or a Dask cluster.

A *task* analyses one simulated data set: `task(cell, rng)` returns a dict of numbers or arrays.
A *cell* is a frozen dataclass that holds every setting; its repr names it in seeds and in the cache. One that is to
have the data sets of another names that as its `seeded_as`.
"""

import hashlib
import io
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

from bagnb._checks import check_count
from bagnb._files import cache_folder, write_atomically
from bagnb._fingerprint import PROCESS_BEGAN, Fingerprint, fingerprint
from bagnb._installed import ABSENT
from bagnb._progress import progress_bar
from bagnb._types import Array
from bagnb.exceptions import BagnbWarning
from bagnb.simulation import on_dask

Task = Callable[[Any, np.random.Generator], Mapping[str, Any]]
WORTH_WORKERS_SECONDS = 20  # of work left; each worker takes a few seconds to start
_FORMAT = 2  # of a block's file
seconds_saved: dict[Path, float] = {}  # for each block that this process has met: by the cache, or 0 if it ran here


class Outcome(NamedTuple):
    results: Array
    seconds: float  # of processor time


@dataclass(frozen=True)
class Code:
    """What a simulation's results depend on, in the process that asks for them."""

    modules: tuple[str, ...]  # those of the task and of the cells
    digest: str  # of the code that they import
    numpy: str  # its minor version, which may change the random streams
    key: str  # of the code, and the versions of all packages

    @classmethod
    def of(cls, modules: tuple[str, ...], found: Fingerprint) -> "Code":
        return cls(modules, found.code_digest, ".".join(np.__version__.split(".")[:2]), found.digest)

    def fault(self) -> str:
        """Why this process cannot give the caller's results. Empty if it can."""
        own, edits = _code_here(self)
        if (own.digest, own.numpy) != (self.digest, self.numpy):
            return "has other bagnb code, other code of yours or another NumPy than the caller"
        return f"may have loaded other code than the caller: {edits[0]}" if edits else ""

    def has_other_versions(self) -> bool:
        return _code_here(self)[0].key != self.key


@dataclass(frozen=True)
class Block:
    """Data sets `start` to `start + size` of one cell."""

    task: Task
    cell: Any
    seed: int
    start: int
    size: int
    code: Code

    def run_in_worker(self) -> tuple["Block", Outcome]:
        if fault := self.code.fault():
            raise RuntimeError(f"A worker {fault}. Restart or update it.")
        return self.run()

    def run(self) -> tuple["Block", Outcome]:
        seeded_as = getattr(self.cell, "seeded_as", self.cell)
        stream, began = int(_digest(self.task.__name__, seeded_as)[:16], 16), time.process_time()
        with _thread_pools().limit(limits=1), warnings.catch_warnings():
            warnings.simplefilter("ignore", BagnbWarning)  # tasks record what matters, such as negative variances
            seeds = ([stream, i, self.seed] for i in range(self.start, self.start + self.size))
            results = [self.task(self.cell, np.random.default_rng(seed)) for seed in seeds]
        kind = [(name, float, np.shape(value)) for name, value in results[0].items()]
        records = np.array([tuple(result.values()) for result in results], dtype=kind)
        return self, Outcome(records, time.process_time() - began)

    @cached_property
    def _key(self) -> str:
        return _digest(self.task.__name__, self.cell, self.seed, self.start, self.size, self.code.key, _FORMAT)

    @property
    def path(self) -> Path:
        return cache_folder() / "simulations" / self.task.__name__ / f"{self._key[:32]}.block"

    def save(self, outcome: Outcome) -> None:
        content = io.BytesIO()
        for part in outcome:
            np.save(content, part)
        write_atomically(self.path, self._seal(content.getvalue()) + content.getvalue())

    def load(self) -> Outcome | None:
        """The stored results, or None if they are missing or damaged."""
        try:
            stored = self.path.read_bytes()
        except OSError:
            return None
        seal, content = stored[:32], stored[32:]
        if seal != self._seal(content):
            return None
        parts = io.BytesIO(content)
        return Outcome(np.load(parts, max_header_size=len(content)), float(np.load(parts)))

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._key.encode() + content).digest()


@dataclass(frozen=True)
class Runner:
    """`jobs` counts local processes, -1 for one per core. A `scheduler` address uses Dask instead."""

    seed: int = 0
    jobs: int = -1
    scheduler: str = ""

    def run(self, task: Task, cells: Sequence[Any], n_datasets: int, block_size: int = 10) -> dict[Any, Array]:
        """For each cell, a structured array with a record per data set and a field per result."""
        check_count("The number of data sets", n_datasets, 2)
        check_count("seed", self.seed, 0)
        modules = tuple(sorted({__name__, task.__module__, *_modules_of(cells)}))
        found = fingerprint(modules)
        doubt = _is_in_doubt(task, modules, found)
        code = Code.of(modules, found)
        starts = range(0, n_datasets, block_size)
        # Whole blocks only, so that a larger run reuses all of them. Cells take turns, so that the
        # time remaining is right even when some cells are dearer than others.
        blocks = [Block(task, cell, self.seed, start, block_size, code) for start in starts for cell in cells]
        done = {} if doubt else {block: outcome for block in blocks if (outcome := block.load()) is not None}
        for block in blocks:
            seconds_saved.setdefault(block.path, done[block].seconds if block in done else 0.0)
        if missing := [block for block in dict.fromkeys(blocks) if block not in done]:
            with progress_bar(task.__name__, total=len(missing) * block_size, unit=" data sets") as bar:
                for block, outcome in map(Block.run, missing) if doubt else self._compute(missing):
                    if not doubt:
                        block.save(outcome)
                    done[block] = outcome
                    bar.update(block_size)
        return {
            cell: np.concatenate([done[block].results for block in blocks[i :: len(cells)]])[:n_datasets]
            for i, cell in enumerate(cells)
        }

    def _compute(self, blocks: list[Block]) -> Iterator[tuple[Block, Outcome]]:
        return on_dask.run(self.scheduler, blocks) if self.scheduler else self._locally(blocks)

    def _locally(self, blocks: list[Block]) -> Iterator[tuple[Block, Outcome]]:
        """The first blocks run here, so that bad settings fail at once, and a short study never waits for workers."""
        yield blocks[0].run()  # untimed, since it may load or compile kernels
        start, blocks, done = time.perf_counter(), blocks[1:], 0
        for done, block in enumerate(blocks, start=1):
            yield block.run()
            spent = time.perf_counter() - start
            if spent > WORTH_WORKERS_SECONDS / 20 and spent / done * (len(blocks) - done) > WORTH_WORKERS_SECONDS:
                break
        pool = Parallel(self.jobs, return_as="generator_unordered", batch_size=1)
        if done < len(blocks):
            yield from pool(delayed(Block.run_in_worker)(block) for block in blocks[done:])


def draw_seed(rng: np.random.Generator) -> int:
    """A `random_state` that several estimators can share, so that they see the same resamples."""
    return int(rng.integers(2**62))


def _modules_of(value: Any) -> Iterator[str]:
    """Those that define a cell's class, and the classes and functions among its settings."""
    yield getattr(value, "__module__", None) or type(value).__module__
    if isinstance(value, list | tuple):
        for item in value:
            yield from _modules_of(item)
    elif is_dataclass(value) and not isinstance(value, type):
        yield from _modules_of([getattr(value, each.name) for each in fields(value)])


def _is_in_doubt(task: Task, modules: tuple[str, ...], found: Fingerprint) -> bool:
    """Whether the fingerprint may not be that of the code that would run. Then the cache and workers are not used."""
    doubts = list(found.doubts)
    if "__main__" in modules or ABSENT in [found.versions.get(module) for module in modules]:
        doubts.append(f"{task.__name__} or its cell is not defined in an importable module")
    doubts += [f"{edit}. Restart Python to use both again" for edit in found.edits_since(PROCESS_BEGAN)]
    if doubts:
        _say_once(f"bagnb: simulating on one core and with no cache, because {doubts[0]}.")
    return bool(doubts)


@cache
def _say_once(notice: str) -> None:
    print(notice, file=sys.stderr, flush=True)


@cache
def _code_here(callers: Code) -> tuple[Code, list[str]]:
    """This process's code for the same modules, and any edits to it since the process began."""
    found = fingerprint(callers.modules)
    return Code.of(callers.modules, found), found.edits_since(PROCESS_BEGAN)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
