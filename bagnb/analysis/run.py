"""Read the files, fit the model, and gather the results and everything worth saying about them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import get_tags

from bagnb._checks import check_choice, check_count, check_share
from bagnb.bagging import BaggedRegressor, bag_of
from bagnb.data.cells import InputError
from bagnb.data.table import Column, Table, read_table
from bagnb.data.variables import Regression, regression
from bagnb.exceptions import BagnbWarning
from bagnb.intervals import KINDS
from bagnb.methods import METHODS
from bagnb.selectors.base import Selector
from bagnb.selectors.fast_fsr import FastFSR
from bagnb.selectors.lasso import AdaptiveLasso, LassoBIC
from bagnb.selectors.least_squares import LeastSquares
from bagnb.selectors.significance import SignificanceTest
from bagnb.selectors.subsets import BestSubset

SELECTORS: dict[str, tuple[str, Selector]] = {
    "ffsr": ("fast FSR", FastFSR()),
    "alasso": ("adaptive lasso", AdaptiveLasso()),
    "lasso": ("lasso tuned by BIC", LassoBIC()),
    "cp": ("best subset by Cp", BestSubset("cp")),
    "aic": ("best subset by AIC", BestSubset("aic")),
    "bic": ("best subset by BIC", BestSubset("bic")),
    "pillai": ("selection by 5% tests", SignificanceTest()),
    "full": ("least squares on all predictors", LeastSquares()),
}
MOST_RESAMPLES = 100_000
ENOUGH = 0.05  # the Monte Carlo error of a standard error that is small enough to ignore
MEAN_RESPONSE = "Intervals are for the mean response of such rows. A single new observation varies much more."


@dataclass(frozen=True)
class Request:
    """The arguments of `bagnb analyze`, which are also the parameters of the `your_data` notebook."""

    file: str
    target: list[str]
    predict: str = ""
    include: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    categorical: list[str] = field(default_factory=list)
    selector: str = ""
    method: str = "blend"
    n_resamples: int = 1000
    level: float = 0.95
    seed: int = 0
    sheet: str = ""
    encoding: str = ""
    decimal: str = ""
    interval: str = "uniform"

    def __post_init__(self) -> None:
        check_choice("selector", self.selector or "ffsr", SELECTORS)
        check_choice("method", self.method, METHODS)
        check_choice("interval", self.interval, ["uniform", "bias_aware", "smoothed"])
        check_choice("decimal mark", self.decimal or ".", [".", ","])
        check_count("The number of resamples", self.n_resamples, 20)
        check_count("seed", self.seed, 0)
        check_share("level", self.level)
        if self.n_resamples > MOST_RESAMPLES:
            raise ValueError(f"The number of resamples may be at most {MOST_RESAMPLES:,}, not {self.n_resamples:,}.")
        if not self.target:
            raise ValueError("Name at least one target column.")


@dataclass(frozen=True)
class Analysis:
    request: Request
    data: Regression
    selector: str
    model: BaggedRegressor
    coefficients: pd.DataFrame  # by target and variable, each target's intercept first
    predictions: pd.DataFrame  # by target and row of the file
    monte_carlo_error: float  # relative; the median over the standard errors that matter
    notices: list[str]  # what was done with the data
    warnings: list[str]  # why a result may mislead


def analyze(request: Request, table: Table | None = None, new_table: Table | None = None) -> Analysis:
    """The tables, if given, stand in for the request's files."""
    with _about(request.file):
        names = [part for name in request.target for part in {name, *name.split(",")}]
        table = table or read_table(Path(request.file), names, request.encoding, request.sheet, request.decimal)
        with _with_notices(table):
            data = regression(table, request.target, request.include, request.exclude, request.categorical)
    X_new, notices = data.X.iloc[:0], table.notices
    if request.predict or new_table:
        with _about(request.predict):
            names = [variable.name for variable in data.variables]
            new_table = new_table or read_table(Path(request.predict), names, request.encoding, "", request.decimal)
            X_new = data.new_rows(new_table)
        notices = notices + [f"In the rows to predict: {notice}" for notice in new_table.notices]

    selector = request.selector or ("ffsr" if data.y.shape[1] == 1 else "bic" if data.X.shape[1] <= 15 else "lasso")
    if data.y.shape[1] > 1 and not get_tags(SELECTORS[selector][1]).target_tags.multi_output:
        raise ValueError(f"Selector {selector} takes one target. For several, use lasso, cp, aic, bic, pillai or full.")
    bootstrap = METHODS[request.method].bootstrap
    model = BaggedRegressor(SELECTORS[selector][1], request.n_resamples, bootstrap, -1, request.seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BagnbWarning)
        model.fit(data.X, data.y if data.y.shape[1] > 1 else data.y.iloc[:, 0])
        coefficients, predictions = _coefficients(model, request, data), _predictions(model, request, data, X_new)
        noise = _monte_carlo_error(model, request)
    notices = notices + _repeats(model, data)
    cautions = list(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, BagnbWarning)))
    cautions += _extrapolation(data.X, X_new)
    if noise > ENOUGH:
        cautions.append(f"Another seed would move the standard errors by about {noise:.0%}. {_cure(request, noise)}")
    return Analysis(request, data, selector, model, coefficients, predictions, noise, notices, cautions)


def interval_notes(analysis: Analysis) -> list[str]:
    """What the intervals are for, and when they hold."""
    request = analysis.request
    notes = [f"The intervals for coefficients {KINDS[request.interval].holds}."]
    if len(analysis.predictions):
        kind = "bias_aware" if METHODS[request.method].recommended else "smoothed"
        notes.append(f"Those for predictions {KINDS[kind].holds}.")
    return [*notes, "Their coverage was found by simulation."]


def table_from(frame: pd.DataFrame) -> Table:
    rows = list(frame.index)
    return Table([Column(str(name), frame[name].tolist(), rows) for name in frame])


@contextmanager
def _about(file: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{Path(file).name}: {error}" if file else str(error)) from None


@contextmanager
def _with_notices(table: Table) -> Iterator[None]:
    """What was set aside or dropped is often the cause of an error."""
    try:
        yield
    except InputError as error:
        raise InputError("\n  ".join([str(error), *(f"Note: {notice}" for notice in table.notices)])) from None


def _repeats(model: BaggedRegressor, data: Regression) -> list[str]:
    design = bag_of(model).engine.design
    repeats = [] if design is None else data.X.columns.delete(design.used)
    return [f"{name!r} repeats an earlier column, which takes its whole effect; it gets 0." for name in repeats]


def _coefficients(model: BaggedRegressor, request: Request, data: Regression) -> pd.DataFrame:
    table = model.summary(request.method, request.level, intercept=True, kind=request.interval)
    table = table.rename(columns={"coefficient": "estimate"}).assign(identified=table.get("identified", True))
    return table.set_axis(pd.MultiIndex.from_product([data.y, ["(intercept)", *data.X]], names=["target", "name"]))


def _predictions(model: BaggedRegressor, request: Request, data: Regression, X: pd.DataFrame) -> pd.DataFrame:
    index, values = pd.MultiIndex.from_product([data.y, X.index], names=["target", "row"]), [np.empty(0)] * 4
    if len(X):
        values = [model.predict(X), model.standard_error(X, request.method)]
        values += model.confidence_interval(X, request.level, request.method)
    names = ["estimate", "standard_error", "lower", "upper"]
    return pd.DataFrame({name: column.T.ravel() for name, column in zip(names, values, strict=True)}, index)


def _monte_carlo_error(model: BaggedRegressor, request: Request) -> float:
    """A coefficient that is seldom selected has a noisy standard error, but a tiny one, so it is passed over."""
    shares = model.selection_frequency_
    errors = model.monte_carlo_error(method=request.method)[shares >= min(0.2, shares.max())]
    return float(np.median(np.minimum(errors, 1.0)))


def _cure(request: Request, noise: float) -> str:
    if METHODS[request.method].nested:
        return "This method uses 30 outer resamples; the default method is steadier."
    enough = int(np.ceil(request.n_resamples * (noise / ENOUGH) ** 2 / 100) * 100)
    return f"About {enough} resamples would bring that to {ENOUGH:.0%}."


def _extrapolation(X: pd.DataFrame, X_new: pd.DataFrame) -> list[str]:
    outside = X_new.lt(X.min()) | X_new.gt(X.max())
    if not outside.to_numpy().any():
        return []
    row = outside.any(axis=1).idxmax()
    return [
        f"{outside.any(axis=1).sum()} of the rows to predict lie outside the range of the data (first: row {row}, in "
        f"{outside.loc[row].idxmax()!r}). The intervals assume that the linear fit still holds there."
    ]
