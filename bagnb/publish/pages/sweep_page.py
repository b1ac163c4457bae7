"""What a sweep gathers from its points: each table once, and a page that plots the main results."""

import io
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote

import pandas as pd
from markupsafe import Markup

from bagnb.publish.pages.markdown import headings_in
from bagnb.publish.pages.navigation import sidebar
from bagnb.publish.pages.site import scorecard_table
from bagnb.publish.pages.sweep_plots import MOST_PANELS, figures
from bagnb.publish.pages.templating import templates
from bagnb.publish.records.chapters import Parameters
from bagnb.publish.records.differences import as_number
from bagnb.publish.records.exhibits import numbered
from bagnb.publish.records.grid import Grid
from bagnb.publish.records.record import Record
from bagnb.report.outputs import Table
from bagnb.report.parameter_types import as_text
from bagnb.report.show import STAND_IN
from bagnb.report.text import number, spreadsheet_safe, with_error

MAIN_RESULTS = "tables/main_results.csv"
_RESULTS_CAPTION = "The main results, ± one Monte Carlo error where the chapter estimates it."


@dataclass(frozen=True)
class Point:
    label: str  # the name of its folder
    values: Parameters  # of the varied parameters
    summary: Record | None = None  # without its cells; None if the point has no results that are up to date
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # by path, with the parameters as columns
    error: str = ""

    def finished(self, record: Record) -> "Point":
        tables = {path: _with_parameters(table, self.values) for path, table in _tables(record).items()}
        return replace(self, summary=replace(record, cells=[]), tables=tables)


def sweep_files(chapter: str, grid: Grid, points: list[Point], command: str) -> dict[str, str]:
    """Each file's text, by its path in the folder."""
    finished = [(point, point.summary) for point in points if point.summary]
    parts: dict[str, list[pd.DataFrame]] = {}
    for point in points:
        for path, table in point.tables.items():
            parts.setdefault(path, []).append(table)
    files = {path: pd.concat(tables).to_csv(index=False, lineterminator="\n") for path, tables in parts.items()}
    results = pd.DataFrame(
        [
            (point.label, row["result"], as_number(row["value"]), as_number(row["value_mcse"]))
            for point, summary in finished
            for row in summary.results
        ],
        columns=["point", "result", "value", "error"],
    )
    names, simulated = list(results["result"].unique())[:MOST_PANELS], any(summary.banner for _, summary in finished)
    drawn = figures(results, {point.label: point.values for point in points}, grid, simulated)
    rows = [_row(point, chapter, names) for point in points]
    overview = Table(
        _RESULTS_CAPTION + (f" ({STAND_IN.capitalize()}.)" if simulated else ""),
        headings=[*grid, *names],
        rows=[row["settings"] + row["cells"] for row in rows],
    )
    *plotted, table = numbered("sweep", [*drawn.values(), overview])
    body = templates.get_template("sweep.html").render(
        chapter=chapter,
        summaries=[summary for _, summary in finished],
        command=command,
        tables=list(files),
        grid={name: list(map(as_text, values)) for name, values in grid.items()},
        simulated=simulated,
        results=names,
        figures=dict(zip(drawn, plotted, strict=True)),
        table=table,
        rows=rows,
    )
    files["index.html"] = templates.get_template("front_page.html").render(
        title=f"A sweep of {chapter}", body=Markup(body), sidebar=sidebar("index", headings_in(body))
    )
    return files


def _tables(summary: Record) -> dict[str, pd.DataFrame]:
    """With each cell as the point wrote it."""
    tables = {
        path: pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
        for path, text in summary.downloads.items()
        if text.strip()
    }
    if summary.results:
        results = pd.DataFrame(summary.results)
        results = results.assign(result=results["result"].map(spreadsheet_safe))
        tables[MAIN_RESULTS] = results.assign(data=STAND_IN) if summary.banner else results
    return tables | ({"scorecard.csv": scorecard_table([summary])} if summary.scorecard else {})


def _with_parameters(table: pd.DataFrame, values: Parameters) -> pd.DataFrame:
    """A parameter that shares its name with one of the table's columns becomes `<name>_parameter`."""
    columns = {
        f"{name}_parameter" if name in table else name: (
            as_text(value) if isinstance(value, int | float) else spreadsheet_safe(as_text(value))
        )
        for name, value in values.items()
    }
    return table.assign(**columns)[[*columns, *table.columns]]


def _row(point: Point, chapter: str, names: list[str]) -> dict[str, Any]:
    results = {row["result"]: row for row in point.summary.results} if point.summary else {}
    return {
        "settings": [as_text(value) for value in point.values.values()],
        "link": f"points/{quote(point.label, safe='=,')}/{chapter}.html",
        "summary": point.summary,
        "error": point.error,
        "cells": [_cell(results[name]) if name in results else "" for name in names],
    }


def _cell(result: dict[str, str]) -> str:
    value, error = as_number(result["value"]), as_number(result["value_mcse"])
    return with_error(value, error) if error > 0 else number(value, -4) if result["value"] else ""
