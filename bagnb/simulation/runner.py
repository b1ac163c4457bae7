"""The Monte Carlo runner: seeded by data set, cached by block, on joblib or a Dask cluster.

A *task* analyses one simulated data set: `task(cell, rng)` returns a dict of numbers or arrays. Text in it is a note.
A *cell* is a frozen dataclass that holds every setting. The task's name and the cell's repr seed the data sets. A cell
that is to have the data sets of another names that as its `seeded_as`.
"""

import hashlib
import io
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController

from bagnb._checks import check_count
from bagnb._files import cache_folder, write_atomically
from bagnb._fingerprint import PROCESS_BEGAN, Fingerprint, fingerprint
from bagnb._progress import progress_bar
from bagnb._types import Array
from bagnb.exceptions import BagnbWarning
from bagnb.simulation import on_dask
from bagnb.simulation.parcel import Parcel

Task = Callable[[Any, np.random.Generator], Mapping[str, Any]]
WORTH_WORKERS_SECONDS = 20  # of work left; each worker takes a few seconds to start
NOT_TO_CACHE = "not to cache"  # a note by which a task says that its result is owed to the machine
_FORMAT = 3  # of a block's file
seconds_saved: dict[Path, float] = {}  # for each block that this process has met: by the cache, or 0 if it ran here


class Outcome(NamedTuple):
    results: Array  # structured, with a record for each data set and a field for each result
    seconds: float  # of processor time
    notes: dict[str, str]  # the first under each name


@dataclass(frozen=True)
class Code:
    """What a simulation's results depend on, in the process that asks for them."""

    modules: tuple[str, ...]  # those that the task and the cells name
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


@dataclass(frozen=True, eq=False)
class Block:
    """Data sets `start` to `start + size` of one cell."""

    parcel: Parcel
    seed: int
    start: int
    size: int
    code: Code
    place: int  # among the blocks of its run

    def run_in_worker(self) -> tuple[int, Outcome]:
        if fault := self.code.fault():
            raise RuntimeError(f"A worker {fault}. Restart or update it.")
        return self.run()

    def run(self) -> tuple[int, Outcome]:
        task, cell = self.parcel.contents
        began = time.process_time()
        records, notes = [], dict[str, str]()
        with _thread_pools().limit(limits=1), warnings.catch_warnings():
            warnings.simplefilter("ignore", BagnbWarning)  # tasks record what matters, such as negative variances
            for rng in generators(task, cell, self.seed, range(self.start, self.start + self.size)):
                result = task(cell, rng)
                notes = {name: text for name, text in result.items() if isinstance(text, str)} | notes
                records.append(_record(result))
                _check_shapes(cell, records[0], records[-1])
        return self.place, Outcome(np.concatenate(records), time.process_time() - began, notes)

    @cached_property
    def _key(self) -> str:
        task, cell = self.parcel.contents
        stream = _stream(task, cell)
        return _digest(self.parcel.digest, stream, self.seed, self.start, self.size, self.code.key, _FORMAT)

    @property
    def path(self) -> Path:
        return cache_folder() / "simulations" / self._key[:2] / f"{self._key[:32]}.block"

    def save(self, outcome: Outcome) -> None:
        content = io.BytesIO()
        np.save(content, outcome.results)
        content.write(json.dumps([outcome.seconds, outcome.notes]).encode())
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
        results = np.load(parts, max_header_size=len(content))
        return Outcome(results, *json.loads(parts.read()))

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
        outcomes = self.outcomes(task, cells, n_datasets, block_size)
        return {cell: outcome.results for cell, outcome in zip(cells, outcomes, strict=True)}

    def outcomes(self, task: Task, cells: Sequence[Any], n_datasets: int, block_size: int = 10) -> list[Outcome]:
        """As `run`, with each cell's notes."""
        check_count("The number of data sets", n_datasets, 2)
        check_count("seed", self.seed, 0)
        parcels = [Parcel(task, cell) for cell in cells]
        modules = tuple(sorted({__name__}.union(*(parcel.modules for parcel in parcels))))
        found = fingerprint(modules)
        uses_cache, uses_workers = _what_is_safe(parcels, found)
        code = Code.of(modules, found)
        # Cells take turns, so that the time remaining is right even when some cells are dearer than others.
        blocks: list[Block] = []
        for start in range(0, n_datasets, block_size):
            for parcel in parcels:
                size = min(block_size, n_datasets - start)
                blocks.append(Block(parcel, int(self.seed), start, int(size), code, place=len(blocks)))

        done = _stored(blocks) if uses_cache else {}
        if missing := [block for block in blocks if block.place not in done]:
            computed = self._compute(missing) if uses_workers else map(Block.run, missing)
            for place, outcome in _with_progress(computed, task.__name__, sum(block.size for block in missing)):
                if uses_cache and NOT_TO_CACHE not in outcome.notes:
                    blocks[place].save(outcome)
                done[place] = outcome
        return [
            _joined(cell, [done.pop(block.place) for block in blocks[k :: len(cells)]]) for k, cell in enumerate(cells)
        ]

    def _compute(self, blocks: list[Block]) -> Iterator[tuple[int, Outcome]]:
        return on_dask.run(self.scheduler, blocks) if self.scheduler else self._locally(blocks)

    def _locally(self, blocks: list[Block]) -> Iterator[tuple[int, Outcome]]:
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


def generators(task: Task, cell: Any, seed: int, numbers: range) -> Iterator[np.random.Generator]:
    """One for each of these data sets."""
    stream = _stream(task, cell)
    return (np.random.default_rng([stream, number, seed]) for number in numbers)


def _stream(task: Task, cell: Any) -> int:
    return int(_digest(task.__name__, getattr(cell, "seeded_as", cell))[:16], 16)


def _record(result: Mapping[str, Any]) -> Array:
    """A structured array of length 1, without the notes."""
    numbers = {name: value for name, value in result.items() if not isinstance(value, str)}
    return np.array([tuple(numbers.values())], [(name, float, np.shape(value)) for name, value in numbers.items()])


def _check_shapes(cell: Any, first: Array, later: Array) -> None:
    if first.dtype != later.dtype:
        before, after = ({name: each.dtype[name].shape for name in each.dtype.names or ()} for each in (first, later))
        name = next((name for name in before | after if before.get(name) != after.get(name)), "The order of results")
        raise ValueError(
            f"In {cell!r}, {name} has the shape {before.get(name)} in one data set and {after.get(name)} in another. "
            "It must be the same in all."
        )


def _joined(cell: Any, parts: list[Outcome]) -> Outcome:
    notes: dict[str, str] = {}
    for part in parts:
        _check_shapes(cell, parts[0].results, part.results)
        notes = part.notes | notes
    return Outcome(np.concatenate([part.results for part in parts]), sum(part.seconds for part in parts), notes)


def _with_progress(computed: Iterator[tuple[int, Outcome]], label: str, total: int) -> Iterator[tuple[int, Outcome]]:
    first = next(computed)  # untimed, since it may compile kernels
    yield first
    with progress_bar(label, total=total, initial=len(first[1].results), unit=" data sets") as bar:
        for place, outcome in computed:
            yield place, outcome
            bar.update(len(outcome.results))


def _stored(blocks: list[Block]) -> dict[int, Outcome]:
    """Those that the cache has, by place."""
    found = {}
    for block in blocks:
        outcome = block.load()
        seconds_saved.setdefault(block.path, outcome.seconds if outcome else 0.0)
        if outcome:
            found[block.place] = outcome
    return found


def _what_is_safe(parcels: list[Parcel], found: Fingerprint) -> tuple[bool, bool]:
    """Whether the cache may be used, and whether workers may. The user is told why, if either may not."""
    edits = [f"{edit}. Restart Python to use both again" for edit in found.edits_since(PROCESS_BEGAN)]
    against_both = [*found.doubts, *edits]  # the files may not hold the code that is loaded
    against_cache = [doubt for parcel in parcels for doubt in parcel.doubts]
    against_workers = [parcel.why_unsendable for parcel in parcels if parcel.why_unsendable]
    if against_cache and against_workers:
        against_both.append(against_workers[0])
    if against_both:
        _say_once(f"bagnb: simulating on one core and with no cache, because {against_both[0]}.")
    elif against_workers:
        _say_once(f"bagnb: simulating on one core, because {against_workers[0]}.")
    elif against_cache:
        _say_once(f"bagnb: this simulation is not cached, so it cannot resume, because {against_cache[0]}.")
    return not (against_both or against_cache), not (against_both or against_workers)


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
