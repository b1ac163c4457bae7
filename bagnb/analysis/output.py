"""An analysis as text for people, or as JSON for scripts."""

import json
import math
import textwrap
import unicodedata

import numpy as np
import pandas as pd

from bagnb._text import listed
from bagnb.analysis.methods_paragraph import methods_paragraph
from bagnb.analysis.request import SELECTORS, term_name
from bagnb.analysis.workflow import Analysis, interval_notes
from bagnb.library.design.families import FAMILIES
from bagnb.library.inference import scores
from bagnb.survival.model import HAZARD

MANY, MOST_SHOWN = 60, 25  # a table of more coefficients shows only the most selected


def as_json(analysis: Analysis) -> str:
    request, targets = analysis.request, list(analysis.data.y.columns)
    terms = analysis.coefficients.reset_index()
    is_intercept = terms.groupby("target").cumcount() == 0
    intercepts = [None] if analysis.survival else terms.loc[is_intercept, "estimate"].tolist()
    result = {
        "n_rows": len(analysis.data.X),
        "n_dropped": analysis.data.n_dropped,
        "n_imputed": int(analysis.data.raw.isna().any(axis=1).sum()),
        "n_events": int(analysis.survival.event.sum()) if analysis.survival else None,
        "targets": targets,
        "selector": analysis.selector,
        "family": analysis.family,
        "event": _event(analysis),
        "n_clusters": analysis.data.sampling["cluster"].nunique() if request.cluster else None,
        "method": analysis.method,
        "combine": request.combine,
        "step": getattr(analysis.model, "step_", None),
        "resamples": request.n_resamples,
        "seed": request.seed,
        "level": request.level,
        "intercept": intercepts[0] if len(targets) == 1 else intercepts,
        "coefficients": _records(terms[~is_intercept]),
        "predictions": _records(labelled(analysis, analysis.predictions.reset_index(), "label")),
        "whole_terms": [{"target": t, "name": name, "p_value": p} for (t, name), p in analysis.whole_tests.items()],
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
    """A number that does not exist is null."""
    return table.astype(object).where(table.notna() & ~table.isin([math.inf, -math.inf]), None).to_dict("records")


def _event(analysis: Analysis) -> object:
    if not analysis.family_record.is_binary:
        return analysis.data.event or None
    return next((labels[-1] for labels in analysis.data.classes.values()), analysis.model.event_)


def labelled(analysis: Analysis, table: pd.DataFrame, heading: str = "") -> pd.DataFrame:
    """A table with a column `row`, with the identifiers of those rows after it."""
    if (labels := analysis.labels) is not None:
        heading = heading or (f"{labels.name} " if labels.name in table else str(labels.name))
        table.insert(table.columns.get_loc("row") + 1, heading, table["row"].map(labels))
    return table


def describe(analysis: Analysis) -> str:
    data, request = analysis.data, analysis.request
    (n, m), clusters = data.X.shape, f" in {data.sampling['cluster'].nunique()} clusters" if request.cluster else ""
    model = analysis.family_record.model_name.capitalize()
    rows = (
        f"{analysis.units}{clusters}, {analysis.survival.event.sum()} events"
        if analysis.survival
        else f"{analysis.units}{clusters}"
    )
    count = len(analysis.effects)
    predictors = f"{count} predictor{'' if count == 1 else 's'}{f' in {m} columns' if m > count else ''}"
    stepped = ""
    if request.combine == "stein":
        stepped = f" Stein step: that fit has a weight of {analysis.model.step_:.0%}, and the full model the rest."
    return (
        f"{n} {rows}, {predictors}. {model} model: "
        f"bagged {SELECTORS[analysis.selector][0]}, {request.n_resamples} resamples, seed {request.seed}.{stepped}"
    )


def most_selected(coefficients: pd.DataFrame) -> pd.DataFrame:
    """All of a short table. Of a long one, the intercept and the most often selected."""
    if len(coefficients) <= MANY:
        return coefficients
    return coefficients.iloc[np.argsort(-share_selected(coefficients).to_numpy(), kind="stable")[: 1 + MOST_SHOWN]]


def share_selected(coefficients: pd.DataFrame) -> pd.Series:
    """What "selected" means wherever people read it: see `Analysis.selected_in`."""
    return coefficients.get("selected_in_halves", coefficients["selected"])


def as_text(analysis: Analysis, everything: bool = False) -> str:
    request, family = analysis.request, analysis.family_record
    lines = [
        describe(analysis),
        f"Standard errors by method {analysis.method}, with a Monte Carlo error near {analysis.monte_carlo_error:.0%}.",
    ]
    scale = f" ({family.link_name})" if family.link_name else ""
    for target in analysis.data.y:
        every = analysis.coefficients.loc[target]
        shown = every if everything else most_selected(every)
        lines += ["", f"Coefficients for {target}{scale}", _aligned(readable(shown, request.level))]
        if len(shown) < len(every):
            lines.append(
                f"  These are the {MOST_SHOWN} most selected of {len(every) - 1}. --all or --json gives the rest."
            )
        if tests := [f"{name} ({p_value(p, 'p ')})" for (t, name), p in analysis.whole_tests.items() if t == target]:
            lines.append(
                textwrap.fill(
                    f"Each as a whole: {listed(tests, 30)}.", 110, initial_indent="  ", subsequent_indent="  "
                )
            )
        if len(analysis.predictions):
            meaning = (
                " (probability of no event by each time)" if analysis.survival else " (probability)" * family.is_binary
            )
            table = labelled(analysis, readable(analysis.predictions.loc[target], request.level))
            lines += [
                "",
                f"Predictions of {target}{meaning}",
                _aligned(table),
            ]
        lines += ["", f"How well {target} is predicted", _aligned(_performance(analysis.performance.loc[target]))]
    kept = {term_name(term) for effect in analysis.effects if analysis.is_kept(effect) for term in effect.terms}
    picks = listed([name for name in analysis.chosen if name not in kept], 30) or "no predictor"
    picks = f"One selection on all rows picks {picks}{', besides what is kept' if kept else ''}."
    picks += f" 'Selected' is the share of {analysis.selected_in} in which a predictor is picked."
    paragraphs = [picks] * (analysis.selector != "full") + [" ".join(interval_notes(analysis))]
    return "\n".join([*lines, "", *(textwrap.fill(text, 110) for text in paragraphs), remarks(analysis)]).rstrip()


def _performance(table: pd.DataFrame) -> pd.DataFrame:
    cells = table.dropna(axis=1, how="all").map(lambda value: "" if math.isnan(value) else f"{value:z.3g}")
    return cells.rename(index=scores.NAMES, columns=scores.HEADINGS).reset_index()


def remarks(analysis: Analysis) -> str:
    texts = [f"Warning: {text}" for text in analysis.warnings] + [f"Note: {text}" for text in analysis.notices]
    return "".join(textwrap.fill(text, 110, subsequent_indent="  ", break_on_hyphens=False) + "\n" for text in texts)


def readable(results: pd.DataFrame, level: float) -> pd.DataFrame:
    """Text cells, each row with as many digits as its standard error supports."""
    results = results[results["estimate"].notna()]  # a survival model has no intercept
    columns = {"estimate": "estimate", "standard_error": "std. error"}
    columns |= {end: f"{100 * level:g}% {end}" for end in ("lower", "upper")}
    columns |= {end: end.replace("_", " ") for end in ("new_lower", "new_upper") if end in results}
    cells = [[_rounded(row[name], row["standard_error"]) for name in columns] for row in results.to_dict("records")]
    table = pd.DataFrame(cells, results.index, list(columns.values()))
    if "time" in results:
        table.insert(0, "time", [f"{time:g}" for time in results["time"]])
    for ratio in {family.ratio_name for family in [*FAMILIES.values(), HAZARD]} & set(results):
        values = results[[ratio, f"{ratio}_lower", f"{ratio}_upper"]].to_numpy()
        table[ratio.replace("_", " ")] = [ratio_with_interval(*row) for row in values.tolist()]
    if "selected" in results:
        table["selected"] = np.where(results.get("kept", False), "kept", share_selected(results).map("{:.0%}".format))
    if "label" in results:
        table["label"] = results["label"]
    if "identified" in results and not results["identified"].all():
        table["note"] = ["" if identified else "not identified" for identified in results["identified"]]
    return table.reset_index()


def with_naive(table: pd.DataFrame, naive: pd.DataFrame, level: float) -> pd.DataFrame:
    """A `readable` table of coefficients, with the naive figures of those that one selection picks."""
    cells = readable(naive, level).set_index("name").set_axis(["estimate", "error", "lower", "upper"], axis=1)
    columns = {
        "naive estimate and interval": cells["estimate"] + " (" + cells["lower"] + " to " + cells["upper"] + ")",
        "naive error": cells["error"],
    }
    return table.assign(**{heading: table["name"].map(column).fillna("") for heading, column in columns.items()})


def _rounded(value: float, error: float) -> str:
    if math.isnan(value):
        return ""
    if abs(value) > 1e12:
        return f"{value:.3g}"
    if math.isnan(error):
        return f"{value:z.3g}"
    if not 1e-6 < error < 1e12:
        return f"{value:z.3g}" if error > 1e-6 * abs(value) else f"{value:z.6g}"
    return f"{value:z.{max(0, 2 - math.floor(math.log10(error)))}f}"


def p_value(p: float, prefix: str = "") -> str:
    return f"{prefix}< 0.001" if p < 0.001 else f"{prefix}{'= ' * bool(prefix)}{p:.{3 if p < 0.1 else 2}f}"


def difference_with_interval(estimate: float, lower: float, upper: float) -> str:
    ends = [_rounded(value, upper - lower) for value in (estimate, lower, upper)]
    return ends[0] if math.isnan(lower) else "{} ({} to {})".format(*ends)


def ratio_with_interval(ratio: float, lower: float, upper: float) -> str:
    """A ratio for a small unit is near 1, and needs more digits to tell the ends of its interval apart."""
    if math.isnan(lower):
        return ""
    width = 1 - lower / upper if 0 < lower < upper else 1.0
    digits = min(max(3, 2 - math.floor(math.log10(width))), 15)
    near_one = 0.5 < lower <= upper < 2
    style = f".{digits - 1}f" if near_one else f"#.{digits}g"
    return "{} ({} to {})".format(*(format(value, style).rstrip(".") for value in (ratio, lower, upper)))


def _aligned(table: pd.DataFrame) -> str:
    def width(text: str) -> int:
        return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))

    rows = [list(table.columns), *table.astype(str).to_numpy().tolist()]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]

    def line(row: list[str]) -> str:
        gaps = [" " * (room - width(cell)) for cell, room in zip(row, widths, strict=True)]
        return "  ".join(
            ["", row[0] + gaps[0], *(gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True))]
        ).rstrip()

    return "\n".join(map(line, rows))
