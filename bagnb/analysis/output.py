"""An analysis as text for people, or as JSON for scripts. The report shows the same tables of text.

A *target* is a response. A *term* is one or more columns of X that selection takes or leaves together, such as the
dummies of a factor. An *effect* is the columns of X that are reported together: a slope, a factor, a curve or an
interaction. *Kept* means in every model. *One selection* is the selector run once on all the rows, and its *naive*
figures are those of ordinary regression on the columns that it picks.
"""

import json
import math
import textwrap

import numpy as np
import pandas as pd

from bagnb._text import listed
from bagnb.analysis.effects import term_name
from bagnb.analysis.formatting import aligned, p_statement, ratio_with_interval, rounded_to_error
from bagnb.analysis.methods_paragraph import methods_paragraph
from bagnb.analysis.request import SELECTORS
from bagnb.analysis.results import Analysis, interval_notes
from bagnb.library.design.families import FAMILIES
from bagnb.library.inference import scores
from bagnb.survival.model import HAZARD

_LONGEST_WHOLE_TABLE = 60  # rows; a longer table of coefficients is cut down to the most selected
_MOST_SHOWN = 25  # the coefficients that it then shows, besides the intercept
_MOST_LISTED = 30  # names in a sentence
_LINE_WIDTH = 110
_RATIO_NAMES = {family.ratio_name for family in [*FAMILIES.values(), HAZARD] if family.ratio_name}


def as_json(analysis: Analysis) -> str:
    """Return the analysis as one JSON object, which is what `bagnb analyze --json` prints."""
    request = analysis.request
    targets = list(analysis.data.y.columns)
    coefficients = analysis.coefficients.reset_index()
    is_intercept = coefficients.groupby("target").cumcount() == 0
    intercepts = [None] if analysis.survival else coefficients.loc[is_intercept, "estimate"].tolist()
    whole_terms = [{"target": target, "name": name, "p_value": p} for (target, name), p in analysis.whole_tests.items()]
    result = {
        "n_rows": len(analysis.data.X),
        "n_dropped": analysis.data.n_dropped,
        "n_imputed": analysis.n_imputed,
        "n_events": int(analysis.survival.event.sum()) if analysis.survival else None,
        "targets": targets,
        "selector": analysis.selector,
        "family": analysis.family,
        "event": _event(analysis),
        "n_clusters": analysis.n_clusters,
        "method": analysis.method,
        "combine": request.combine,
        "step": getattr(analysis.model, "step_", None),
        "resamples": request.n_resamples,
        "seed": request.seed,
        "level": request.level,
        "intercept": intercepts[0] if len(targets) == 1 else intercepts,
        "coefficients": _records(coefficients[~is_intercept]),
        "predictions": _records(labelled(analysis, analysis.predictions.reset_index(), heading="label")),
        "whole_terms": whole_terms,
        "chosen": analysis.chosen,
        "performance": _records(analysis.performance.reset_index()),
        "intervals_are_for": "survival" if analysis.survival else "the mean response, not a new observation",
        "interval": request.interval,
        "monte_carlo_error": analysis.monte_carlo_error,
        "methods": methods_paragraph(analysis),
        "notices": analysis.notices,
        "warnings": analysis.warnings,
    }
    return json.dumps(result, indent=1, allow_nan=False)


def _records(table: pd.DataFrame) -> list[dict[str, object]]:
    """Return a dict for each row, with None for a number that is missing or infinite, which JSON cannot hold."""
    exists = table.notna() & ~table.isin([math.inf, -math.inf])
    return table.astype(object).where(exists, None).to_dict("records")


def _event(analysis: Analysis) -> object:
    """Return what counts as the event: a value of a yes/no target, the words for a censored time's, or else None."""
    data = analysis.data
    if not analysis.family_record.is_binary:
        return data.event or None
    if data.classes:  # the target is text, and the model saw only its codes
        labels = next(iter(data.classes.values()))
        return labels[-1]
    return analysis.model.event_


def as_text(analysis: Analysis, everything: bool = False) -> str:
    """Return what `bagnb analyze` prints. With `everything`, a long table of coefficients is not cut down."""
    lines = [
        describe(analysis),
        f"Standard errors by method {analysis.method}, with a Monte Carlo error near {analysis.monte_carlo_error:.0%}.",
    ]
    for target in analysis.data.y:
        lines += ["", *_coefficient_lines(analysis, target, everything)]
        if len(analysis.predictions):
            lines += ["", *_prediction_lines(analysis, target)]
        lines += ["", *_performance_lines(analysis, target)]
    lines.append("")
    if analysis.selects:
        lines.append(textwrap.fill(_what_one_selection_picks(analysis), _LINE_WIDTH))
    lines.append(textwrap.fill(" ".join(interval_notes(analysis)), _LINE_WIDTH))
    lines.append(remarks(analysis))
    return "\n".join(lines).rstrip()


def describe(analysis: Analysis) -> str:
    """Return the opening sentences: the size of the data, the model, and how it was fitted."""
    request = analysis.request
    n, m = analysis.data.X.shape
    rows = f"{n} {analysis.units}"
    if request.cluster:
        rows += f" in {analysis.n_clusters} clusters"
    if analysis.survival:
        rows += f", {analysis.survival.event.sum()} events"

    n_effects = len(analysis.effects)
    predictors = "1 predictor" if n_effects == 1 else f"{n_effects} predictors"
    if m > n_effects:
        predictors += f" in {m} columns"

    model = analysis.family_record.model_name.capitalize()
    selector, _ = SELECTORS[analysis.selector]
    text = f"{rows}, {predictors}. "
    text += f"{model} model: bagged {selector}, {request.n_resamples} resamples, seed {request.seed}."
    if request.combine == "stein":
        text += f" Stein step: that fit has a weight of {analysis.model.step_:.0%}, and the full model the rest."
    return text


def _coefficient_lines(analysis: Analysis, target: str, everything: bool) -> list[str]:
    """Return a heading, the target's table of coefficients, and the tests of its factors and curves."""
    coefficients = analysis.coefficients.loc[target]
    shown = coefficients if everything else most_selected(coefficients)
    heading = f"Coefficients for {target}"
    if analysis.family_record.link_name:
        heading += f" ({analysis.family_record.link_name})"
    lines = [heading, aligned(readable(shown, analysis.request.level))]
    if len(shown) < len(coefficients):
        n_slopes = len(coefficients) - 1
        lines.append(f"  These are the {_MOST_SHOWN} most selected of {n_slopes}. --all or --json gives the rest.")
    tests = [f"{name} ({p_statement(p)})" for (tested, name), p in analysis.whole_tests.items() if tested == target]
    if tests:
        sentence = f"Each as a whole: {listed(tests, _MOST_LISTED)}."
        lines.append(textwrap.fill(sentence, _LINE_WIDTH, initial_indent="  ", subsequent_indent="  "))
    return lines


def _prediction_lines(analysis: Analysis, target: str) -> list[str]:
    """Return a heading and the table of a target's predictions, with the identifiers of the rows."""
    heading = f"Predictions of {target}"
    if analysis.survival:
        heading += " (probability of no event by each time)"
    elif analysis.family_record.is_binary:
        heading += " (probability)"
    table = readable(analysis.predictions.loc[target], analysis.request.level)
    return [heading, aligned(labelled(analysis, table))]


def _performance_lines(analysis: Analysis, target: str) -> list[str]:
    """Return a heading and the table of how well a target is predicted, without its empty columns."""
    table = analysis.performance.loc[target].dropna(axis=1, how="all")
    cells = table.map(lambda value: "" if math.isnan(value) else f"{value:z.3g}")
    cells = cells.rename(index=scores.NAMES, columns=scores.HEADINGS)
    return [f"How well {target} is predicted", aligned(cells.reset_index())]


def _what_one_selection_picks(analysis: Analysis) -> str:
    """Return sentences on the terms that one selection picks, and on what the column "selected" means."""
    kept_effects = [effect for effect in analysis.effects if analysis.is_kept(effect)]
    kept = {term_name(term) for effect in kept_effects for term in effect.terms}
    picked = [name for name in analysis.chosen if name not in kept]
    picks = listed(picked, _MOST_LISTED) or "no predictor"
    if kept:
        picks += ", besides what is kept"
    return (
        f"One selection on all rows picks {picks}. "
        f"'Selected' is the share of {analysis.selected_in} in which a predictor is picked."
    )


def remarks(analysis: Analysis) -> str:
    """Return the warnings and then the notes, each as a paragraph that ends with a newline."""
    texts = [f"Warning: {text}" for text in analysis.warnings]
    texts += [f"Note: {text}" for text in analysis.notices]
    # A break at a hyphen would split the name of an option.
    wrapper = textwrap.TextWrapper(_LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "".join(wrapper.fill(text) + "\n" for text in texts)


def most_selected(coefficients: pd.DataFrame) -> pd.DataFrame:
    """Return a short table of coefficients whole, and of a long one the intercept and the most often selected."""
    if len(coefficients) <= _LONGEST_WHOLE_TABLE:
        return coefficients
    order = np.argsort(-share_selected(coefficients).to_numpy(), kind="stable")
    return coefficients.iloc[order[: 1 + _MOST_SHOWN]]


def share_selected(coefficients: pd.DataFrame) -> pd.Series:
    """Return the shares that people are shown as "selected": of half-samples if there are any, else of resamples."""
    return coefficients.get("selected_in_halves", coefficients["selected"])


def readable(results: pd.DataFrame, level: float) -> pd.DataFrame:
    """Turn a table of coefficients or predictions into text, each row with the digits that its standard error supports.

    The index becomes the first column, and the headings become words.
    """
    results = results[results["estimate"].notna()]  # a survival model has no intercept
    table = _estimates_as_text(results, level)
    if "time" in results:
        table.insert(0, "time", [f"{time:g}" for time in results["time"]])
    for ratio in _RATIO_NAMES.intersection(results):
        rows = results[[ratio, f"{ratio}_lower", f"{ratio}_upper"]].to_numpy().tolist()
        table[ratio.replace("_", " ")] = [ratio_with_interval(*row) for row in rows]
    if "selected" in results:
        percentages = share_selected(results).map("{:.0%}".format)
        table["selected"] = np.where(results.get("kept", False), "kept", percentages)
    if "label" in results:
        table["label"] = results["label"]
    if "identified" in results and not results["identified"].all():
        table["note"] = ["" if identified else "not identified" for identified in results["identified"]]
    return table.reset_index()


def _estimates_as_text(results: pd.DataFrame, level: float) -> pd.DataFrame:
    """Return the estimates, their standard errors and the ends of their intervals, rounded by the standard errors."""
    headings = {
        "estimate": "estimate",
        "standard_error": "std. error",
        "lower": f"{100 * level:g}% lower",
        "upper": f"{100 * level:g}% upper",
        "new_lower": "new lower",
        "new_upper": "new upper",
    }
    columns = [column for column in headings if column in results]
    cells = []
    for row in results.to_dict("records"):
        cells.append([rounded_to_error(row[column], row["standard_error"]) for column in columns])
    return pd.DataFrame(cells, index=results.index, columns=[headings[column] for column in columns])


def with_naive(table: pd.DataFrame, naive: pd.DataFrame, level: float) -> pd.DataFrame:
    """Add to a `readable` table of coefficients the naive figures of those that one selection picks."""
    cells = readable(naive, level).set_index("name")
    cells.columns = ["estimate", "error", "lower", "upper"]
    with_interval = cells["estimate"] + " (" + cells["lower"] + " to " + cells["upper"] + ")"
    table = table.copy()
    table["naive estimate and interval"] = table["name"].map(with_interval).fillna("")
    table["naive error"] = table["name"].map(cells["error"]).fillna("")
    return table


def labelled(analysis: Analysis, table: pd.DataFrame, heading: str = "") -> pd.DataFrame:
    """Insert the identifiers of the rows to predict, if they have any, after a table's column `row`, and return it.

    The new column has the `heading`, or else the one that it had in the file.
    """
    labels = analysis.labels
    if labels is None:
        return table
    if not heading:
        heading = str(labels.name)
        if labels.name in table:
            heading += " "  # two columns cannot have the same heading
    table.insert(table.columns.get_loc("row") + 1, heading, table["row"].map(labels))
    return table
