"""Reading the data, and choosing the engine that fits an estimator to them."""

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
from bagnb.library.fitting.compiled import CompiledEngine, require_room
from bagnb.library.fitting.engine import Engine
from bagnb.library.fitting.general import GeneralEngine
from bagnb.library.fitting.imputing import ImputingEngine
from bagnb.library.fitting.traits import Traits
from bagnb.library.selectors.base import read_for


def read_data(model: Any, traits: Traits, X: Any, y: Any, weights: Any, groups: Any) -> Data:
    """`model` is the `BaggedRegressor`, which has the settings and records the column names."""
    imputes = model.missing == "impute"
    if traits.compiled:
        return read_for(traits.estimator, model, X, y, weights, groups, imputes)
    if not imputes:
        check = partial(inputs.for_estimator, find_factors=_codes_factors(traits))
    elif get_tags(traits.estimator).input_tags.pairwise:
        raise ValueError("A precomputed kernel or distance cannot be imputed. Impute the data that it is made from.")
    else:
        check = partial(inputs.for_selector, several_responses=True, gaps=True)
    return inputs.read(model, X, y, weights, groups, traits.family, check)


def engine_for(model: Any, traits: Traits, data: Data, seed: int, X: Any) -> Engine:
    """X is as the user gave it."""
    if traits.compiled:
        require_room(data, model.n_resamples, model.n_jobs)
    if model.missing == "impute":
        return _imputing(model, traits, data, seed, X)
    if traits.compiled:
        return CompiledEngine(traits, data, model.n_jobs, model.progress)
    return GeneralEngine(traits, data, seed, model.n_jobs, model.progress)


def _imputing(model: Any, traits: Traits, data: Data, seed: int, X: Any) -> Engine:
    size = model.n_resamples * (len(data.X) + 6 * int(pd.isna(data.X).sum()))
    require_memory(size, "Imputing in every resample", "Use fewer resamples or rows.")
    if traits.compiled:
        imputer = Imputer(data, Terms.of(data.coding, traits.estimator.terms), traits.family)
        return ImputingEngine(
            imputer,
            lambda full: CompiledEngine(traits, data._replace(X=full)),
            seed,
            None,
            model.n_jobs,
            model.progress,
        )
    if (frame := as_pandas(X)) is None and hasattr(X, "columns"):
        frame = pd.DataFrame(columns=list(X.columns))
    decode = partial(data.coding.decoded, like=None if frame is None else frame.iloc[:0])
    coding = data.coding if _codes_factors(traits) else Coding.of(None, inputs.column_names(model))

    def make_inner(full: Array) -> Engine:
        return GeneralEngine(traits, data._replace(X=decode(full), coding=coding), seed, None, False)

    terms = Terms.of(data.coding, traits.selector.terms if traits.selector and not traits.has_steps else None)
    return ImputingEngine(Imputer(data, terms, traits.family), make_inner, seed, decode, model.n_jobs, model.progress)


def _codes_factors(traits: Traits) -> bool:
    return bool(traits.selector) and not traits.has_steps
