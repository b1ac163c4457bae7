"""An analysis as text for people, or as JSON for scripts."""

import json
import math
import textwrap
import unicodedata

import pandas as pd

from bagnb.analysis.run import MEAN_RESPONSE, SELECTORS, Analysis, interval_notes


def as_json(analysis: Analysis) -> str:
    request, targets = analysis.request, list(analysis.data.y.columns)
    terms = analysis.coefficients.reset_index()
    is_intercept = terms.groupby("target").cumcount() == 0
    intercepts = terms.loc[is_intercept, "estimate"].tolist()
    result = {
        "n_rows": len(analysis.data.X),
        "n_dropped": analysis.data.n_dropped,
        "targets": targets,
        "selector": analysis.selector,
        "method": request.method,
        "resamples": request.n_resamples,
        "seed": request.seed,
        "level": request.level,
        "intercept": intercepts[0] if len(targets) == 1 else intercepts,
        "coefficients": _records(terms[~is_intercept]),
        "predictions": analysis.predictions.reset_index().to_dict("records"),
        "intervals_are_for": "the mean response, not a new observation",
        "interval": request.interval,
        "monte_carlo_error": analysis.monte_carlo_error,
        "notices": analysis.notices,
        "warnings": analysis.warnings,
    }
    return json.dumps(result, indent=1, allow_nan=False)


def _records(table: pd.DataFrame) -> list[dict[str, object]]:
    """A number that does not exist is null."""
    return table.astype(object).where(table.notna() & ~table.isin([math.inf, -math.inf]), None).to_dict("records")


def as_text(analysis: Analysis) -> str:
    request, (n, m) = analysis.request, analysis.data.X.shape
    lines = [
        f"{n} rows, {m} predictor{'s' * (m != 1)}. Bagged {SELECTORS[analysis.selector][0]}, "
        f"{request.n_resamples} resamples, seed {request.seed}.",
        f"Standard errors by method {request.method}, with a Monte Carlo error near {analysis.monte_carlo_error:.0%}.",
    ]
    for target in analysis.data.y:
        lines += [
            "",
            f"Coefficients for {target}",
            _aligned(readable(analysis.coefficients.loc[target], request.level)),
        ]
        if len(analysis.predictions):
            lines += [
                "",
                f"Predictions of {target}",
                _aligned(readable(analysis.predictions.loc[target], request.level)),
            ]
    notes = textwrap.fill(" ".join([*interval_notes(analysis), MEAN_RESPONSE]), 110)
    return "\n".join([*lines, "", notes, remarks(analysis)]).rstrip()


def remarks(analysis: Analysis) -> str:
    texts = [f"Note: {text}" for text in analysis.notices] + [f"Warning: {text}" for text in analysis.warnings]
    return "".join(textwrap.fill(text, 110, subsequent_indent="  ", break_on_hyphens=False) + "\n" for text in texts)


def readable(results: pd.DataFrame, level: float) -> pd.DataFrame:
    """Text cells, each row with as many digits as its standard error supports."""
    columns = {"estimate": "estimate", "standard_error": "std. error"}
    columns |= {end: f"{100 * level:g}% {end}" for end in ("lower", "upper")}
    cells = [[_rounded(row[name], row["standard_error"]) for name in columns] for row in results.to_dict("records")]
    table = pd.DataFrame(cells, results.index, list(columns.values()))
    if "selected" in results:
        table["selected"] = [f"{share:.0%}" for share in results["selected"]]
    if "identified" in results and not results["identified"].all():
        table["note"] = ["" if identified else "not identified" for identified in results["identified"]]
    return table.reset_index()


def _rounded(value: float, error: float) -> str:
    if math.isnan(value):
        return ""
    if not 1e-6 < error < 1e12:
        return f"{value:z.3g}" if error > 1e-6 * abs(value) else f"{value:z.6g}"
    return f"{value:z.{max(0, 2 - math.floor(math.log10(error)))}f}"


def _aligned(table: pd.DataFrame) -> str:
    def width(text: str) -> int:
        return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))

    rows = [list(table.columns), *table.astype(str).to_numpy().tolist()]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]

    def line(row: list[str]) -> str:
        gaps = [" " * (room - width(cell)) for cell, room in zip(row, widths, strict=True)]
        return "  ".join(["", row[0] + gaps[0], *(gap + cell for gap, cell in zip(gaps[1:], row[1:], strict=True))])

    return "\n".join(map(line, rows))
