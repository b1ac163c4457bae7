"""What an analyst would tell a colleague about an analysis, as Markdown for the report, and the checks behind it.

There are four questions: what matters, how stable that is, how well it predicts, and what to beware of. `in_brief`
joins the answers. Any text from the user's file goes through `literal`, so that Markdown shows it as it is.

A *target* is a response. An *effect* is the columns of X that are reported together: a slope, a factor, a curve or an
interaction. A row's *out-of-bag* prediction comes from the resamples that lack it. AUC is the area under the ROC curve.
A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads.

A *notice* is a note or a warning for the user. `Notice.of` makes one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in. Besides Python's formats,
`{--formula}` names that option (see `bagnb._messages`). A lower *gravity* is graver.

A *term* is one or more columns of X that selection takes or leaves together, such as the dummies of a factor. An
interaction's key is the tuple of its parts.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from bagnb._messages import Gravity, Notice
from bagnb._text import listed, literal
from bagnb._types import Array
from bagnb.analysis.effects import Effect
from bagnb.analysis.formatting import p_statement
from bagnb.analysis.results import Analysis
from bagnb.library.bagging import bag_of
from bagnb.library.inference.stability import Stability
from bagnb.survival.checks import martingale_residuals

_MANY_SLOPES = 50  # among more, some intervals exclude zero by chance

# Shares of the resamples in which a predictor is selected.
_SOMETIMES = 0.2
_USUALLY = 0.5
_NEARLY_ALWAYS = 0.8

# The out-of-bag scores from which the predictors are said to tell much about the target.
_USEFUL_CONCORDANCE = 0.6
_USEFUL_AUC = 0.65
_USEFUL_SHARE_EXPLAINED = 0.1

_CHECK_ALPHA = 0.01  # the size of the tests for curvature and for an outlier
_FEWEST_PER_PREDICTOR = 5  # rows, or events if the target is a censored time


def what_matters(analysis: Analysis, target: str) -> str:
    """Name the effects on a target that are clear, the strongest first, or say that none is.

    An effect of one column is clear if its interval excludes no effect. A factor or a curve is judged by its test as a
    whole, where it has one.
    """
    clear_columns = _columns_clear_of_zero(analysis, target)
    clear = []
    doubtful = []  # some column's interval excludes no effect, yet the whole fails its test
    for effect in analysis.effects:
        has_clear_column = not clear_columns.isdisjoint(effect.columns)
        p = analysis.whole_tests.get((target, effect.name))
        if p is None:
            if has_clear_column:
                clear.append(effect)
        elif p < 1 - analysis.request.level:
            clear.append(effect)
        elif has_clear_column and not effect.is_curve:
            doubtful.append(f"{literal(effect.label)} ({p_statement(p)})")

    text = _on_clear_effects(analysis, target, clear) if clear else _on_no_clear_effect(analysis, target)
    if doubtful:
        text += (
            f" Some category of {listed(doubtful)} has an interval clear of {_no_effect(analysis)}, but that can "
            "happen by chance among several, and as a whole there is no clear effect."
        )
    return text


def _columns_clear_of_zero(analysis: Analysis, target: str) -> set[str]:
    """Return the columns of X whose intervals exclude 0. Among many, they must usually be selected as well."""
    slopes = analysis.coefficients.loc[target].iloc[1:]
    is_clear = (slopes["lower"] * slopes["upper"] > 0) & slopes["identified"]
    if len(slopes) > _MANY_SLOPES:
        is_clear &= slopes["selected"] >= _USUALLY
    return set(slopes.index[is_clear])


def _no_effect(analysis: Analysis) -> str:
    """Return the word for the value that means no effect, on the scale that the report shows."""
    return "1" if analysis.family_record.ratio_name else "zero"


def _target_label(analysis: Analysis, target: str) -> str:
    return literal(analysis.data.labels.get(target, target))


def _on_clear_effects(analysis: Analysis, target: str, effects: list[Effect]) -> str:
    """List the clear effects by strength, which is the standard deviation of an effect's part of the fit."""
    level = analysis.request.level
    estimates = analysis.coefficients.loc[target].iloc[1:]["estimate"]
    strengths = {}
    for effect in effects:
        slopes = estimates.loc[effect.columns]
        part_of_fit = analysis.data.X[effect.columns] @ slopes
        strengths[_with_direction(analysis, effect, slopes)] = round(part_of_fit.std(), 9)  # so that ties stay ties
    ranked = sorted(strengths, key=lambda name: strengths[name], reverse=True)

    outcome = (
        f"the hazard that {literal(analysis.data.event)}" if analysis.survival else _target_label(analysis, target)
    )
    evidence = f"has a {100 * level:g}% interval clear of {_no_effect(analysis)}"
    if any(tested == target and p < 1 - level for (tested, _), p in analysis.whole_tests.items()):
        evidence += f", or as a factor or curve passes a {100 * (1 - level):g}% test as a whole"
    if len(ranked) > 1:
        text = f"For {outcome}, the strongest first: **{listed(ranked)}**. Each {evidence}."
    else:
        text = f"For {outcome}: **{ranked[0]}**. It {evidence}."

    fragile = [literal(effect.label) for effect in effects if analysis.share_selected(effect, target) < _USUALLY]
    if fragile:
        text += f" Half of the data is usually too little for selection to find {listed(fragile)}."
    return text


def _with_direction(analysis: Analysis, effect: Effect, slopes: pd.Series) -> str:
    """Name an effect, and say whether it raises or lowers the target if it is one slope, and in no interaction."""
    interacting_terms = {part for term in analysis.data.terms if isinstance(term, tuple) for part in term}
    if len(slopes) > 1 or effect.is_interaction or interacting_terms.intersection(effect.terms):
        return literal(effect.label)
    column = effect.columns[0]
    direction = "raises" if slopes.item() > 0 else "lowers"
    return f"{literal(analysis.data.labels.get(column, column))} ({direction} it)"


def _on_no_clear_effect(analysis: Analysis, target: str) -> str:
    """Say that no effect is clear, and whether the predictors together still predict the target."""
    name = _target_label(analysis, target)
    main_score = analysis.performance.loc[target, "out_of_bag"].iloc[0]
    if main_score < _useful_score(analysis):
        return f"No predictor has a clear effect on {name}."
    text = f"Together the predictors tell much about {name}, but none has a clear effect of its own."
    if analysis.selects:
        shares = {literal(effect.label): analysis.share_selected(effect, target) for effect in analysis.effects}
        leaders = list(pd.Series(shares).nlargest(3).index)
        text += f" Those selected most often are **{listed(leaders)}**."
    return text


def _useful_score(analysis: Analysis) -> float:
    """Return the out-of-bag score, in this model's main measure, from which the predictors count as useful."""
    if analysis.survival:
        return _USEFUL_CONCORDANCE
    if analysis.family_record.is_binary:
        return _USEFUL_AUC
    return _USEFUL_SHARE_EXPLAINED


def stability_of(analysis: Analysis) -> Stability | None:
    """Return the model's stability over half-samples, with the file's labels for its variables.

    Return None if the selector does not select, or half of the rows are too few.
    """
    if not analysis.in_halves:
        return None
    stability = analysis.model.stability()
    labels = analysis.data.labels
    variables = stability.variables.rename(index=labels)
    chosen = tuple(labels.get(name, name) for name in stability.chosen)
    return replace(stability, variables=variables, chosen=chosen)


def how_stable(stability: Stability | None, selects: bool) -> str:
    """Say what one selection picks, and how often random halves of the data agree with it."""
    if not selects:
        return "Nothing was selected: every fit has all the predictors."
    if stability is None:
        return "There are too few rows to repeat the selection on half of them."

    variables = stability.variables
    kept = list(variables.index[variables["kept"]]) if "kept" in variables else []
    picked = [name for name in stability.chosen if name not in kept]
    share_of_model = stability.models.query("chosen")["share"].item()
    shares = variables["selected"].drop(kept).round(2)  # as they are printed
    steady = list(shares.index[shares >= _NEARLY_ALWAYS])
    unsettled = list(shares.index[shares.between(_SOMETIMES, _NEARLY_ALWAYS, inclusive="left")])
    predictor = "other predictor" if kept else "predictor"

    sentences = []
    if kept:
        sentences.append(f"Kept in every model: {_names(kept)}.")
    picks = _names(picked) or f"no {predictor}"
    sentences.append(f"One selection picks {picks}.")
    sentences.append(f"That exact model wins in **{share_of_model:.0%}** of random halves of the data.")
    if steady:
        sentences.append(f"Nearly always selected: {_names(steady)}.")
    else:
        sentences.append(f"No {predictor} is selected in {_NEARLY_ALWAYS:.0%} of them.")
    if unsettled:
        sentences.append(f"Selected in {100 * _SOMETIMES:.0f} to {_NEARLY_ALWAYS:.0%} of them: {_names(unsettled)}.")
    return " ".join(sentences)


def _names(names: list[str]) -> str:
    """Write the user's names as "a, b and c", safe for Markdown."""
    return listed([literal(name) for name in names])


def how_well(analysis: Analysis, target: str) -> str:
    """Say how well a target is predicted out of bag, and how well the full model does if that is another model."""
    table = analysis.performance.loc[target]  # by measure, the main one first
    score = table["out_of_bag"].iloc[0]
    full_score = float(table["full_out_of_bag"].iloc[0])
    if analysis.survival or analysis.family_record.is_binary:
        measure = "concordance" if analysis.survival else "AUC"
        result = f"the {measure} is **{score:.2f}**, where 0.5 is a guess and 1 is perfect"
        full_result = f"it is {full_score:.2f}"
    else:
        spread = "variance" if analysis.family_record.is_linear else "deviance"
        result = (
            f"it explains **{max(score, 0):.0%}** of the {spread} of {literal(target)}, "
            f"with a typical error of {table.loc['rmse', 'out_of_bag']:.3g}"
        )
        full_result = f"it explains {max(full_score, 0):.0%}"
    units = "subjects" if analysis.survival else "rows"
    text = f"On {units} that a fit has not seen, {result}."
    if analysis.selects and not math.isnan(full_score):
        text += f" With all predictors {full_result}."
    return text


def residuals(analysis: Analysis) -> tuple[Array, Array]:
    """Return the fitted values and the Pearson residuals, each (rows, targets).

    For a censored time they are the centred log hazards and the martingale residuals.
    """
    if analysis.survival:
        log_hazards, errors = martingale_residuals(analysis.survival)
        return log_hazards[:, None], errors[:, None]
    bag = bag_of(analysis.model)
    engine = bag.engine
    fitted = analysis.model.predict(bag.rows_as_fitted(analysis.data.X)).reshape(engine.y.shape)
    raw_residuals = engine.in_user_units(engine.y) - fitted
    scale = np.sqrt(engine.weights[:, None] / engine.family.variance(fitted))
    return fitted, raw_residuals * scale


def checks(analysis: Analysis, fitted: Array, errors: Array) -> pd.DataFrame:
    """Return, by target, the p-value of a test that the residuals curve, and the size and row of the largest one.

    `fitted` and `errors` are what `residuals` returns.
    """
    linear_predictors = fitted if analysis.survival else analysis.family_record.link(fitted)
    rows = {}
    for target, eta, error in zip(analysis.data.y, linear_predictors.T, errors.T, strict=True):
        is_inexact = error.std() > 1e-8 * eta.std()  # or else the residuals are only rounding error
        can_curve = len(np.unique(eta.round(9))) > 2
        is_checked = is_inexact and can_curve
        rows[target] = {
            "p for curvature": _p_for_curvature(eta, error) if is_checked else 1.0,
            "largest residual, in sd": np.abs(error).max() / error.std() if is_checked else 0.0,
            "in row": analysis.data.y.index[np.abs(error).argmax()],
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("target")


def _p_for_curvature(eta: Array, errors: Array) -> float:
    """Test that residuals are uncorrelated with the part of eta² that a line in eta does not explain.

    It is a t test that the products of the two have mean 0, and so allows residuals of unequal variance.
    """
    z = stats.zscore(eta)
    line = np.polyval(np.polyfit(z, z**2, 1), z)
    return stats.ttest_1samp((z**2 - line) * errors, 0).pvalue


class Caution(str):
    """A warning as Markdown, which keeps its `notice`. Notebooks list these as text, and hand them on to `in_brief`."""

    notice: Notice


def what_to_beware_of(analysis: Analysis, checked: pd.DataFrame) -> list[Caution]:
    """Return the analysis's warnings and those that the report adds, the gravest first. `checked` is from `checks`."""
    notices = [notice for notice in analysis.told if notice.gravity < Gravity.NOTE]
    notices += _about_curvature(analysis, checked)
    notices += _about_outliers(analysis, checked)
    notices += _about_sample_size(analysis)
    cautions = []
    for notice in sorted(notices, key=lambda notice: notice.gravity):
        caution = Caution(literal(analysis.wording.words(notice)))
        caution.notice = notice
        cautions.append(caution)
    return list(dict.fromkeys(cautions))


def _about_curvature(analysis: Analysis, checked: pd.DataFrame) -> list[Notice]:
    """Warn if the test finds that any target's residuals curve, and suggest what to try in a formula."""
    if not (checked["p for curvature"] < _CHECK_ALPHA).any():
        return []
    can_take_logarithm = analysis.family_record.is_linear and (analysis.data.y > 0).all(axis=None)
    remedy = "With {--formula}, try "
    if can_take_logarithm and not analysis.request.formula:
        remedy += "the logarithm of the target, or "
    remedy += "a spline such as bs(x, df=4), or an interaction."
    return [Notice.of("curved_residuals", "The residuals curve.", remedy, gravity=Gravity.BIAS)]


def _about_outliers(analysis: Analysis, checked: pd.DataFrame) -> list[Notice]:
    """Warn if a linear model's largest residual is beyond Bonferroni's two-sided bound for normal errors."""
    worst = checked.loc[checked["largest residual, in sd"].idxmax()]
    bound = stats.norm.isf(_CHECK_ALPHA / 2 / len(analysis.data.X))
    if analysis.family_record.is_linear and worst["largest residual, in sd"] > bound:
        finding = "Row {row:.0f} is far from the fit."
        remedy = "Check it for a mistake."
        return [Notice.of("outlier", finding, remedy, gravity=Gravity.ERROR_BARS, row=worst["in row"])]
    return []


def _about_sample_size(analysis: Analysis) -> list[Notice]:
    """Warn if there are few rows for each column of X; or few events, if the target is a censored time."""
    n, m = analysis.data.X.shape
    count = analysis.survival.event.sum() if analysis.survival else n
    if count >= _FEWEST_PER_PREDICTOR * m:
        return []
    units = "events" if analysis.survival else analysis.units
    finding = "There are fewer than five {units} for each predictor, so any selection is fragile."
    return [Notice.of("few_per_predictor", finding, gravity=Gravity.ERROR_BARS, units=units)]


def in_brief(analysis: Analysis, stability: Stability | None, beware: list[Caution]) -> str:
    """Return the answer at the top of the report, as four points. A caution that may undo the rest comes first."""
    targets = list(analysis.data.y)
    points = [
        f"**What matters.** {' '.join(what_matters(analysis, target) for target in targets)}",
        f"**How stable.** {how_stable(stability, analysis.selects)}",
        f"**How well it predicts.** {' '.join(how_well(analysis, target) for target in targets)}",
    ]
    caution = f"**Beware.** {_gravest_caution(analysis, beware)}"
    if beware and beware[0].notice.gravity <= Gravity.BIAS:
        points.insert(0, caution)
    else:
        points.append(caution)
    return "\n".join(f"- {point}" for point in points)


def _gravest_caution(analysis: Analysis, beware: list[Caution]) -> str:
    """Return the first caution's finding, without its remedy, and a link to the section that has them all."""
    if not beware:
        return "No check raised a doubt."
    notice = beware[0].notice
    finding = literal(analysis.wording.format(notice.finding, **notice.figures)).rstrip(".;")
    linked = "this" if len(beware) == 1 else f"all {len(beware)} cautions"
    return f"{finding}. [Read on](#what-to-beware-of) for {linked}."
