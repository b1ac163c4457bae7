"""The figures and tables of the report on a user's data, with their captions."""

import numpy as np
import pandas as pd

from bagnb.analysis import curves, output
from bagnb.analysis.effects import Effect, typical
from bagnb.analysis.paper_table import for_people
from bagnb.analysis.predictions import round_times
from bagnb.analysis.workflow import Analysis
from bagnb.report import analysis_drawings, drawings, show
from bagnb.report.text import literal, plot_label
from bagnb.survival.checks import kaplan_meier

_MOST_EFFECTS, _MOST_CURVES, _MOST_ROWS = 25, 8, 120


def data_as_read(analysis: Analysis) -> None:
    data = analysis.data
    event = data.sampling[["event"]] if analysis.survival else None
    columns = pd.concat(
        [data.y, event, data.X.iloc[:, :200].drop(columns=_basis_columns(analysis), errors="ignore")], axis=1
    )
    columns = pd.concat([columns, data.raw[[each.name for each in _curves(analysis)]]], axis=1)
    summary = pd.DataFrame({"mean": columns.mean(), "sd": columns.std(), "min": columns.min(), "max": columns.max()})
    if columns.isna().any(axis=None):
        summary["missing"] = columns.isna().sum()
    caption = f"{'Each column' if data.X.shape[1] <= 200 else 'The first columns'} as read. Check them."
    show.table(summary.rename_axis("column"), caption, -5, folded=data.X.shape[1] > 15)


def table_for_a_paper(analysis: Analysis, table: pd.DataFrame, target: str) -> None:
    rows = ", in the rows that have it" if table["missing"].sum() else ""
    notes = {  # each with whether it applies
        f"Effects on {_outcome(analysis, target)}.": True,
        "A number's effect is per unit.": (table["row"] == "slope").any(),
        f"**Unadjusted** is ordinary regression on that variable alone{rows}.": True,
        f"**{analysis.estimate_name.capitalize()}** is adjusted for the other predictors.": True,
        "It lies between the bagged fit and the full model.": analysis.request.combine == "stein",
        "**p** tests a factor or a curve as a whole, in the full model.": table["p_value"].notna().any(),
        f"**Selected** is the share of {analysis.selected_in} in which it is picked.": analysis.selector != "full",
        "**Kept** means that it is in every model.": table["kept"].any(),
        "The effect of a variable that is in an interaction holds where its partner is 0 or at its baseline.": any(
            effect.is_interaction for effect in analysis.effects
        ),
        f"These are the first {_MOST_ROWS} rows.": len(table) > _MOST_ROWS,
        "`bagnb analyze --table FILE.csv` saves the table.": True,
    }
    caption = " ".join(note for note, applies in notes.items() if applies)
    show.table(for_people(table[:_MOST_ROWS], analysis.request.level, analysis.estimate_name), caption)


def effects(analysis: Analysis, target: str) -> None:
    """The forest plot, and a figure for each curve."""
    data, level, ratio = analysis.data, analysis.request.level, analysis.family_record.ratio_name.replace("_", " ")
    every = analysis.coefficients.loc[target].iloc[1:].drop(_basis_columns(analysis))
    if len(every):
        sizes = data.X.std().where(~(data.X.isin([0, 1]) | data.X.isna()).all(), 1.0)
        strength = (every["estimate"].abs() * sizes[every.index]).round(9)
        top = every.iloc[np.sort(np.lexsort((-strength, -output.share_selected(every)))[:_MOST_EFFECTS])]
        label = f"{ratio or f'change in {plot_label(target)}'}, per sd of a number, or against the baseline"
        names = [data.labels.get(name, name) for name in top.index]
        show.figure(
            drawings.effects(
                top, analysis.naive.loc[target], sizes, label, level, names, bool(ratio), analysis.estimate_name
            ),
            f"Effects on {_outcome(analysis, target)}, on a common scale"
            + f", for the {len(top)} predictors that are selected most often" * (len(top) < len(every))
            + ". The **naive** intervals are what ordinary regression prints after one selection, as if the predictors"
            " had been fixed in advance"
            + " and one imputation were the truth" * bool(data.raw.isna().any(axis=None))
            + ".",
        )
    for effect in _curves(analysis)[:_MOST_CURVES]:
        found, median = curves.effect_curves(analysis, effect, target), typical(data)[effect.name].item()
        y = ratio or f"change in {plot_label(target)}"
        show.figure(
            analysis_drawings.effect_curves(found, data.raw[effect.name], effect.label, y, bool(ratio)),
            f"The effect of {literal(effect.label)} against its median, {median:.4g}, with a {100 * level:g}%"
            " interval at each value. The marks show the data.",
        )


def coefficients(analysis: Analysis, target: str) -> None:
    every, level, link = analysis.coefficients.loc[target], analysis.request.level, analysis.family_record.link_name
    shown = output.most_selected(every := every.drop(_basis_columns(analysis)))
    if shown["estimate"].notna().any():
        show.table(
            output.with_naive(output.readable(shown, level), analysis.naive.loc[target], level),
            f"Coefficients{f' ({link})' * bool(link)} for {target}, with standard errors and the naive figures"
            + (": the most selected. `bagnb analyze --json` gives them all." if len(shown) < len(every) else "."),
            folded=True,
        )


def survival_curves(analysis: Analysis) -> None:
    """Of subjects at low, middle and high risk; and by the groups of a kept term, if there is one."""
    assert (survival := analysis.survival) is not None
    time, band = str(analysis.data.y.columns[0]), f"with a {100 * analysis.request.level:g}% interval at each time"
    rows, times = curves.subjects_by_risk(analysis), survival.follow_up.times
    pooled = pd.Series(kaplan_meier(survival.time, survival.event, survival.subject_weights, times), times)
    figures = [(rows, pooled, f"three subjects, at the 10th, 50th and 90th percentile of the fitted hazard, {band}")]
    if effect := curves.grouping(analysis):
        words = "a subject at the median of each number and the baseline of each factor"
        words += f", by {literal(effect.label)}, {band}"
        figures.append((curves.subjects_by_group(analysis, effect), None, words))
    for X, extra, words in figures:
        numbers = survival.curves(X, round_times(times), analysis.request.level).drop(columns="standard_error")
        drawing = analysis_drawings.survival_curves(
            curves.survival_curves(analysis, X), analysis.data.labels.get(time, time), extra
        )
        show.figure(drawing, f"Predicted survival of {words}.", numbers.rename_axis("subject"), {"": 3, "time": -6})


def _curves(analysis: Analysis) -> list[Effect]:
    return [effect for effect in analysis.effects if effect.is_curve and effect.variable]


def _basis_columns(analysis: Analysis) -> list[str]:
    return [column for effect in analysis.effects if effect.is_curve for column in effect.columns]


def _outcome(analysis: Analysis, target: str) -> str:
    data, name = analysis.data, literal(analysis.data.labels.get(target, target))
    if analysis.survival:
        return f"the hazard that {literal(data.event)}"
    if analysis.family_record.is_binary and not data.is_grouped:
        event = data.classes[target][-1] if target in data.classes else f"{data.y[target].max():g}"
        return f"the odds that {name} is {literal(event)}"
    return name
