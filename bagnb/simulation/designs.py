"""Ready-made designs for a `Study`: Duan's cells, the scenarios of chapter 10, and samples like your own data."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing

from bagnb._checks import check_choice, check_count
from bagnb._types import Array
from bagnb.library.design.coding import Coding, as_pandas
from bagnb.library.selectors.least_squares import FullModel
from bagnb.simulation import duan_design
from bagnb.simulation.scenarios import CONFIRMATION, DEVELOPMENT, Scenario

__all__ = ["duan", "like", "scenarios"]

Design = Callable[[np.random.Generator], tuple[Any, ...]]
_STAGES = {"development": DEVELOPMENT, "confirmation": CONFIRMATION}
_ROWS_LIKE = 25  # to predict at, unless the user gives some


def duan(
    models: str | Sequence[str] = tuple(duan_design.PATTERNS),
    rho: float | Sequence[float] = (0.2, 0.6),
    r2: float | Sequence[float] = (0.3, 0.7),
    *,
    n: int = duan_design.N,
    errors: Any = None,
    n_targets: int = 1,
) -> dict[str, Design]:
    """Duan's cells, on the fixed matrices of predictors that chapter 02 uses.

    Parameters
    ----------
    models
        His patterns of coefficients, "M1" to "M9".
    rho, r2
        The correlation between neighbouring predictors, and the signal's share of the variance. Each may be a list.
    n
        Rows.
    errors
        None is normal. A SciPy distribution such as `stats.t(3)` is given mean 0 and variance 1; without a variance,
        only median 0. A function `errors(rng, X)` returns one for each row. Either is multiplied by Duan's σ of 3.
    n_targets
        How many rows to predict at: his own target, and then the rows that follow it.

    Returns
    -------
    A design for each combination, by name.

    Examples
    --------
    >>> from scipy import stats
    >>> from bagnb.simulation import designs
    >>> list(designs.duan("M1", rho=0.2, errors=stats.t(3)))
    ['M1 rho=0.2 r2=0.3 t(3)', 'M1 rho=0.2 r2=0.7 t(3)']
    """
    check_count("n_targets", n_targets, 1)
    errors, words = _errors(errors)
    found: dict[str, Design] = {}
    for model, each_rho, each_r2 in itertools.product(
        *(np.atleast_1d(values).tolist() for values in (models, rho, r2))
    ):
        check_choice("model", model, duan_design.PATTERNS)
        check_count("n", n, max(len(duan_design.PATTERNS[model]) + 2, n_targets))
        if not (0 <= each_rho < 1 and 0 <= each_r2 < 1):
            raise ValueError(f"rho and r2 must each be at least 0 and below 1, not {each_rho} and {each_r2}.")
        X, means, target = duan_design.fixed_design(model, each_rho, each_r2, n)
        name = [model, f"rho={each_rho:g}", f"r2={each_r2:g}", f"n={n}" if n != duan_design.N else "", words]
        found[" ".join(filter(None, name))] = _Fixed(X, means, (target + np.arange(n_targets)) % n, errors)
    return found


def scenarios(stage: str = "confirmation", family: str | None = None) -> dict[str, Design]:
    """The scenarios of chapter 10, which depart from Duan's cells in five ways. Each has 24 rows to predict at.

    Parameters
    ----------
    stage
        "development", on which the default method was designed, or "confirmation", on which it was judged.
    family
        "Duan's cells", "random design", "unequal variances", "heavy tails", "small n" or "misspecified mean".
        None is all of them.

    Returns
    -------
    The designs, by name.

    Examples
    --------
    >>> from bagnb.simulation import designs
    >>> list(designs.scenarios("development", "heavy tails"))
    ['heavy tails: M1 rho=0.2 r2=0.7 t3', 'heavy tails: M4 rho=0.6 r2=0.3 t5']
    """
    check_choice("stage", stage, _STAGES)
    if family is not None:
        check_choice("family", family, dict.fromkeys(each.family for each in _STAGES[stage]))
    return {_name(each): _OfScenario(each) for each in _STAGES[stage] if family in (None, each.family)}


def like(
    X: Any,
    y: Any,
    X_new: Any = None,
    *,
    family: str = "gaussian",
    n: int | None = None,
    sample_weight: Any = None,
    groups: Any = None,
    coefficients: bool = False,
) -> Design:
    """Samples from your own data, taken as a population whose full model is the truth.

    Rows are drawn with replacement, so the samples have the data's skew, unequal variances and curvature. The true
    coefficients are the full model's estimates, none of which is 0. With few rows for the predictors they are larger
    than the real ones, so selection does worse here than it would on new data.

    Parameters
    ----------
    X, y, sample_weight, groups
        As in `BaggedRegressor.fit`. With `groups`, whole clusters are drawn.
    X_new
        Rows to predict at. None is 25 rows of X, evenly spaced.
    family
        "gaussian", "binomial" or "poisson". The study's selectors must have the same.
    n
        Rows, or clusters, in a sample. None is as many as the data have.
    coefficients
        Whether to ask about the coefficients, and not about predictions.

    Returns
    -------
    One design.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from bagnb.simulation import Study, designs
    >>> results = Study({"like mine": designs.like(*load_diabetes(return_X_y=True))}).run(20)
    >>> print(results.summary()["coverage"].between(0.9, 1).all())
    True
    """
    if coefficients and X_new is not None:
        raise ValueError("Give X_new or coefficients=True, and not both.")
    X = _with_fixed_baselines(X)
    full = FullModel(family).fit(X, y, sample_weight=sample_weight)
    n_rows, n_columns = len(y), np.shape(full.coef_)[-1]
    if n_rows < 2 * (n_columns + 1):
        raise ValueError(
            f"{n_rows} rows are too few to be a population for {n_columns} columns: a sample holds about two thirds of "
            f"them, and the full model would nearly fit those exactly. It takes {2 * (n_columns + 1)}."
        )
    if X_new is None and not coefficients:
        X_new = _safe_indexing(X, np.unique(np.linspace(0, n_rows - 1, _ROWS_LIKE).astype(int)))
    members = None if groups is None else _members(groups, n_rows)
    n = (n_rows if members is None else len(members)) if n is None else n
    check_count("n", n, 2)
    truth = full.coef_ if coefficients else full.predict(X_new)
    return _Population(X, y, X_new, truth, family, n, sample_weight, members)


@dataclass(frozen=True, eq=False)
class _Fixed:
    X: Array
    means: Array
    targets: Array
    errors: Callable[[np.random.Generator, Array], Array]

    def __call__(self, rng: np.random.Generator) -> tuple[Array, ...]:
        errors = np.asarray(self.errors(rng, self.X.copy()))
        if errors.shape != self.means.shape:
            raise ValueError(f"errors must return one for each of the {len(self.X)} rows, not shape {errors.shape}.")
        return self.X.copy(), self.means + duan_design.SIGMA * errors, self.X[self.targets], self.means[self.targets]


@dataclass(frozen=True, eq=False)
class _Standardised:
    distribution: Any
    centre: float
    scale: float

    def __call__(self, rng: np.random.Generator, X: Array) -> Array:
        return (self.distribution.rvs(size=len(X), random_state=rng) - self.centre) / self.scale


def _normal(rng: np.random.Generator, X: Array) -> Array:
    return rng.normal(size=len(X))


def _errors(errors: Any) -> tuple[Callable[[np.random.Generator, Array], Array], str]:
    """A function that draws them, and words for a design's name."""
    if errors is None:
        return _normal, ""
    if hasattr(errors, "rvs"):
        frozen = errors if hasattr(errors, "dist") else errors()
        settings = [*map(str, frozen.args), *(f"{name}={value}" for name, value in frozen.kwds.items())]
        centre, scale = (frozen.mean(), frozen.std()) if np.isfinite(frozen.std()) else (frozen.median(), 1.0)
        return _Standardised(frozen, centre, scale), f"{frozen.dist.name}({', '.join(settings)})"
    if callable(errors) and getattr(errors, "__name__", "").isidentifier():
        return errors, errors.__name__
    raise ValueError(
        "errors must be a SciPy distribution such as stats.t(3), or a function errors(rng, X) made with def, whose "
        "name tells its designs from others."
    )


@dataclass(frozen=True)
class _OfScenario:
    scenario: Scenario

    def __call__(self, rng: np.random.Generator) -> tuple[Array, ...]:
        rows, means, _ = self.scenario.targets()
        return tuple(values.copy() for values in (*self.scenario.sample(rng), rows, means))


def _name(scenario: Scenario) -> str:
    words = [f"{scenario.family}:", scenario.model, f"rho={scenario.rho:g}", f"r2={scenario.r2:g}"]
    words += [f"n={scenario.n}"] if scenario.n != duan_design.N else []
    words += [f"m={scenario.m}"] if scenario.m else []
    return " ".join([*words, scenario.variant]).strip()


@dataclass(frozen=True, eq=False)
class _Population:
    X: Any
    y: Any
    X_new: Any
    truth: Array
    truth_family: str
    n: int
    sample_weight: Any
    members: list[Array] | None  # the rows of each cluster

    def __call__(self, rng: np.random.Generator) -> tuple[Any, ...]:
        fit_arguments = {}
        if self.members is None:
            rows = rng.integers(len(self.y), size=self.n)
        else:
            drawn = [self.members[k] for k in rng.integers(len(self.members), size=self.n)]
            rows = np.concatenate(drawn)
            fit_arguments["groups"] = np.repeat(np.arange(self.n), [len(each) for each in drawn])
        if self.sample_weight is not None:
            fit_arguments["sample_weight"] = np.asarray(self.sample_weight)[rows]
        sample = _rows_of(self.X, rows), _rows_of(self.y, rows), self.X_new, self.truth
        return (*sample, fit_arguments) if fit_arguments else sample


def _with_fixed_baselines(X: Any) -> Any:
    """Text is coded by how common each category is, which would differ between samples."""
    if (frame := as_pandas(X)) is None:
        return X
    frame = frame.copy()
    for name, variable in zip(frame.columns, Coding.of(frame, map(str, frame.columns)).variables, strict=True):
        if variable.categories:
            frame[name] = pd.Categorical(frame[name].astype(object), variable.categories)
    return frame


def _rows_of(values: Any, rows: Array) -> Any:
    taken = _safe_indexing(values, rows)
    return taken.reset_index(drop=True) if isinstance(taken, pd.DataFrame | pd.Series) else taken


def _members(groups: Any, n_rows: int) -> list[Array]:
    labels = pd.factorize(np.asarray(groups))[0]
    if len(labels) != n_rows or (labels < 0).any():
        raise ValueError(f"groups must have a label for each of the {n_rows} rows.")
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
