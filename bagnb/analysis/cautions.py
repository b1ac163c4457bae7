"""What would mislead an analyst, beyond the library's own warnings, in the words of the command line."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bagnb._messages import Caution, Gravity, Wording
from bagnb._text import listed, quoted
from bagnb._types import Array
from bagnb.analysis.effects import effects_of, positions
from bagnb.analysis.request import MOST_RESAMPLES, Request
from bagnb.bagging import BaggedRegressor, bag_of
from bagnb.design.cluster_factors import cluster_factors
from bagnb.design.families import Family
from bagnb.exceptions import BagnbWarning
from bagnb.inference.methods import METHODS
from bagnb.reader.variables import Regression
from bagnb.survival.checks import proportionality
from bagnb.survival.model import Survival

ENOUGH = 0.05  # the Monte Carlo error of a standard error that is small enough to ignore
_EXACT = 1e-4  # of the variance left unexplained; rounding in the file leaves some
_COUNT_NAME = re.compile(r"(?i)n|(.*[ _.])?(freq(uency)?|counts?|number)")
_START_FULL = "Use --selector step, which starts from the full model, or --selector full."
_REMEDIES = {  # by kind, where the library's remedy has no counterpart among the options
    "cramped_resamples": "Use fewer predictors.",
    "extreme_replicates": "",
    "memory_of_threads": "Use a sample of the rows.",
    "missed_terms": _START_FULL,
    "rare_baseline": "Choose a commoner one with --baseline.",
    "stalled_selection": _START_FULL,
    "unsuited_bootstrap": "Use the default --method.",
}
_GRAVITIES = {
    **dict.fromkeys(["cramped_resamples", "few_events", "mostly_missing", "separation"], Gravity.BIAS),
    **dict.fromkeys(["missed_terms", "single_cluster", "stalled_selection"], Gravity.BIAS),
    **dict.fromkeys(["aliased", "extreme_replicates", "few_resamples", "rare_baseline"], Gravity.DETAIL),
}


class CommandLine(Wording):
    """Options in place of arguments, and the file's numbers for the `rows` to predict."""

    def __init__(self, rows: pd.Index, of_subjects: bool = False) -> None:
        """With `of_subjects`, the library's clusters are subjects, split into periods."""
        self.rows, self.of_subjects = rows, of_subjects

    def setting(self, argument: str, value: Any) -> str:
        return f"--{argument.removeprefix('n_')} {value}"

    def row(self, position: int) -> str:
        return f"row {self.rows[position]}"

    def words(self, raised: Any) -> str:
        """Of one of the library's warnings or errors."""
        if not hasattr(raised, "_templates"):
            return str(raised)
        finding, remedy = raised._templates
        text, figures = f"{finding} {_REMEDIES.get(raised.kind, remedy)}", raised.figures
        if self.of_subjects:
            text = re.sub(r"(?<![{\w])([cC])luster", lambda found: "subject" if found[1] == "c" else "Subject", text)
            text = text.replace("rows have the rarer outcome", "subjects have the event")
            counted = re.compile(r"clusters?(?=\)|$)")
            figures = {
                k: counted.sub(lambda c: "subject" + c[0][7:], v) if isinstance(v, str) else v
                for k, v in figures.items()
            }
        return self.format(text, **figures).rstrip()

    def caution(self, warning: BagnbWarning) -> Caution:
        return Caution(self.words(warning), _GRAVITIES.get(warning.kind, Gravity.ERROR_BARS))


def is_minor(warning: BagnbWarning) -> bool:
    """Whether it is about so few of the resamples that it cannot move a result."""
    return "affected" in warning.figures and warning.figures["affected"] < 0.01 * warning.figures["resamples"]


def about_the_target(request: Request, data: Regression, family: Family) -> tuple[list[str], list[str]]:
    """Notices and warnings."""
    notices: list[str] = []
    warnings: list[str] = []
    for name, y in () if data.event else data.y.items():
        if data.is_grouped:
            notices.append(
                f"The model is logistic, for the probability that a trial is among those counted by {name!r}."
            )
        elif name in data.classes or family.is_binary:
            other, event = data.classes.get(name) or [f"{value:g}" for value in sorted(y.unique())]
            swap = f" --baseline {quoted(f'{name}={event}')} swaps them." if name in data.classes else ""
            model = f"{family.model_name}, for {family.mean_of_event}"
            notices.append(f"The model is {model} {name!r} is {event!r} (the event), and not {other!r}.{swap}")
        elif request.family or not family.is_linear:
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
    if (
        data.formula
        and data.formula.is_bound
        and data.y.shape[1] == 2
        and not request.family
        and (data.y % 1 == 0).all(axis=None)
    ):
        warnings.append("cbind makes two linear models here. If it gives events and failures, add --family binomial.")
    if "exposure" in data.sampling:
        unit = repr(request.exposure) if request.exposure else "the exposure whose logarithm is the offset"
        notices.append(f"Predictions are rates: {data.y.columns[0]!r} per unit of {unit}.")
    if request.weights and (data.sampling["weights"] % 1 == 0).all():
        tabulated = _COUNT_NAME.fullmatch(request.weights) or (data.X.nunique() <= 2).all()
        (warnings if tabulated and (data.event or not family.is_rate) else notices).append(
            f"Each row counts as one observation with the weight {request.weights!r}, and not as that many. If it "
            f"counts the observations like that row, give --frequency {quoted(request.weights)} in place of --weights."
        )
    return notices, [Caution(text, Gravity.WRONG_QUESTION) for text in warnings]


def about_the_hazards(survival: Survival | None, data: Regression) -> list[str]:
    """A warning if they are clearly not proportional: at 1% over all the effects together."""
    if survival is None:
        return []
    tests = proportionality(survival, {effect.name: positions(data, effect.columns) for effect in effects_of(data)})
    if not len(clear := tests[tests * len(tests) < 0.01].sort_values()):
        return []
    text = (
        f"The hazards are not proportional for {listed([f'{name!r} (p = {p:.1g})' for name, p in clear.items()])}. "
        "A score test finds that the effect drifts over time, so its hazard ratio is an average over the follow-up, "
        "and survival curves can mislead."
    )
    return [Caution(text, Gravity.BIAS)]


def about_the_selection(model: BaggedRegressor, request: Request, data: Regression) -> list[str]:
    """Notices of how selection allowed for overdispersion or clusters."""
    design, notices = bag_of(model).engine.design, []
    if design is None or not design.selects:
        return []
    if (
        design.family.is_rate
        and not (request.weights or request.cluster or data.event)
        and (effect := design.allowance.effects.mean()) != 1
    ):
        notices.append(
            f"The counts vary {effect:.2g} times as much as Poisson counts would ({'over' if effect > 1 else 'under'}"
            "dispersion). The selection and the error bars allow for that."
        )
    for factor in cluster_factors(design):
        term = design.terms.of_column[design.used[factor.columns]]
        if factor.levels.count == design.units.count and np.ptp(term) == 0:
            notices.append(f"{design.terms.names[term[0]]!r} is also the cluster, so it is in every model.")
    return notices


def exact_fits(model: BaggedRegressor, data: Regression) -> list[str]:
    """By one selection if that is small, or by the full model if it has rows to spare."""
    bag, found = bag_of(model), []
    engine, full = bag.engine, bag.full_model
    if not engine.family.is_linear or full is None or engine.design is None:
        return []

    predictors, fit = engine.design.predictors, bag.coefficients("original")

    def unexplained_by(fit: Array) -> Array:
        return np.var(engine.y - predictors @ fit[0, :, 1:].T, axis=0) / np.var(engine.y, axis=0)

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
    return [Caution(text, Gravity.WRONG_QUESTION) for text in found]


def extrapolation(X: pd.DataFrame, X_new: pd.DataFrame) -> list[str]:
    if X_new.empty:
        return []
    outside = ((X_new < X.min()) | (X_new > X.max())).to_numpy()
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
    return [Caution(f"Another seed would move the standard errors by about {error:.0%}.{cure}", Gravity.DETAIL)]
