"""Choosing the family and the selector for a request, once its data are read, and refusing those that do not suit.

A *term* is what a selector takes or leaves as one: a column, all the columns of a factor or a spline, or an
interaction. `Regression.terms` maps each term to its columns of X, and an interaction's key is a tuple of its parts.

A *target* is a response. A *selector* is one of bagnb's own regressors. Its `limits` say what it can do. Fast FSR
("ffsr") is forward selection that limits the false selection rate.
"""

import re
from typing import Any

from sklearn.base import clone

from bagnb._text import listed, near_matches
from bagnb.analysis.effects import Term, term_name
from bagnb.analysis.request import CENSORED_TIME_HAS_OWN_MODEL, SELECTORS, Request
from bagnb.library.design.families import FAMILIES, Family
from bagnb.library.selectors.base import Selector, limits_of
from bagnb.reader.cells import folded
from bagnb.reader.regression_data import Regression
from bagnb.survival.model import HAZARD

_MOST_FOR_BEST_SUBSET = 15  # columns of X; with more, the default for several targets is the lasso, which is quicker
_MOST_WITHOUT_SELECTION = 1000  # columns of X, for a selector that fits them all
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()]*\))")


def family_for(request: Request, data: Regression) -> Family:
    """Return the family of the model, or raise ValueError if the targets or the options do not suit it."""
    offset = data.formula.offset if data.formula else ""
    if data.event:
        if offset or request.exposure or request.trials or request.family:
            raise ValueError(CENSORED_TIME_HAS_OWN_MODEL)
        return HAZARD
    family = FAMILIES[_family_name(request, data, offset)]
    if offset and not family.is_rate:
        raise ValueError(
            "offset() is the logarithm of an exposure, as with --exposure, so it goes with --family poisson. In a "
            "linear model, subtract it from the target: 'y - z ~ x'."
        )
    _check_targets(data, family)
    return family


def _family_name(request: Request, data: Regression, offset: str) -> str:
    """Name the family. Only the user, an exposure, trials or a target of two words makes it other than Gaussian."""
    if request.family:
        return request.family
    if request.exposure or offset.startswith("offset(log("):
        return "poisson"
    if data.classes or data.is_grouped:
        return "binomial"
    return "gaussian"


def _check_targets(data: Regression, family: Family) -> None:
    """Raise ValueError if the family cannot model the targets' values, or so many targets."""
    name = data.y.columns[0]
    y = data.y.iloc[:, 0]
    if family.is_binary and y.nunique() > 2:
        raise ValueError(
            f"--family binomial takes a response with two classes, but {name!r} has {y.nunique()} values. For "
            "a count or a proportion of events, give the count as --target and the number of trials as --trials. "
            "Ordinal and multiclass outcomes are not supported; the nearest is one category against the rest."
        )
    if not family.is_linear and data.y.shape[1] > 1:
        raise ValueError(f"The {family.name} family takes one target. Analyse them one at a time.")
    if family.is_rate and (y < 0).any():
        raise ValueError(f"A count cannot be negative, but {name!r} is in row {y.idxmin()}.")


def selector_for(request: Request, data: Regression, family: Family) -> tuple[str, Selector]:
    """Return the selector's key in `SELECTORS`, and a copy of it that is set up for the family and the data's terms."""
    name = request.selector or _default_selector(data)
    _, prototype = SELECTORS[name]
    selector = clone(prototype)
    kept_terms = _kept_terms(request, data)
    _check_suits_model(name, selector, data, family)
    _check_suits_size(name, selector, data, n_kept=len(kept_terms))

    kept_columns = [column for term in kept_terms for column in data.terms[term]]
    compound_terms = {term: columns for term, columns in data.terms.items() if columns != [term]}
    options: dict[str, Any] = {
        "family": family.name,
        "design_effect": request.design_effect,
        "keep": kept_columns or None,
        "terms": compound_terms or None,  # a column that is not listed is a term by itself
    }
    accepted = selector.get_params()
    selector.set_params(**{option: value for option, value in options.items() if option in accepted})
    return name, selector


def _default_selector(data: Regression) -> str:
    """Return the key in `SELECTORS` for a user who names none: fast FSR, or for several targets BIC or the lasso."""
    if data.y.shape[1] == 1:
        return "ffsr"
    # Fast FSR takes only one target, and a lasso could choose an interaction without its main effects.
    if data.X.shape[1] <= _MOST_FOR_BEST_SUBSET or _has_interactions(data):
        return "bic"
    return "lasso"


def _check_suits_model(name: str, selector: Selector, data: Regression, family: Family) -> None:
    """Raise ValueError if the selector cannot take several targets, the family or interactions, and has to."""
    limits = limits_of(selector)
    if data.y.shape[1] > 1 and not limits.several_responses:
        raise ValueError(f"Selector {name} takes one target. For several, use lasso, cp, aic, bic, pillai or full.")
    if not family.is_linear and not _takes_family(selector):
        alternatives = [key for key, (_, other) in SELECTORS.items() if _takes_family(other)]
        raise ValueError(
            f"Selector {name} is for linear models. For a {family.model_name} model use {', '.join(alternatives)}."
        )
    if _has_interactions(data) and limits.splits_terms:
        raise ValueError("A lasso could choose an interaction without its main effects. Use --selector ffsr or step.")


def _check_suits_size(name: str, selector: Selector, data: Regression, n_kept: int) -> None:
    """Raise ValueError if the data have too many columns or terms, or too few rows. Kept terms are not searched."""
    limits = limits_of(selector)
    n, m = data.X.shape
    fits_all_columns = limits.needs_full_model or not limits.selects
    too_many_columns = fits_all_columns and m > _MOST_WITHOUT_SELECTION
    too_few_rows = limits.needs_full_model and n < m + data.y.shape[1] + 1
    if too_many_columns or too_few_rows:
        raise ValueError(
            f"Selector {name} fits all {m:,} predictors, which takes more rows than that, and at most "
            f"{_MOST_WITHOUT_SELECTION:,} predictors; there are {n:,} rows. "
            "Use --selector ffsr, for one target at a time."
        )
    if len(data.terms) - n_kept > limits.most_terms:
        raise ValueError(
            f"Selector {name} searches at most {limits.most_terms} terms. Use --selector step, ffsr or lasso."
        )


def _takes_family(selector: Selector) -> bool:
    return "family" in selector.get_params()


def _has_interactions(data: Regression) -> bool:
    return any(isinstance(term, tuple) for term in data.terms)


def _kept_terms(request: Request, data: Regression) -> list[Term]:
    """Return the terms that --keep names, each once, or raise ValueError for a name that is no term."""
    if not request.keep:
        return []
    by_spelling = {_plain_spelling(term_name(term)): term for term in data.terms}
    by_spelling |= {f"c({spelling})": term for spelling, term in by_spelling.items()}  # a formula's C(x) is x

    kept = []
    for entry in request.keep:
        # Commas separate names, unless they are part of one, as in "bs(x, df=4)".
        names = [entry] if _plain_spelling(entry) in by_spelling else _COMMA_OUTSIDE_BRACKETS.split(entry)
        for name in names:
            if _plain_spelling(name) not in by_spelling:
                known = [term_name(term) for term in data.terms]
                raise ValueError(
                    f"--keep {name!r} is no term of the model.{near_matches(name, known)} "
                    f"The terms are {listed(known)}."
                )
            kept.append(by_spelling[_plain_spelling(name)])
    return list(dict.fromkeys(kept))


def _plain_spelling(name: str) -> str:
    """Return a term's name in a form that ignores case, spaces, backticks, and the choice between ^ and **."""
    return folded(name).replace(" ", "").replace("`", "").replace("^", "**")
