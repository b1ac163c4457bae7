"""The figures and tables of the report on a user's data, with their captions.

The notebook computes the numbers with `bagnb.analysis`, and these functions put them on the page.
"""

import pandas as pd

from bagnb.analysis import curves, output, tables
from bagnb.analysis.effects import Effect, typical_row
from bagnb.analysis.paper_table import for_people
from bagnb.analysis.results import Analysis
from bagnb.report import analysis_drawings, regression_drawings, show
from bagnb.report.paper_files import caption_for_a_paper, outcome_words
from bagnb.report.text import literal, plot_label

_MOST_OPEN_COLUMNS = 15  # of X; a summary of more is folded away
_MOST_PAPER_ROWS = 120
_MOST_PREDICTIONS = 500
_MOST_OPEN_PREDICTIONS = 30


def summary_table(analysis: Analysis, summary: pd.DataFrame) -> None:
    """Show the table of `tables.summary_of_columns`, by which the user can see that the file was read rightly."""
    n_columns = analysis.data.X.shape[1]
    which = "Each column" if n_columns <= tables.MOST_COLUMNS else "The first columns"
    show.table(summary, f"{which} as read. Check them.", digits=-5, folded=n_columns > _MOST_OPEN_COLUMNS)


def table_for_a_paper(analysis: Analysis, table: pd.DataFrame, target: str) -> None:
    """Show one target's rows of the `paper_table`."""
    cells = for_people(table[:_MOST_PAPER_ROWS], analysis.request.level, analysis.estimate_name)
    caption = caption_for_a_paper(analysis, table, target)
    if len(table) > _MOST_PAPER_ROWS:
        caption += f" These are the first {_MOST_PAPER_ROWS} rows."
    show.table(cells, f"{caption} `bagnb analyze --table FILE.csv` saves the table, and `FILE.tex` gives LaTeX.")


def forest_plot(analysis: Analysis, target: str, coefficients: pd.DataFrame, scales: pd.Series) -> None:
    """Show the leading slopes of `tables.plain_coefficients` beside the naive ones, each times its scale."""
    n_slopes = len(coefficients) - 1
    if not n_slopes:
        return
    slopes = tables.leading_slopes(coefficients, scales)
    figure = regression_drawings.effects(
        slopes,
        analysis.naive.loc[target],
        scales,
        label=f"{_effect_axis_label(analysis, target)}, per sd of a number, or against the baseline",
        level=analysis.request.level,
        names=[analysis.data.labels.get(name, name) for name in slopes.index],
        ratio=bool(analysis.family_record.ratio_name),
        estimate_name=analysis.estimate_name,
    )
    subject = f"Effects on {outcome_words(analysis, target)}, on a common scale"
    if len(slopes) < n_slopes:
        subject += f", for the {len(slopes)} predictors that are selected most often"
    pretence = "the predictors had been fixed in advance"
    if analysis.n_imputed:
        pretence += " and one imputation were the truth"
    naive = f"The **naive** intervals are what ordinary regression prints after one selection, as if {pretence}"
    show.figure(figure, f"{subject}. {naive}.")


def curve_plot(analysis: Analysis, target: str, effect: Effect, effect_curves: dict[str, pd.DataFrame]) -> None:
    """Show the figure of one effect's `curves.effect_curves`."""
    figure = analysis_drawings.effect_curves(
        effect_curves,
        observed=analysis.data.raw[effect.name],
        x=effect.label,
        y=_effect_axis_label(analysis, target),
        ratio=bool(analysis.family_record.ratio_name),
    )
    median = typical_row(analysis.data)[effect.name].item()
    caption = (
        f"The effect of {literal(effect.label)} against its median, {median:.4g}, with a "
        f"{100 * analysis.request.level:g}% interval at each value. The marks show the data."
    )
    show.figure(figure, caption)


def coefficient_table(analysis: Analysis, target: str, coefficients: pd.DataFrame) -> None:
    """Show, folded, a target's `tables.plain_coefficients` beside the naive figures."""
    shown = output.most_selected(coefficients)
    if shown["estimate"].isna().all():  # a survival model, which has no intercept, with nothing but curves
        return
    level = analysis.request.level
    cells = output.with_naive(output.readable(shown, level), analysis.naive.loc[target], level)
    link_name = analysis.family_record.link_name
    scale = f" ({link_name})" if link_name else ""
    caption = f"Coefficients{scale} for {target}, with standard errors and the naive figures"
    if len(shown) < len(coefficients):
        caption += ": the most selected. `bagnb analyze --json` gives them all"
    show.table(cells, f"{caption}.", folded=True)


def survival_plot(analysis: Analysis, comparison: curves.SurvivalComparison) -> None:
    """Show the figure of one of the `curves.survival_comparisons`, with its numbers."""
    if comparison.grouped_by is None:
        subjects = "three subjects, at the 10th, 50th and 90th percentile of the fitted hazard"
    else:
        subjects = "a subject at the median of each number and the baseline of each factor"
        subjects += f", by {literal(comparison.grouped_by.label)}"
    caption = f"Predicted survival of {subjects}, with a {100 * analysis.request.level:g}% interval at each time."
    time = str(analysis.data.y.columns[0])
    time_label = analysis.data.labels.get(time, time)
    figure = analysis_drawings.survival_curves(comparison.curves, time_label, comparison.pooled)
    show.figure(figure, caption, numbers=comparison.at_round_times, digits={"": 3, "time": -6})


def prediction_table(analysis: Analysis, target: str, predictions: pd.DataFrame) -> None:
    """Show the first of a target's predictions, with their rows' identifiers."""
    cells = output.readable(predictions[:_MOST_PREDICTIONS], analysis.request.level)
    opening = "Probability of the event in" if analysis.family_record.is_binary else "Predictions of"
    caption = f"{opening} {literal(target)}"
    if len(predictions) > _MOST_PREDICTIONS:
        caption += f": the first {_MOST_PREDICTIONS} of {len(predictions)}. `bagnb analyze --json` gives them all"
    show.table(output.labelled(analysis, cells), f"{caption}.", folded=len(predictions) > _MOST_OPEN_PREDICTIONS)


def _effect_axis_label(analysis: Analysis, target: str) -> str:
    """Return what an effect is measured in, such as "odds ratio" or "change in price"."""
    ratio_name = analysis.family_record.ratio_name
    return ratio_name.replace("_", " ") if ratio_name else f"change in {plot_label(target)}"
