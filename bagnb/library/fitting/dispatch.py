"""Reading the data of a `BaggedRegressor`, and choosing the engine that fits its estimator to them.

`model` is always that `BaggedRegressor`, which has the settings, and `traits` describes its estimator.

An *engine* fits one estimator to resamples of one data set, and reads those fits. A *compiled* one hands a *selector*,
one of bagnb's own regressors, to the compiled routines, the *kernels*. A *general* one takes any regressor. An
*imputing* one wraps either, and fills *gaps*, or missing values, in each resample.

A *term* is one or more columns of X that selection takes or leaves together, such as the dummies of a factor.
"""

from functools import partial
from typing import Any

import pandas as pd
from sklearn.utils import get_tags

from bagnb._memory import require_memory
from bagnb._types import Array
from bagnb.library.design import inputs
from bagnb.library.design.coding import Coding, as_pandas
from bagnb.library.design.imputation import Imputer
from bagnb.library.design.inputs import Data
from bagnb.library.design.terms import Terms
from bagnb.library.fitting.compiled import CompiledEngine, require_room_to_fit
from bagnb.library.fitting.engine import Engine
from bagnb.library.fitting.general import GeneralEngine
from bagnb.library.fitting.imputing import ImputingEngine
from bagnb.library.fitting.traits import Traits
from bagnb.library.selectors.base import read_for


def read_data(model: Any, traits: Traits, X: Any, y: Any, weights: Any, groups: Any) -> Data:
    """Check the arguments of `fit`, and record the columns of X on the model.

    X is coded as numbers if the kernels are to fit it or its gaps are to be imputed. Otherwise it stays as it is.
    """
    imputes = model.missing == "impute"
    if traits.compiled:
        return read_for(traits.estimator, model, X, y, weights, groups, gaps=imputes)
    if imputes and get_tags(traits.estimator).input_tags.pairwise:
        raise ValueError("A precomputed kernel or distance cannot be imputed. Impute the data that it is made from.")
    if imputes:
        check = partial(inputs.for_selector, several_responses=True, gaps=True)
    else:
        check = partial(inputs.for_estimator, find_factors=_selector_gets_X(traits))
    return inputs.read(model, X, y, weights, groups, traits.family, check)


def engine_for(model: Any, traits: Traits, data: Data, seed: int, X: Any) -> Engine:
    """Make the engine that suits the estimator and the model's settings. X is as the user gave it."""
    if traits.compiled:
        require_room_to_fit(data, model.n_resamples, model.n_jobs)
    if model.missing == "impute":
        _require_room_to_impute(data, model.n_resamples)
        if traits.compiled:
            return _imputing_for_selector(model, traits, data, seed)
        return _imputing_for_estimator(model, traits, data, seed, X)
    if traits.compiled:
        return CompiledEngine(traits, data, n_jobs=model.n_jobs, progress=model.progress)
    return GeneralEngine(traits, data, seed, n_jobs=model.n_jobs, progress=model.progress)


def _require_room_to_impute(data: Data, n_resamples: int) -> None:
    """Refuse to impute if the free memory could not hold every resample's imputation.

    One is reckoned at a byte for each row's count, and six for each missing value.
    """
    n_gaps = int(pd.isna(data.X).sum())
    needed = n_resamples * (len(data.X) + 6 * n_gaps)
    require_memory(needed, what="Imputing in every resample", remedy="Use fewer resamples or rows.")


def _imputing_for_selector(model: Any, traits: Traits, data: Data, seed: int) -> ImputingEngine:
    """Make an imputing engine around a compiled one, which takes the imputed rows as they are coded."""

    def make_inner(completed: Array) -> Engine:
        return CompiledEngine(traits, data._replace(X=completed))

    terms = Terms.of(data.coding, traits.estimator.terms)
    imputer = Imputer(data, terms, traits.family)
    return ImputingEngine(imputer, make_inner, seed, n_jobs=model.n_jobs, progress=model.progress)


def _imputing_for_estimator(model: Any, traits: Traits, data: Data, seed: int, X: Any) -> ImputingEngine:
    """Make an imputing engine around a general one, which takes the imputed rows decoded into a table like X."""
    decode = partial(data.coding.decoded, like=_empty_frame_like(X))
    if traits.selector is not None and _selector_gets_X(traits):
        inner_coding = data.coding
        terms = Terms.of(data.coding, traits.selector.terms)
    else:
        inner_coding = Coding.of(None, inputs.column_names(model))
        terms = Terms.of(data.coding)

    def make_inner(completed: Array) -> Engine:
        inner_data = data._replace(X=decode(completed), coding=inner_coding)
        return GeneralEngine(traits, inner_data, seed, n_jobs=None, progress=False)

    imputer = Imputer(data, terms, traits.family)
    return ImputingEngine(imputer, make_inner, seed, decode=decode, n_jobs=model.n_jobs, progress=model.progress)


def _empty_frame_like(X: Any) -> pd.DataFrame | None:
    """Return a pandas data frame with the columns of X and no rows, or None if X is no data frame."""
    frame = as_pandas(X)
    if frame is not None:
        return frame.iloc[:0]
    if hasattr(X, "columns"):
        return pd.DataFrame(columns=list(X.columns))
    return None


def _selector_gets_X(traits: Traits) -> bool:
    """Whether X reaches one of bagnb's selectors with no step before it, so that the selector codes its factors."""
    return traits.selector is not None and not traits.has_steps
