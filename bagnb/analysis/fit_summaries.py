"""The tables and numbers that `analyze` takes from a fitted model.

A *target* is a response. The *bag* holds the model's resamples and their fits, and its *reference* is the full model:
the fit of all the predictors to the original rows, with no selection.

A *term* is one or more columns of X that selection takes or leaves together, such as the dummies of a factor. An
*effect* is the columns of X that are reported together: a slope, a factor, a curve or an interaction. A *half-sample*
is half of the rows or clusters, drawn without replacement. The bag's *engine* makes and reads its fits.
"""

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.analysis.effects import effects_of, positions, term_name
from bagnb.analysis.naive import naive_cox_table, naive_table
from bagnb.analysis.request import Request
from bagnb.library.bagging import BaggedRegressor, bag_of
from bagnb.library.design.families import Family
from bagnb.library.inference import whole_terms
from bagnb.library.inference.methods import resolve
from bagnb.library.inference.reference import reference_of
from bagnb.library.inference.stability import require_halves
from bagnb.library.inference.stein import estimate_of
from bagnb.reader.regression_data import Regression
from bagnb.survival.model import Survival

# An intercept beyond this, on the scale of the link, is for a point far outside the data, and has no sensible ratio.
_LARGEST_INTERCEPT_WITH_RATIO = 20
# A coefficient that is selected in a smaller share of the resamples has a noisy standard error, but a tiny one.
_SELDOM_SELECTED = 0.2


def coefficient_table(model: BaggedRegressor, request: Request, data: Regression, family: Family) -> pd.DataFrame:
    """Return the model's summary by target and column of X, with each target's intercept first.

    Where they apply, it gains the columns `full_model`, `kept` (in every model) and `label` (the file's words).
    """
    bag = bag_of(model)
    table = model.summary(request.method, request.level, intercept=True, kind=request.interval)
    table = table.rename(columns={"coefficient": "estimate"})
    if "identified" not in table:
        table["identified"] = True
    reference = reference_of(bag)
    if reference is not None and reference.df > 0:
        table["full_model"] = reference.estimate(None).T.ravel()
    if data.event:
        table = _as_cox_table(table)

    table.index = pd.MultiIndex.from_product([data.y, ["(intercept)", *data.X]], names=["target", "name"])
    names = table.index.get_level_values("name")
    if family.ratio_name:
        is_far_intercept = (names == "(intercept)") & (table["estimate"].abs() > _LARGEST_INTERCEPT_WITH_RATIO)
        table.loc[is_far_intercept, table.columns.str.startswith(family.ratio_name)] = np.nan

    terms = bag.engine.terms
    is_kept = terms.kept[terms.of_column]
    if is_kept.any():
        with_intercept = np.r_[False, is_kept]
        table["kept"] = np.tile(with_intercept, data.y.shape[1])
    if data.labels:
        table["label"] = [data.labels.get(name, "") for name in names]
    return table


def _as_cox_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Rename a Poisson summary's rate ratios as hazard ratios, and blank the intercept, which Cox's model lacks."""
    table = summary.rename(columns=lambda name: name.replace("rate_", "hazard_"))
    table.iloc[0, ~table.columns.isin(["selected", "identified"])] = np.nan
    return table


def performance_table(model: BaggedRegressor, survival: Survival | None, data: Regression) -> pd.DataFrame:
    """Return the measures of how well the model predicts, by target and measure."""
    table = survival.performance() if survival else model.performance()
    if data.y.shape[1] == 1:  # the library's table has a level for the target only if there are several
        table = pd.concat({data.y.columns[0]: table})
    return table.rename_axis(["target", "measure"])


def selections(model: BaggedRegressor) -> tuple[Array, bool]:
    """Return which columns are selected, as (resamples, columns of X, targets), and whether those are half-samples.

    Half-samples are preferred, because the bootstrap repeats rows, and so picks noise too often. The bagging
    resamples serve if half of the rows are too few, or if the selector does not select.
    """
    bag = bag_of(model)
    in_halves = bag.engine.traits.limits.selects
    try:
        require_halves(bag)
    except ValueError:
        in_halves = False
    kind = "halves" if in_halves else None  # None is the bagging resamples
    coefficients = bag.replicates(X=None, kind=kind)
    slopes = coefficients[:, 1:]
    return slopes != 0, in_halves


def shares_selected(is_selected: Array) -> Array:
    """Average the array of `selections` over the resamples, as a column for `coefficient_table`. Intercepts get 1."""
    shares = is_selected.mean(axis=0)
    with_intercepts = np.insert(shares, 0, 1.0, axis=0)
    return with_intercepts.T.ravel()


def one_selection(
    model: BaggedRegressor, survival: Survival | None, request: Request, data: Regression, family: Family
) -> tuple[pd.DataFrame, list[str]]:
    """Return the usual analysis, which selects once on all rows and refits: its table, and the names of its terms.

    The table is by target and column of X. If the data have gaps, it is for one imputation of them.
    """
    bag = bag_of(model)
    X = bag.rows_as_fitted(data.X)
    y = data.response
    weights = data.weights(data.sampling)
    support = bag.replicates(None, "original")[0, 1:] != 0  # (columns of X, targets)

    tables = {}
    for target, is_selected in zip(y, support.T, strict=True):
        if survival:
            tables[target] = naive_cox_table(X.loc[:, is_selected], survival.follow_up, request.level)
        else:
            tables[target] = naive_table(X, y[target], is_selected, weights, level=request.level, family=family.name)
    selected = set(X.columns[support.any(axis=1)])
    chosen = [term_name(term) for term, columns in data.terms.items() if selected.intersection(columns)]
    return pd.concat(tables, names=["target", "name"]), chosen


def whole_tests(model: BaggedRegressor, data: Regression) -> dict[tuple[str, str], float]:
    """Return p-values, by target and effect, of the full model's test that an effect of several columns is all 0.

    A test that cannot be made is left out.
    """
    tests = {}
    for effect in effects_of(data):
        if len(effect.columns) <= 1:
            continue
        p_values = whole_terms.p_values(bag_of(model), positions(data, effect.columns))
        for target, p in zip(data.y, p_values, strict=True):
            if np.isfinite(p):
                tests[target, effect.name] = p
    return tests


def monte_carlo_error(model: BaggedRegressor, request: Request) -> float:
    """Return the median relative Monte Carlo error of the slopes' standard errors: how far another seed moves them.

    Slopes that are seldom selected are passed over. If all are, those that are selected most often count.
    """
    bag = bag_of(model)
    shares = np.atleast_2d(model.selection_frequency_).T  # (columns of X, targets)
    is_counted = shares >= min(_SELDOM_SELECTED, shares.max())
    method = resolve(request.method, bag)
    columns = np.flatnonzero(is_counted.any(axis=1))
    errors = estimate_of(bag, None, 1 + columns).monte_carlo_error(method)  # position 0 is the intercept
    errors = errors[is_counted[columns]]
    errors = errors[~np.isnan(errors)]  # a cluster's own effect has no standard error
    if not len(errors):
        return 0.0
    return float(np.median(np.minimum(errors, 1.0)))
