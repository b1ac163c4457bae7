"""The cells of Duan's simulations, and the tasks of his chapters 4 and 5.

A *cell* is one simulated setting. A *task* simulates and analyses one data set of a cell, for `simulation.runner`. Most
tasks name their results "<selector> <quantity>", and `duan_tables` turns those into the thesis's tables. A task's name
and its cell's repr seed the data sets, so renaming a task or changing a cell's fields changes every result.

The *target* is the row whose mean is predicted. The estimators of the bagged prediction's variance are the variance of
differences (VoD), the difference of variances (DoV), the bootstrap after bootstrap (BaB), the jackknife after
bootstrap (JaB) and the infinitesimal jackknife (IJ).
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import product
from typing import Any, NamedTuple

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
FEWEST_FOR_JAB = 75  # with fewer resamples, some row may be in all of them, and then JaB does not exist
SELECTORS = {"alasso": tandem.LASSO, "ffsr": tandem.FSR}  # the thesis's two
EVERY_SELECTOR = SELECTORS | {"lasso": LassoBIC(), "aic": Stepwise("aic"), "bic": Stepwise("bic")}


@dataclass(frozen=True)
class Cell:
    """One simulated setting, with a fixed matrix X, for the thesis's two selectors."""

    model: str  # the pattern of coefficients, a key of PATTERNS
    rho: float  # the correlation between neighbouring predictors
    r2: float  # the share of the variance of y that is signal
    n: int = 150
    design_seed: int = 0
    draw: int = 0  # which fixed X; 0 is the main study's
    n_resamples: int = 300  # B, the resamples that are bagged
    n_outer: int = 30  # B1, the resamples at BaB's first level
    n_inner: int = 10  # B2, the resamples of each of those

    def __post_init__(self) -> None:
        check_choice("model", self.model, PATTERNS)
        check_count("n", self.n, len(PATTERNS[self.model]) + 2)
        check_count("n_resamples", self.n_resamples, 2)
        check_count("n_outer", self.n_outer, 2)
        check_count("n_inner", self.n_inner, 1)

    @property
    def selectors(self) -> Sequence[str]:
        return list(SELECTORS)

    @property
    def labels(self) -> dict[str, Any]:
        """The columns that name this cell in a table."""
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
        """The plain cell with the same settings, whose data sets the runner gives to this one."""
        return Cell(*astuple(self)[:-1])


def cells(
    models: Sequence[str],
    rhos: Sequence[float] = RHOS,
    r2s: Sequence[float] = R2S,
    selectors: Sequence[str] = tuple(SELECTORS),
    **settings: Any,
) -> list[Cell]:
    """Make a cell for each combination of pattern, rho and R². The `settings` are further fields of `Cell`."""
    plain = [Cell(model, rho, r2, **settings) for model, rho, r2 in product(models, rhos, r2s)]
    if set(selectors) == set(SELECTORS):
        return plain
    return [OtherSelectors(**vars(cell), names=tuple(selectors)) for cell in plain]


def design_settings(n: int, rhos: list[float], r2s: list[float], selectors: list[str]) -> dict[str, tuple[Any, Any]]:
    """Pair each setting of a run with the thesis's, as (ours, his), which is how a `Scorecard` takes them."""
    return {
        "n": (n, N),
        "rhos": (sorted(rhos), RHOS),
        "r2s": (sorted(r2s), R2S),
        "selectors": (sorted(selectors), list(SELECTORS)),
    }


class _DataSet(NamedTuple):
    """One simulated data set of a cell."""

    X: Array  # (n, m)
    y: Array  # (n,)
    means: Array  # (n,), the true means of y
    target: int  # the index of the row to predict
    seed: int  # of its resamples, which all the selectors share

    @property
    def target_row(self) -> Array:
        """The target's predictors, (1, m)."""
        return self.X[[self.target]]

    @property
    def truth(self) -> float:
        """The target's true mean."""
        return self.means[self.target]


def _simulate(cell: Cell, rng: np.random.Generator) -> _DataSet:
    """Draw a data set: normal errors around the cell's true means."""
    X, means, target = cell.design()
    y = means + SIGMA * rng.normal(size=cell.n)
    return _DataSet(X=X, y=y, means=means, target=target, seed=draw_seed(rng))


def _bags(cell: Cell, data: _DataSet, kinds: Sequence[str]) -> dict[str, Bag]:
    """Bag each of the cell's selectors on one data set, all on the same resamples.

    `kinds` names the kinds of resample that the task will use. It is only for speed: the thesis's two selectors are
    fitted to those together, and a bag fits any other kind when it is asked for it.
    """
    settings = (data.seed, cell.n_resamples, "pairs", cell.n_outer, cell.n_inner)  # Bag's arguments after the engine
    if not isinstance(cell, OtherSelectors):
        return tandem.bags(data.X, data.y, kinds, *settings)
    bags = {}
    for name in cell.selectors:
        engine = CompiledEngine.on_arrays(EVERY_SELECTOR[name], data.X, data.y)
        bags[name] = Bag(engine, *settings)
    return bags


def parallel_bootstrap(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate one data set of chapter 4, which compares VoD, DoV and BaB.

    The results are the target's true mean and, for each selector, its bagged and unbagged predictions, each method's
    standard error, and whether that method's variance came out negative.
    """
    data = _simulate(cell, rng)
    target = data.target_row
    results: dict[str, Any] = {"truth": data.truth}
    for name, bag in _bags(cell, data, kinds=["pairs", "vod", "dov", "bab"]).items():
        at_target = Estimate(bag, target)
        results[f"{name} bagged"] = bag.estimate(target).item()
        results[f"{name} unbagged"] = bag.replicates(target, "original").item()
        for method in "vod", "dov", "bab":
            estimated_variance, was_negative = at_target.variance(method)
            results[f"{name} {method}"] = estimated_variance.item() ** 0.5
            results[f"{name} {method} negative"] = was_negative.item()
    return results


def larger_bab(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate one data set, and find each selector's BaB standard error at each of `bab_sizes` (section 4.4).

    The smaller sizes use parts of the same resamples.
    """
    data = _simulate(cell, rng)
    results = {}
    for name, bag in _bags(cell, data, kinds=["bab"]).items():
        groups = _bab_groups(bag, data.target_row)
        results[name] = [variance.bab(groups[:outer, :inner]) ** 0.5 for outer, inner in bab_sizes(cell)]
    return results


def bab_sizes(cell: Cell) -> list[tuple[int, int]]:
    """List the four sizes (B1, B2) of BaB that have each of B1 and B2 at half of the cell's or at all of it."""
    outer_sizes = [cell.n_outer // 2, cell.n_outer]
    inner_sizes = [cell.n_inner // 2, cell.n_inner]
    return list(product(outer_sizes, inner_sizes))


def _bab_groups(bag: Bag, target: Array) -> Array:
    """Return BaB's predictions at one target row, (B1, B2): a row for each outer resample."""
    return bag.replicates(target, "bab").reshape(bag.n_outer, bag.n_inner)


class _PairsFirstBag(Bag):
    """A bag whose BaB resamples rows at its first level, where a `Bag` resamples residuals."""

    def _draw_bab(self, which: range) -> Resamples:
        """Draw these inner resamples, each from the rows of its outer one."""
        outer = np.arange(which.start, which.stop) // self.n_inner  # the outer resample that each belongs to
        first_level = self.sampler.rows(Stream.BAB_RESIDUALS, range(int(outer[0]), int(outer[-1]) + 1))
        outer_rows = first_level[outer - outer[0]]
        positions = self.sampler.rows(Stream.BAB_PAIRS, which)
        return Resamples(np.take_along_axis(outer_rows, positions, axis=1))


def bab_first_levels(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate one data set, and find BaB's standard error with residuals and with pairs at its first level.

    Duan's section 2.2 advises residuals. The results also have each selector's bagged prediction.
    """
    data = _simulate(cell, rng)
    target = data.target_row
    results = {}
    for name, bag in _bags(cell, data, kinds=["pairs", "bab"]).items():
        pairs_first = _PairsFirstBag(
            bag.engine, data.seed, cell.n_resamples, n_outer=cell.n_outer, n_inner=cell.n_inner
        )
        results[f"{name} bagged"] = bag.estimate(target).item()
        results[f"{name} residual"] = variance.bab(_bab_groups(bag, target)) ** 0.5
        results[f"{name} pairs"] = variance.bab(_bab_groups(pairs_first, target)) ** 0.5
    return results


def jackknife_after_bootstrap(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate one data set of section 5.1, and find each selector's bagged prediction and JaB standard error."""
    data = _simulate(cell, rng)
    target = data.target_row
    predictions = {}
    standard_errors = {}
    for name, bag in _bags(cell, data, kinds=["pairs"]).items():
        predictions[f"{name} bagged"] = bag.estimate(target).item()
        standard_errors[f"{name} jab"] = Estimate(bag, target).standard_error("jab").item()
    return predictions | standard_errors


def halvings(largest: int) -> list[int]:
    """List `largest` and its successive halves, smallest first, down to no fewer than `FEWEST_FOR_JAB` resamples."""
    check_count("The largest number of resamples", largest, 2 * FEWEST_FOR_JAB)
    sizes = [largest]
    while sizes[-1] // 2 >= FEWEST_FOR_JAB:
        sizes.append(sizes[-1] // 2)
    return sizes[::-1]


def growing_resamples(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate one data set, and find JaB and IJ, plain and corrected, from its first B resamples as B grows.

    Each result is a list, with a bagged prediction or a variance for each of `halvings(cell.n_resamples)`. The full
    model, named "full", joins the selectors, to show the estimators without selection.
    """
    data = _simulate(cell, rng)
    bags = _bags(cell, data, kinds=["pairs"])
    bags["full"] = Bag(CompiledEngine.on_arrays(LeastSquares(), data.X, data.y), data.seed, cell.n_resamples)
    counts = bags["full"].counts  # (B, n); the bags share a seed, and so their resamples
    sizes = halvings(cell.n_resamples)
    results: dict[str, Any] = {}
    for name, bag in bags.items():
        replicates = bag.replicates(data.target_row).ravel()
        results[f"{name} bagged"] = [replicates[:size].mean() for size in sizes]
        for formula in variance.jab, variance.jab_corrected, variance.ij, variance.ij_corrected:
            results[f"{name} {formula.__name__}"] = [formula(replicates[:size], counts[:size]) for size in sizes]
    return results


def unbagged_bootstraps(cell: Cell, rng: np.random.Generator) -> dict[str, Any]:
    """Simulate one data set of section 5.2: unbagged predictions, and their pairs and residual standard errors.

    Each result has `TARGET_ROWS` values: at the target, and then at the rows whose true means are nearest to its own.
    """
    data = _simulate(cell, rng)
    nearest = np.argsort(np.abs(data.means - data.truth))[:TARGET_ROWS]
    rows = data.X[nearest]
    results = {}
    for name, bag in _bags(cell, data, kinds=["pairs"]).items():
        results[f"{name} unbagged"] = bag.replicates(rows, "original").ravel()
        for scheme in "pairs", "residual":
            results[f"{name} {scheme}"] = variance.bootstrap(bag.replicates(rows, scheme)).ravel() ** 0.5
    return results
