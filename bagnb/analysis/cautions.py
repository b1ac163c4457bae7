"""What would mislead an analyst, beyond the library's own warnings, in the words of the command line."""

import re

import numpy as np
import pandas as pd

from bagnb._checks import listed, quoted
from bagnb._types import Array
from bagnb.analysis.request import MOST_RESAMPLES, Request
from bagnb.bagging import BaggedRegressor, bag_of
from bagnb.data.variables import Regression
from bagnb.design_checks import TOO_RARE
from bagnb.methods import METHODS

ENOUGH = 0.05  # the Monte Carlo error of a standard error that is small enough to ignore
_EXACT = 1e-4  # of the variance left unexplained; rounding in the file leaves some
_IN_OPTIONS = {
    r"n_jobs=1 and n_resamples=100": "a sample of the rows",
    r"n_resamples=(\d+)": r"--resamples \1",
    r"method='(\w+)'": r"--method \1",
    r"Use Stepwise,": "Use --selector step,",
    r"Use fewer predictors, a stricter selector such as FastFSR, or .*": "Use fewer predictors.",
    r"( the clusters)? in groups": r"\1",
    r"; look at replicates\(X\), and compare the percentile interval": "",
    r"bootstrap='pairs'": "the default --method",
    r"family='(\w+)'": r"--family \1",
}
_OF_AN_EVENT = {
    "binomial": "logistic, for the probability that",
    "poisson": "Poisson, for the rate at which",
    "gaussian": "linear, for the share of rows in which",
}


def for_command_line(message: str, rows: pd.Index) -> str:
    """A message of the library, with options for its arguments and the file's numbers for its `rows`."""
    for pattern, replacement in _IN_OPTIONS.items():
        message = re.sub(pattern, replacement, message)
    if len(rows):
        message = re.sub(r"at row (\d+) \(from 0\)", lambda row: f"at row {rows[int(row[1])]}", message)
        message = re.sub(r"first: (\d+), from 0", lambda row: f"first: row {rows[int(row[1])]}", message)
    return message


def is_minor(message: str) -> bool:
    """Whether a warning is about so few of the resamples that it cannot move a result."""
    counts = re.match(r"In (\d+) of (\d+) resamples", message)
    return counts is not None and int(counts[1]) < 0.01 * int(counts[2])


def about_the_target(request: Request, data: Regression, family: str) -> tuple[list[str], list[str]]:
    """Notices and warnings."""
    notices, warnings = [], []
    for name, y in data.y.items():
        if name in data.classes or family == "binomial":
            other, event = data.classes.get(name) or [f"{value:g}" for value in sorted(y.unique())]
            swap = f" --baseline {quoted(f'{name}={event}')} swaps them." if name in data.classes else ""
            model = _OF_AN_EVENT[family]
            notices.append(f"The model is {model} {name!r} is {event!r} (the event), and not {other!r}.{swap}")
        elif request.family or request.exposure:
            continue
        elif y.nunique() == 2:
            warnings.append(
                f"The target {name!r} has only two values. A linear model can predict beyond them; "
                "--family binomial gives probabilities and odds ratios"
                + (", for one target." if data.y.shape[1] > 1 else ".")
            )
        elif y.min() >= 0 and (y % 1 == 0).all() and y.min() <= 2 and y.skew() > 0.3:
            notices.append(
                f"The target {name!r} looks like a count. The model is linear; --family poisson gives rate ratios."
            )
    if request.exposure:
        notices.append(f"Predictions are rates: {data.y.columns[0]!r} per unit of {request.exposure!r}.")
    if request.weights and (data.design["weights"] % 1 == 0).all():
        notices.append(f"Each row counts as one observation with the weight {request.weights!r}, and not as that many.")
    return notices, warnings


def exact_fits(model: BaggedRegressor, data: Regression) -> list[str]:
    """By one selection if that is small, or by the full model if it has rows to spare."""
    bag, found = bag_of(model), []
    engine, full = bag.engine, bag.full_model
    if not engine.family.is_linear or full is None or engine.design is None:
        return []

    def unexplained_by(fit: Array) -> Array:
        return np.var(engine.y - engine.fitted(fit)[0], axis=0) / np.var(engine.y, axis=0)

    fit = bag.fits("original")
    if full.df >= 3 and np.any(unexplained_by(fit) > _EXACT):
        fit = full.coef[None]
    unexplained = unexplained_by(fit)
    for r, name in enumerate(data.y):
        slopes = np.abs(fit[0, r, 1:])
        culprits = [
            repr(column) for column in data.X.columns[engine.design.used[slopes > 0.01 * slopes.max(initial=0)]]
        ]
        if unexplained[r] < _EXACT and (full.df >= 3 or len(culprits) < bag.n_rows / 4):
            how = "almost exact" if unexplained[r] > 1e-12 else "exact"
            found.append(
                f"The fit is {how}: {name!r} follows from {listed(culprits)}. "
                "If it was computed from them, the model and its errors say nothing new; leave them out."
            )
    return found


def rare_baselines(data: Regression) -> list[str]:
    """The library sees only the other categories, which have columns."""
    found = []
    for variable in data.variables:
        if len(variable.categories) > 2 and set(variable.columns) <= set(data.X):
            count = int((~data.X[variable.columns].any(axis=1)).sum())
            if count <= TOO_RARE and count < data.X[variable.columns].sum().max():
                found.append(
                    f"The baseline of {variable.name!r}, {variable.categories[0]!r}, has only {count} row(s), so every "
                    "comparison with it is uncertain. Choose a commoner one with --baseline."
                )
    return found


def extrapolation(X: pd.DataFrame, X_new: pd.DataFrame) -> list[str]:
    values, new = X.to_numpy(), X_new.to_numpy()
    outside = (new < values.min(axis=0)) | (new > values.max(axis=0))
    if not outside.any():
        return []
    row, column = np.argwhere(outside)[0]
    return [
        f"{outside.any(axis=1).sum()} of the rows to predict lie outside the range of the data (first: row "
        f"{X_new.index[row]}, in {X.columns[column]!r}). The intervals assume that the fit still holds there."
    ]


def noise(request: Request, error: float) -> list[str]:
    """Nothing, unless more resamples would visibly help."""
    if round(error, 2) <= ENOUGH + 0.011:
        return []
    enough = int(np.ceil(request.n_resamples * (error / ENOUGH) ** 2 / 100) * 100)
    if METHODS[request.method].nested:
        cure = " This method uses 30 outer resamples; the default method is steadier."
    else:
        cure = f" About {enough} resamples would bring that to {ENOUGH:.0%}." if enough <= MOST_RESAMPLES else ""
    return [f"Another seed would move the standard errors by about {error:.0%}.{cure}"]
