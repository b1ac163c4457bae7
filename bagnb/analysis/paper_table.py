"""The table for a paper: each variable with its counts, its unadjusted effect and its bagged effect."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.analysis import curves
from bagnb.analysis.effects import Effect, partner_of, positions, typical
from bagnb.analysis.naive import Ordinary, cox_table
from bagnb.analysis.output import difference_with_interval, p_value, ratio_with_interval
from bagnb.analysis.workflow import Analysis
from bagnb.library.design.risk_sets import RiskSets

_ENDS = ["estimate", "lower", "upper"]
_UNADJUSTED = ["unadjusted", "unadjusted_lower", "unadjusted_upper"]
_COLUMNS = ["variable", "row", "n", "events", "missing", *_UNADJUSTED, *_ENDS, "p_value", "selected", "kept"]
_PERCENTILES = [0.1, 0.25, 0.75, 0.9]  # at which a curve is listed
Row = dict[str, Any]


def paper_table(analysis: Analysis) -> pd.DataFrame:
    """By target. `row` says what each row is: a "slope", or the "heading", "baseline" or "level" of a larger effect.

    Estimates are differences, or ratios if the family has them, as `measure` says.
    """
    ratio, tables = analysis.family_record.ratio_name, {}
    for target in analysis.data.y:
        rows = [row for effect in analysis.effects for row in _rows(analysis, effect, target)]
        table = pd.DataFrame(rows, columns=_COLUMNS).astype({"n": "Int64", "missing": "Int64", "kept": "boolean"})
        table["variable"] += [" (not identified)" * (not row.get("identified", True)) for row in rows]
        values = table[_UNADJUSTED + _ENDS].astype(float)
        table[values.columns] = np.exp(values.clip(upper=700)) if ratio else values
        table.insert(5, "measure", ratio or "difference")
        tables[target] = table if ratio else table.drop(columns="events")
    return pd.concat(tables, names=["target"]).droplevel(1)


def for_people(table: pd.DataFrame, level: float, estimate_name: str = "bagged") -> pd.DataFrame:
    """One target's rows as text, without the columns that are empty."""
    measure = table["measure"].iloc[0].replace("_", " ")
    joined = difference_with_interval if measure == "difference" else ratio_with_interval

    def estimates(names: list[str]) -> list[str]:
        rows = zip(table["row"], table[names].to_numpy().tolist(), strict=True)
        return ["baseline" if kind == "baseline" else joined(*values) for kind, values in rows]

    def counts(name: str) -> list[str]:
        return ["" if pd.isna(count) else f"{count:,.10g}" for count in table.get(name, [np.nan] * len(table))]

    shares = ["" if pd.isna(share) else f"{share:.0%}" for share in table["selected"]]
    cells = {
        "variable": table["variable"].tolist(),
        "n": counts("n"),
        "events": counts("events"),
        "missing": counts("missing") if table["missing"].sum() else [""] * len(table),
        f"unadjusted {measure} ({100 * level:g}% interval)": estimates(_UNADJUSTED),
        f"{estimate_name} {measure} ({100 * level:g}% interval)": estimates(_ENDS),
        "p, as a whole": ["" if pd.isna(p) else p_value(p) for p in table["p_value"]],
        "selected": np.where(table["kept"].fillna(False), "kept", shares).tolist(),
    }
    return pd.DataFrame({name: column for name, column in cells.items() if any(column)})


def _rows(analysis: Analysis, effect: Effect, target: str) -> list[Row]:
    data = analysis.data
    has = data.X[effect.columns].notna().all(axis=1).to_numpy()
    head = {"variable": effect.label, "row": "heading", "missing": np.sum(~has), **_counts(analysis, target, has)}
    head |= {"p_value": analysis.whole_tests.get((target, effect.name), np.nan), "kept": analysis.is_kept(effect)}
    head |= {"selected": np.nan if analysis.selector == "full" else analysis.share_selected(effect, target)}
    if effect.is_curve:
        head["variable"] += " (a curve)" if effect.variable else " (see its curves)"
        return [head, *(_curve_rows(analysis, effect, target, has) if effect.variable else [])]
    bagged = analysis.coefficients.loc[target].loc[effect.columns, [*_ENDS, "identified"]].to_dict("records")
    alone = _unadjusted(analysis, effect, target, has, np.eye(len(effect.columns)))
    levels = [ours | theirs | {"row": "level"} for ours, theirs in zip(bagged, alone, strict=True)]
    if groups := _groups(analysis, effect):
        baseline = {"row": "baseline", "estimate": 0.0, "unadjusted": 0.0}
        named = [
            {"variable": f"{effect.label}: {name}", **_counts(analysis, target, rows)} for name, rows in groups.items()
        ]
        first, *others = (counts | found for counts, found in zip(named, [baseline, *levels], strict=True))
        return [head, first, *(others if effect.name in data.ordered else sorted(others, key=_natural_order))]
    if len(levels) == 1:
        return [
            head
            | levels[0]
            | {"row": "slope", "variable": effect.columns[0] if effect.is_interaction else effect.label}
        ]
    return [head, *(row | {"variable": column} for column, row in zip(effect.columns, levels, strict=True))]


def _natural_order(row: Row) -> list[tuple[float, str]]:
    """So that 2 comes before 10."""
    return [(int(number or -1), text.casefold()) for number, text in re.findall(r"(\d+)|(\D+)", row["variable"])]


def _groups(analysis: Analysis, effect: Effect) -> dict[str, Array]:
    """The rows of each category of a factor, or of each value of a column of 0 and 1; the baseline first."""
    if effect.variable is None:
        return {}
    values = analysis.data.raw[effect.variable.name]
    is_flag = effect.columns == [effect.variable.name] and set(values.dropna()) == {0, 1}
    return {str(each): (values == each).to_numpy() for each in effect.variable.categories or (0, 1) * is_flag}


def _curve_rows(analysis: Analysis, effect: Effect, target: str, has: Array) -> list[Row]:
    """At a few percentiles, against the median."""
    assert effect.variable is not None
    data, row, name = analysis.data, typical(analysis.data), effect.variable.name
    values = np.unique([*data.raw[name].quantile(_PERCENTILES, "lower"), row[name].item()])
    weights = curves.against_median(analysis, effect, values, row)
    bagged = curves.differences(analysis, weights, target).to_dict("records")
    alone = _unadjusted(analysis, effect, target, has, weights[:, positions(data, effect.columns)])
    where = f", in {partner.name} {partner.categories[0]}" if (partner := partner_of(data, effect)) else ""
    rows = []
    for value, ours, theirs in zip(values, bagged, alone, strict=True):
        level = ours | theirs | {"row": "level"}
        baseline = {"row": "baseline", "estimate": 0.0, "unadjusted": 0.0}
        rows.append(
            {"variable": f"{effect.label} at {value:.4g}{where}"} | (baseline if value == row[name].item() else level)
        )
    return rows


def _counts(analysis: Analysis, target: str, rows: Array) -> Row:
    data = analysis.data
    if analysis.survival:
        return {"n": rows.sum(), "events": analysis.survival.event[rows].sum()}
    y = data.y[target].to_numpy()
    return {"n": rows.sum(), "events": (y == y.max() if analysis.family_record.is_binary else y)[rows].sum()}


def _unadjusted(analysis: Analysis, effect: Effect, target: str, has: Array, weights: Array) -> list[Row]:
    """Ordinary regression on one effect alone, in the rows that have it. There is none for an interaction."""
    data, request, family = analysis.data, analysis.request, analysis.family_record
    y = data.response[target].to_numpy()
    outcome = analysis.survival.event if analysis.survival else y == y.max() if family.is_binary else y
    unknown = np.zeros(len(weights), bool)
    for k, rows in enumerate(_groups(analysis, effect).values() if family.ratio_name else []):
        if not outcome[rows].any() or (family.is_binary and outcome[rows].all()):  # its ratio is 0 or infinite
            has = has & ~rows
            unknown[slice(None) if k == 0 else k - 1] = True
    if effect.is_interaction or unknown.all() or not outcome[has].any() or np.ptp(y[has]) == 0:
        return [{}] * len(weights)
    X, row_weights = data.X[effect.columns].to_numpy()[has], data.weights(data.sampling[has])
    groups = data.sampling["cluster"].to_numpy()[has] if request.cluster else None
    if analysis.survival:
        table = cox_table(X, RiskSets(y[has], outcome[has], row_weights), weights, request.level, groups)
    else:
        fit, weights = Ordinary(X, outcome[has], row_weights, family.name), np.pad(weights, [(0, 0), (1, 0)])
        if fit.fit.df < 1 or fit.separated:  # no finite estimate exists, and the prior's would mislead
            return [{}] * len(weights)
        is_robust = request.cluster or request.weights or family.is_rate
        table = fit.robust_table(weights, request.level, groups) if is_robust else fit.table(weights, request.level)
    table.loc[unknown] = np.nan
    return table[_ENDS].set_axis(_UNADJUSTED, axis=1).to_dict("records")
