"""The table for a paper as `bagnb analyze --table` writes it, and its caption, which the report shows too."""

import pandas as pd

from bagnb.analysis.paper_table import for_people, paper_table
from bagnb.analysis.results import Analysis
from bagnb.report import latex
from bagnb.report.outputs import Table
from bagnb.report.text import as_csv, literal


def as_csv_file(analysis: Analysis) -> bytes:
    """The table's numbers, after the mark that tells Excel to read UTF-8."""
    return as_csv(paper_table(analysis).reset_index()).encode("utf-8-sig")


def as_latex_file(analysis: Analysis) -> str:
    """A booktabs table for each target, with the cells that the report shows."""
    whole = paper_table(analysis)
    sources = []
    for number, target in enumerate(analysis.data.y, start=1):
        table = whole.loc[[target]]
        cells = for_people(table, analysis.request.level, analysis.estimate_name)
        shown = Table(caption_for_a_paper(analysis, table, target), list(cells.columns), cells.to_numpy().tolist())
        sources.append(latex.table(shown, label=f"effects-{number}"))
    return "\n".join(sources)


def caption_for_a_paper(analysis: Analysis, table: pd.DataFrame, target: str) -> str:
    """Return a caption that explains those columns and kinds of row that the table has."""
    sentences = [f"Effects on {outcome_words(analysis, target)}."]
    if (table["row"] == "slope").any():
        sentences.append("A number's effect is per unit.")
    which_rows = ", in the rows that have it" if table["missing"].sum() else ""
    sentences.append(f"**Unadjusted** is ordinary regression on that variable alone{which_rows}.")
    sentences.append(f"**{analysis.estimate_name.capitalize()}** is adjusted for the other predictors.")
    if analysis.request.combine == "stein":
        sentences.append("It lies between the bagged fit and the full model.")
    if table["p_value"].notna().any():
        sentences.append("**p** tests a factor or a curve as a whole, in the full model.")
    if analysis.selects:
        sentences.append(f"**Selected** is the share of {analysis.selected_in} in which it is picked.")
    if table["kept"].any():
        sentences.append("**Kept** means that it is in every model.")
    if any(effect.is_interaction for effect in analysis.effects):
        sentences.append(
            "The effect of a variable that is in an interaction holds where its partner is 0 or at its baseline."
        )
    return " ".join(sentences)


def outcome_words(analysis: Analysis, target: str) -> str:
    """Return Markdown for what the effects act on: the target, or the odds or the hazard of its event."""
    data = analysis.data
    name = literal(data.labels.get(target, target))
    if analysis.survival:
        return f"the hazard that {literal(data.event)}"
    if analysis.family_record.is_binary and not data.is_grouped:
        event = data.classes[target][-1] if target in data.classes else f"{data.y[target].max():g}"
        return f"the odds that {name} is {literal(event)}"
    return name
