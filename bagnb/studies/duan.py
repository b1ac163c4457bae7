"""The cells of Duan's simulations, and the tasks of his chapters 4 and 5."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from bagnb import variance
from bagnb._checks import check_choice, check_count
from bagnb._types import Array
from bagnb.library.design.resampling import Resamples, Stream
from bagnb.library.fitting.bag import Bag
from bagnb.library.fitting.compiled import CompiledEngine
from bagnb.library.inference.estimate import Estimate
from bagnb.library.selectors.lasso import LassoBIC
from bagnb.library.selectors.least_squares import LeastSquares
from bagnb.library.selectors.stepwise import Stepwise
from bagnb.simulation.duan_design import PATTERNS, R2S, RHOS, SIGMA, N, fixed_design
from bagnb.simulation.runner import draw_seed
from bagnb.studies import tandem

TARGET_ROWS = 30  # the target and its neighbours in true mean
SELECTORS = {"alasso": tandem.LASSO, "ffsr": tandem.FSR}
EVERY_SELECTOR = SELECTORS | {"lasso": LassoBIC(), "aic": Stepwise("aic"), "bic": Stepwise("bic")}


@dataclass(frozen=True)
class Cell:
    model: str
    rho: float
    r2: float
    n: int = 150
    design_seed: int = 0
    draw: int = 0  # which fixed X; 0 is the main study's
    n_resamples: int = 300
    n_outer: int = 30
    n_inner: int = 10

    def __post_init__(self) -> None:
        check_choice("model", self.model, PATTERNS)
        check_count("n", self.n, len(PATTERNS[self.model]) + 2)
        for name, least in ("n_resamples", 2), ("n_outer", 2), ("n_inner", 1):
            check_count(name, getattr(self, name), least)

    @property
    def selectors(self) -> Sequence[str]:
        return list(SELECTORS)

    @property
    def labels(self) -> dict[str, Any]:
        return {"model": self.model, "rho": self.rho, "r2": self.r2}

    def design(self) -> tuple[Array, Array, int]:
        """X, the true means, and the target: the row with the floor(n / 4)-th smallest mean."""
        return fixed_design(self.model, self.rho, self.r2, self.n, self.design_seed, self.draw)


@dataclass(frozen=True)
class OtherSelectors(Cell):
    """A cell's own data sets, for selectors other than Duan's pair."""

    names: tuple[str, ...] = ()

    @property
    def selectors(self) -> Sequence[str]:
        return self.names

    @property
    def seeded_as(self) -> Cell:
        return Cell(*astuple(self)[:-1])


def cells(
    models: Sequence[str], rhos: Sequence[float] = RHOS, r2s: Sequence[float] = R2S,
    selectors: Sequence[str] = tuple(SELECTORS), **settings: Any,
) -> list[Cell]:  # fmt: skip
    plain = [Cell(model, rho, r2, **settings) for model in models for rho in rhos for r2 in r2s]
    if set(selectors) == set(SELECTORS):
        return plain
    return [OtherSelectors(**vars(cell), names=tuple(selectors)) for cell in plain]


def design_settings(n: int, rhos: list[float], r2s: list[float], selectors: list[str]) -> dict[str, tuple[Any, Any]]:
    """Ours beside the thesis's, as a scorecard takes them."""
    lists: dict[str, Any] = {"rhos": (rhos, RHOS), "r2s": (r2s, R2S), "selectors": (selectors, list(SELECTORS))}
    return {"n": (n, N)} | {name: (sorted(ours), his) for name, (ours, his) in lists.items()}


def _sample(cell: Cell, rng: np.random.Generator) -> tuple[Array, Array, int]:
    """X, y, and the seed of their resamples."""
    X, means, _ = cell.design()
    return X, means + SIGMA * rng.normal(size=cell.n), draw_seed(rng)


def _bags(cell: Cell, rng: np.random.Generator, *kinds: str) -> tuple[dict[str, Bag], Array, float]:
    """One data set: a bag for each selector, with these kinds of resample fitted; the target row; its true mean."""
    (X, y, seed), (_, means, target) = _sample(cell, rng), cell.design()
    return _selectors_bags(cell, X, y, seed, kinds), X[[target]], means[target]


def _selectors_bags(cell: Cell, X: Array, y: Array, seed: int, kinds: Sequence[str]) -> dict[str, Bag]:
    settings = seed, cell.n_resamples, "pairs", cell.n_outer, cell.n_inner
    if not isinstance(cell, OtherSelectors):
        return tandem.bags(X, y, kinds, *settings)
    return {name: Bag(CompiledEngine.on_arrays(EVERY_SELECTOR[name], X, y), *settings) for name in cell.selectors}


def parallel_bootstrap(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Chapter 4: VoD, DoV and BaB."""
    bags, target, truth = _bags(cell, rng, "pairs", "vod", "dov", "bab")
    results: dict[str, Any] = {"truth": truth}
    for name, bag in bags.items():
        at_target = Estimate(bag, target)
        results[f"{name} bagged"] = bag.estimate(target).item()
        results[f"{name} unbagged"] = bag.replicates(target, "original").item()
        for method in "vod", "dov", "bab":
            estimate, negative = at_target.variance(method)
            results[f"{name} {method}"], results[f"{name} {method} negative"] = estimate.item() ** 0.5, negative.item()
    return results


def larger_bab(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Section 4.4: BaB's standard error at each of `bab_sizes`, from parts of the same resamples."""
    bags, target, _ = _bags(cell, rng, "bab")
    results = {}
    for name, bag in bags.items():
        groups = bag.replicates(target, "bab").reshape(cell.n_outer, cell.n_inner)
        results[name] = [variance.bab(groups[:outer, :inner]) ** 0.5 for outer, inner in bab_sizes(cell)]
    return results


class _PairsFirstBag(Bag):
    def _draw_bab(self, which: range) -> Resamples:
        """Rows at both levels: each inner resample draws from the rows of its outer one."""
        outer = np.arange(which.start, which.stop) // self.n_inner
        first_level = self.sampler.rows(Stream.BAB_RESIDUALS, range(int(outer[0]), int(outer[-1]) + 1))
        return Resamples(
            np.take_along_axis(first_level[outer - outer[0]], self.sampler.rows(Stream.BAB_PAIRS, which), 1)
        )


def bab_first_levels(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Section 2.2: BaB's standard error with residuals at its first level, as Duan has it, and with pairs."""
    bags, target, _ = _bags(cell, rng, "pairs", "bab")
    results = {}
    for name, bag in bags.items():
        pairs_first = _PairsFirstBag(
            bag.engine, bag.sampler.seed, cell.n_resamples, "pairs", cell.n_outer, cell.n_inner
        )
        results[f"{name} bagged"] = bag.estimate(target).item()
        for scheme, each in ("residual", bag), ("pairs", pairs_first):
            groups = each.replicates(target, "bab").reshape(cell.n_outer, cell.n_inner)
            results[f"{name} {scheme}"] = variance.bab(groups) ** 0.5
    return results


def bab_sizes(cell: Cell) -> list[tuple[int, int]]:
    """(B1, B2), with each at half of the cell's and at all of it."""
    return [(cell.n_outer // i, cell.n_inner // j) for i in (2, 1) for j in (2, 1)]


def jackknife_after_bootstrap(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Section 5.1."""
    bags, target, _ = _bags(cell, rng, "pairs")
    results = {f"{name} bagged": bag.estimate(target).item() for name, bag in bags.items()}
    return results | {f"{name} jab": Estimate(bag, target).standard_error("jab").item() for name, bag in bags.items()}


def halvings(largest: int) -> list[int]:
    """Numbers of resamples, doubling up to `largest` from 75 or more: with fewer, `jab` may not exist."""
    check_count("The largest number of resamples", largest, 150)
    return [largest >> k for k in reversed(range(largest.bit_length())) if largest >> k >= 75]


def growing_resamples(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """The jackknives on the first B resamples, for growing B. The full model shows them without selection."""
    X, y, seed = _sample(cell, rng)
    bags, target = _selectors_bags(cell, X, y, seed, ["pairs"]), X[[cell.design()[2]]]
    bags["full"] = Bag(CompiledEngine.on_arrays(LeastSquares(), X, y), seed, cell.n_resamples)
    sizes, counts = halvings(cell.n_resamples), bags["full"].counts
    results: dict[str, Any] = {}
    for name, bag in bags.items():
        t = bag.replicates(target).ravel()
        results[f"{name} bagged"] = [t[:size].mean() for size in sizes]
        for formula in variance.jab, variance.jab_corrected, variance.ij, variance.ij_corrected:
            results[f"{name} {formula.__name__}"] = [formula(t[:size], counts[:size]) for size in sizes]
    return results


def unbagged_bootstraps(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Section 5.2: at the target, then at the 29 rows whose true means are nearest to the target's."""
    bags, _, truth = _bags(cell, rng, "pairs")
    X, means, _ = cell.design()
    rows, results = X[np.argsort(np.abs(means - truth))[:TARGET_ROWS]], {}
    for name, bag in bags.items():
        results[f"{name} unbagged"] = bag.replicates(rows, "original").ravel()
        for scheme in "pairs", "residual":
            results[f"{name} {scheme}"] = variance.bootstrap(bag.replicates(rows, scheme)).ravel() ** 0.5
    return results
