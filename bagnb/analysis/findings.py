"""What an analyst would tell a colleague about an analysis, as Markdown for the report."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from bagnb._text import listed, literal
from bagnb._types import Array
from bagnb.analysis.request import term_name
from bagnb.analysis.run import Analysis
from bagnb.bagging import bag_of
from bagnb.inference.stability import Stability


def what_matters(analysis: Analysis, target: str) -> str:
    """The terms with a coefficient whose interval excludes zero, by the spread that they give the fit."""
    table, X, level = analysis.coefficients.loc[target].iloc[1:], analysis.data.X, f"{100 * analysis.request.level:g}%"
    clear = (table["lower"] * table["upper"] > 0) & table["identified"]
    if len(table) > 50:  # among so many, some intervals exclude zero by chance
        clear &= table["selected"] >= 0.5
    names, strengths = set(table.index[clear]), {}
    for term, columns in analysis.data.terms.items():
        if names.intersection(columns):
            slopes = table.loc[columns, "estimate"]
            if len(columns) > 1:
                label = literal(term_name(term))
            else:
                label = f"{literal(columns[0])} ({'raises' if slopes.item() > 0 else 'lowers'} it)"
            strengths[label] = round((X[columns] @ slopes).std(), 9)
    if strengths:
        ranked = sorted(strengths, key=strengths.__getitem__, reverse=True)
        return (
            f"For {literal(target)}, the strongest first: **{listed(ranked)}**. "
            + f"Each has a {level} interval clear of zero."
        )
    score = analysis.performance.loc[target, "out_of_bag"].iloc[0]
    if score < (0.65 if analysis.family_record.is_binary else 0.1):
        return f"No predictor has a clear effect on {literal(target)}."
    leaders = table["selected"].nlargest(3).index
    return (
        f"The predictors tell much about {literal(target)} together, but they overlap, so no one of them has a clear "
        f"effect of its own. Those selected most often are **{listed(list(map(literal, leaders)))}**."
    )


def how_stable(stability: Stability | None, selects: bool) -> str:
    if not selects:
        return "Nothing was selected: every fit has all the predictors."
    if stability is None:
        return "There are too few rows to repeat the selection on half of them."
    variables = stability.variables
    kept = variables.index[variables["kept"]] if "kept" in variables else []
    shares, own = variables["selected"].drop(kept), stability.models.query("chosen")["share"].item()
    steady, open_ = (
        list(map(literal, shares.index[rows])) for rows in (shares >= 0.8, shares.between(0.2, 0.8, "left"))
    )
    other = "other " if len(kept) else ""
    return (
        f"One selection picks {listed(list(map(literal, stability.chosen))) or 'no predictor'}. That exact model "
        f"wins in **{own:.0%}** of random halves of the rows. "
        + (f"Kept in every model: {listed(list(map(literal, kept)))}. " if len(kept) else "")
        + (
            f"Nearly always selected: {listed(steady)}."
            if steady
            else f"No {other}predictor is selected in 80% of them."
        )
        + (f" Selected in some halves and not in others: {listed(open_)}." if open_ else "")
    )


def how_well(analysis: Analysis, target: str) -> str:
    table = analysis.performance.loc[target]
    ours, full = table["out_of_bag"], float(table["full_out_of_bag"].iloc[0])
    if analysis.family_record.is_binary:
        score = f"the AUC is **{ours['auc']:.2f}**, where 0.5 is a guess and 1 is perfect"
        comparison = f" With all predictors it is {full:.2f}."
    else:
        share = "variance" if analysis.family_record.is_linear else "deviance"
        score = (
            f"it explains **{max(ours.iloc[0], 0):.0%}** of the {share} of {literal(target)}, "
            f"with a typical error of {ours['rmse']:.3g}"
        )
        comparison = f" With all predictors it explains {max(full, 0):.0%}."
    return f"On rows that a fit has not seen, {score}.{'' if math.isnan(full) else comparison}"


def residuals(analysis: Analysis) -> tuple[Array, Array]:
    """Fitted values and Pearson residuals, (n, p) each."""
    engine = bag_of(analysis.model).engine
    fitted = analysis.model.predict(analysis.data.X).reshape(engine.y.shape)
    scale = np.sqrt(engine.weights[:, None] / engine.family.variance(fitted))
    return fitted, (engine.in_user_units(engine.y) - fitted) * scale


def checks(analysis: Analysis, fitted: Array, errors: Array) -> pd.DataFrame:
    """By target: a test that the residuals bend with the fit, and the row that is furthest from it."""
    rows, link = {}, analysis.family_record.link
    for name, fit, error in zip(analysis.data.y, link(fitted).T, errors.T, strict=True):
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


def what_to_beware_of(analysis: Analysis, checked: pd.DataFrame) -> list[str]:
    (n, m), found = analysis.data.X.shape, list(map(literal, analysis.warnings))
    if (checked["p for curvature"] < 0.01).any():
        positive = analysis.family_record.is_linear and (analysis.data.y > 0).all(axis=None)
        logarithm = "the logarithm of the target, or " if positive and not analysis.request.formula else ""
        found.append(
            f"The residuals curve. With `--formula`, try {logarithm}a spline such as `bs(x, df=4)`, or an interaction."
        )
    worst = checked.loc[checked["largest residual, in sd"].idxmax()]
    if analysis.family_record.is_linear and worst["largest residual, in sd"] > stats.norm.isf(0.005 / n):
        found.append(f"Row {worst['in row']:.0f} is far from the fit. Check it for a mistake.")
    if n < 5 * m:
        found.append("There are fewer than five rows for each predictor, so any selection is fragile.")
    return found
