"""What an analyst would tell a colleague about an analysis, as Markdown for the report."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from bagnb._messages import Gravity, Notice
from bagnb._text import listed, literal
from bagnb._types import Array
from bagnb.analysis.effects import Effect
from bagnb.analysis.output import p_value
from bagnb.analysis.workflow import Analysis
from bagnb.library.bagging import bag_of
from bagnb.library.inference.stability import Stability
from bagnb.survival.checks import martingale_residuals


def what_matters(analysis: Analysis, target: str) -> str:
    """The effects that are clear, by the spread that they give the fit. A factor or a curve is judged as a whole."""
    table, data, level = analysis.coefficients.loc[target].iloc[1:], analysis.data, analysis.request.level
    apart = (table["lower"] * table["upper"] > 0) & table["identified"]
    if len(table) > 50:  # among so many, some intervals exclude zero by chance
        apart &= table["selected"] >= 0.5
    strengths, doubtful, fragile, names = {}, [], [], set(table.index[apart])
    for effect in analysis.effects:
        p, some = analysis.whole_tests.get((target, effect.name)), bool(names.intersection(effect.columns))
        if some if p is None else p < 1 - level:
            slopes = table.loc[effect.columns, "estimate"]
            strengths[_described(analysis, effect, slopes)] = round((data.X[effect.columns] @ slopes).std(), 9)
            fragile += [literal(effect.label)] * (analysis.share_selected(effect, target) < 0.5)
        elif some and p is not None and not effect.is_curve:
            doubtful.append(f"{literal(effect.label)} ({p_value(p, 'p ')})")
    nothing, name = "1" if analysis.family_record.ratio_name else "zero", literal(data.labels.get(target, target))
    aside = (
        f" Some category of {listed(doubtful)} has an interval clear of {nothing}, but that can happen by chance among "
        "several, and as a whole there is no clear effect."
    ) * bool(doubtful)
    if strengths:
        ranked = sorted(strengths, key=strengths.__getitem__, reverse=True)
        whole = f", or as a factor or curve passes a {100 * (1 - level):g}% test as a whole" * any(
            t == target and p < 1 - level for (t, _), p in analysis.whole_tests.items()
        )
        weak = bool(fragile) * (f" Half of the data is usually too little for selection to find {listed(fragile)}.")
        subject = f"the hazard that {literal(data.event)}" if analysis.survival else name
        return (
            f"For {subject}, the strongest first: **{listed(ranked)}**. "
            f"Each has a {100 * level:g}% interval clear of {nothing}{whole}.{weak}{aside}"
        )
    score = analysis.performance.loc[target, "out_of_bag"].iloc[0]
    if score < (0.6 if analysis.survival else 0.65 if analysis.family_record.is_binary else 0.1):
        return f"No predictor has a clear effect on {name}.{aside}"
    shares = pd.Series({literal(effect.label): analysis.share_selected(effect, target) for effect in analysis.effects})
    leaders = f" Those selected most often are **{listed(list(shares.nlargest(3).index))}**." * (
        analysis.selector != "full"
    )
    return f"Together the predictors tell much about {name}, but none has a clear effect of its own.{leaders}{aside}"


def _described(analysis: Analysis, effect: Effect, slopes: pd.Series) -> str:
    """With its direction, if it has just one."""
    parts = {part for term in analysis.data.terms if isinstance(term, tuple) for part in term}
    if len(slopes) > 1 or effect.is_interaction or parts.intersection(effect.terms):
        return literal(effect.label)
    label = analysis.data.labels.get(effect.columns[0], effect.columns[0])
    return f"{literal(label)} ({'raises' if slopes.item() > 0 else 'lowers'} it)"


def stability_of(analysis: Analysis) -> Stability | None:
    """None if nothing is selected, or half of the rows are too few."""
    if not analysis.in_halves:
        return None
    found, labels = analysis.model.stability(), analysis.data.labels
    variables = found.variables.rename(index=labels)
    chosen = tuple(labels.get(name, name) for name in found.chosen)
    return replace(found, variables=variables, chosen=chosen)


def how_stable(stability: Stability | None, selects: bool) -> str:
    if not selects:
        return "Nothing was selected: every fit has all the predictors."
    if stability is None:
        return "There are too few rows to repeat the selection on half of them."
    variables = stability.variables
    kept = variables.index[variables["kept"]] if "kept" in variables else []
    shares, own = variables["selected"].drop(kept).round(2), stability.models.query("chosen")["share"].item()
    steady, open_ = (
        list(map(literal, shares.index[rows])) for rows in (shares >= 0.8, shares.between(0.2, 0.8, "left"))
    )
    other = "other " if len(kept) else ""
    picked = [literal(name) for name in stability.chosen if name not in kept]
    return (
        (f"Kept in every model: {listed(list(map(literal, kept)))}. " if len(kept) else "")
        + f"One selection picks {listed(picked) or f'no {other}predictor'}. That exact model "
        f"wins in **{own:.0%}** of random halves of the data. "
        + (
            f"Nearly always selected: {listed(steady)}."
            if steady
            else f"No {other}predictor is selected in 80% of them."
        )
        + (f" Selected in 20 to 80% of them: {listed(open_)}." if open_ else "")
    )


def how_well(analysis: Analysis, target: str) -> str:
    table = analysis.performance.loc[target]
    ours, full = table["out_of_bag"], float(table["full_out_of_bag"].iloc[0])
    if analysis.survival or analysis.family_record.is_binary:
        measure = "concordance" if analysis.survival else "AUC"
        score = f"the {measure} is **{ours.iloc[0]:.2f}**, where 0.5 is a guess and 1 is perfect"
        comparison = f" With all predictors it is {full:.2f}."
    else:
        share = "variance" if analysis.family_record.is_linear else "deviance"
        score = (
            f"it explains **{max(ours.iloc[0], 0):.0%}** of the {share} of {literal(target)}, "
            f"with a typical error of {ours['rmse']:.3g}"
        )
        comparison = f" With all predictors it explains {max(full, 0):.0%}."
    comparison *= not math.isnan(full) and analysis.selector != "full"
    return f"On {'subjects' if analysis.survival else 'rows'} that a fit has not seen, {score}.{comparison}"


def residuals(analysis: Analysis) -> tuple[Array, Array]:
    """Fitted values and Pearson residuals, (n, p) each. For survival: log hazards and martingale residuals."""
    if analysis.survival:
        risks, errors = martingale_residuals(analysis.survival)
        return risks[:, None], errors[:, None]
    engine = bag_of(analysis.model).engine
    X = bag_of(analysis.model).rows_as_fitted(analysis.data.X)
    fitted = analysis.model.predict(X).reshape(engine.y.shape)
    scale = np.sqrt(engine.weights[:, None] / engine.family.variance(fitted))
    return fitted, (engine.in_user_units(engine.y) - fitted) * scale


def checks(analysis: Analysis, fitted: Array, errors: Array) -> pd.DataFrame:
    """By target: a test that the residuals bend with the fit, and the row that is furthest from it."""
    rows, linked = {}, fitted if analysis.survival else analysis.family_record.link(fitted)
    for name, fit, error in zip(analysis.data.y, linked.T, errors.T, strict=True):
        varies = error.std() > 1e-8 * fit.std() and len(np.unique(fit.round(9))) > 2
        curved = 1.0
        if varies:
            z = stats.zscore(fit)
            curved = stats.ttest_1samp((z**2 - np.polyval(np.polyfit(z, z**2, 1), z)) * error, 0).pvalue
        rows[name] = {
            "p for curvature": curved,
            "largest residual, in sd": np.abs(error).max() / error.std() if varies else 0.0,
            "in row": analysis.data.y.index[np.abs(error).argmax()],
        }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("target")


class Caution(str):
    """A warning as Markdown. Notebooks list these as text, and hand them on to `in_brief`."""

    notice: Notice


def what_to_beware_of(analysis: Analysis, checked: pd.DataFrame) -> list[Caution]:
    """The gravest first."""
    n, m = analysis.data.X.shape
    found = [notice for notice in analysis.told if notice.gravity < Gravity.NOTE]
    if (checked["p for curvature"] < 0.01).any():
        positive = analysis.family_record.is_linear and (analysis.data.y > 0).all(axis=None)
        logarithm = "the logarithm of the target, or " if positive and not analysis.request.formula else ""
        remedy = "With {--formula}, try " + logarithm + "a spline such as bs(x, df=4), or an interaction."
        found.append(Notice("curved_residuals", "The residuals curve.", remedy, Gravity.BIAS))
    worst = checked.loc[checked["largest residual, in sd"].idxmax()]
    if analysis.family_record.is_linear and worst["largest residual, in sd"] > stats.norm.isf(0.005 / n):
        finding, remedy = "Row {row:.0f} is far from the fit.", "Check it for a mistake."
        found.append(Notice.of("outlier", finding, remedy, Gravity.ERROR_BARS, row=worst["in row"]))
    count, units = (analysis.survival.event.sum(), "events") if analysis.survival else (n, analysis.units)
    if count < 5 * m:
        finding = "There are fewer than five {units} for each predictor, so any selection is fragile."
        found.append(Notice.of("few_per_predictor", finding, gravity=Gravity.ERROR_BARS, units=units))
    cautions = []
    for notice in sorted(found, key=lambda notice: notice.gravity):
        cautions.append(Caution(literal(analysis.wording.words(notice))))
        cautions[-1].notice = notice
    return list(dict.fromkeys(cautions))


def in_brief(analysis: Analysis, stability: Stability | None, beware: list[Caution]) -> str:
    """The answer at the top of the report. A caution that may undo the rest comes before it."""
    points = [
        f"**What matters.** {' '.join(what_matters(analysis, name) for name in analysis.data.y)}",
        f"**How stable.** {how_stable(stability, analysis.selector != 'full')}",
        f"**How well it predicts.** {' '.join(how_well(analysis, name) for name in analysis.data.y)}",
    ]
    if not beware:
        points.append("**Beware.** No check raised a doubt.")
    else:
        gravest = beware[0].notice
        first = literal(analysis.wording.format(gravest.finding, **gravest.figures)).rstrip(".;")
        rest = "this" if len(beware) == 1 else f"all {len(beware)} cautions"
        place = 0 if gravest.gravity <= Gravity.BIAS else len(points)
        points.insert(place, f"**Beware.** {first}. [Read on](#what-to-beware-of) for {rest}.")
    return "\n".join(f"- {point}" for point in points)
