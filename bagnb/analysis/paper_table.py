"""The table for a paper: each variable with its counts, its unadjusted effect and its bagged effect.

An *unadjusted* effect is from ordinary regression on that variable alone. The table's column `row` says what each row
is. An effect of one column is a "slope". A larger one is a "heading" and then a "level" for each category, value of a
curve or column; the category or value that the others are compared with is the "baseline".

A *target* is a response. A *variable* is a column of the user's file, before it is coded as columns of X. An *effect*
is the columns of X that are reported together: a slope, a factor, a curve or an interaction. A *contrast* is a row of
weights on an effect's slopes.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.analysis import curves
from bagnb.analysis.effects import Effect, interacting_factor, positions, typical_row
from bagnb.analysis.formatting import difference_with_interval, p_value, ratio_with_interval
from bagnb.analysis.naive import OrdinaryFit, cox_table
from bagnb.analysis.results import Analysis
from bagnb.library.design.risk_sets import RiskSets

Row = dict[str, Any]  # by column; a cell that is left out is empty

_BAGGED = ["estimate", "lower", "upper"]
_UNADJUSTED = ["unadjusted", "unadjusted_lower", "unadjusted_upper"]
_COLUMNS = ["variable", "row", "n", "events", "missing", *_UNADJUSTED, *_BAGGED, "p_value", "selected", "kept"]
_BASELINE: Row = {"row": "baseline", "estimate": 0.0, "unadjusted": 0.0}
_CURVE_QUANTILES = [0.1, 0.25, 0.75, 0.9]  # of a variable, at which its curve is listed, besides its median
_LARGEST_LOG_RATIO = 700  # the exponential of a little more overflows


def paper_table(analysis: Analysis) -> pd.DataFrame:
    """Return the table for a paper, as numbers, indexed by target.

    Its estimates are differences, or ratios if the family has them, as the column `measure` says.
    """
    tables = {target: _table_for(analysis, target) for target in analysis.data.y}
    return pd.concat(tables, names=["target"]).droplevel(1)


def _table_for(analysis: Analysis, target: str) -> pd.DataFrame:
    """Return one target's part of the table, with its effects taken from the scale of the link to that of `measure`."""
    rows = [row for effect in analysis.effects for row in _rows_of_effect(analysis, effect, target)]
    for row in rows:
        if not row.get("identified", True):
            row["variable"] += " (not identified)"
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"n": "Int64", "missing": "Int64", "kept": "boolean"})

    ratio_name = analysis.family_record.ratio_name
    table.insert(table.columns.get_loc("unadjusted"), "measure", ratio_name or "difference")
    effects = table[_UNADJUSTED + _BAGGED].astype(float)
    if ratio_name:
        table[effects.columns] = np.exp(effects.clip(upper=_LARGEST_LOG_RATIO))
        return table
    table[effects.columns] = effects
    return table.drop(columns="events")  # a linear model has none


def _rows_of_effect(analysis: Analysis, effect: Effect, target: str) -> list[Row]:
    """Return an effect's rows of the table, on the scale of the link."""
    is_observed = analysis.data.X[effect.columns].notna().all(axis=1).to_numpy()
    heading = _heading(analysis, effect, target, is_observed)
    if effect.is_curve and effect.variable is None:  # an interaction with a curve
        return [heading | {"variable": f"{effect.label} (see its curves)"}]
    if effect.is_curve:
        heading["variable"] = f"{effect.label} (a curve)"
        return [heading, *_curve_rows(analysis, effect, target, is_observed)]

    bagged = analysis.coefficients.loc[target].loc[effect.columns, [*_BAGGED, "identified"]].to_dict("records")
    unadjusted = _unadjusted(analysis, effect, target, is_observed, np.eye(len(effect.columns)))
    levels = _level_rows(bagged, unadjusted)
    groups = _groups(analysis, effect)
    if groups:
        return [heading, *_group_rows(analysis, effect, target, groups, levels)]
    if len(levels) == 1:
        name = effect.columns[0] if effect.is_interaction else effect.label
        return [heading | levels[0] | {"row": "slope", "variable": name}]
    named_levels = [level | {"variable": column} for column, level in zip(effect.columns, levels, strict=True)]
    return [heading, *named_levels]


def _heading(analysis: Analysis, effect: Effect, target: str, is_observed: Array) -> Row:
    """Return the row for what is true of an effect as a whole. `is_observed` marks the observations that have it."""
    return {
        "variable": effect.label,
        "row": "heading",
        **_counts(analysis, target, is_observed),
        "missing": np.sum(~is_observed),
        "p_value": analysis.whole_tests.get((target, effect.name), np.nan),
        "selected": analysis.share_selected(effect, target) if analysis.selects else np.nan,
        "kept": analysis.is_kept(effect),
    }


def _level_rows(bagged: list[Row], unadjusted: list[Row]) -> list[Row]:
    """Join the bagged and the unadjusted cells of each level."""
    return [first | second | {"row": "level"} for first, second in zip(bagged, unadjusted, strict=True)]


def _groups(analysis: Analysis, effect: Effect) -> dict[str, Array]:
    """Return a mask of the observations in each category of a factor, or at each value of a column of 0 and 1.

    The baseline comes first. Any other effect has no groups.
    """
    if effect.variable is None:
        return {}
    values = analysis.data.raw[effect.variable.name]
    if effect.is_factor:
        return {str(category): (values == category).to_numpy() for category in effect.variable.categories}
    if effect.columns == [effect.variable.name] and set(values.dropna()) == {0, 1}:
        return {"0": (values == 0).to_numpy(), "1": (values == 1).to_numpy()}
    return {}


def _group_rows(
    analysis: Analysis, effect: Effect, target: str, groups: dict[str, Array], levels: list[Row]
) -> list[Row]:
    """Return a named row with counts for each group. `levels` has the estimates for all but the baseline.

    The baseline is first. The rest are sorted by name, unless the file gives the categories an order.
    """
    rows = []
    for (name, in_group), estimates in zip(groups.items(), [_BASELINE, *levels], strict=True):
        rows.append({"variable": f"{effect.label}: {name}", **_counts(analysis, target, in_group), **estimates})
    baseline, *others = rows
    if effect.name not in analysis.data.ordered:
        others.sort(key=_natural_order)
    return [baseline, *others]


def _natural_order(row: Row) -> list[tuple[float, str]]:
    """Return a key that sorts rows by name, ignoring case, with runs of digits read as numbers: 2 comes before 10."""
    runs = re.findall(r"(\d+)|(\D+)", row["variable"])
    return [(int(digits) if digits else -1, text.casefold()) for digits, text in runs]


def _curve_rows(analysis: Analysis, effect: Effect, target: str, is_observed: Array) -> list[Row]:
    """Return rows for a curve's effect at a few percentiles of its variable, with the median as the baseline."""
    assert effect.variable is not None
    data = analysis.data
    name = effect.variable.name
    typical = typical_row(data)
    median = typical[name].item()
    values = np.unique([*data.raw[name].quantile(_CURVE_QUANTILES, interpolation="lower"), median])

    contrasts = curves.contrasts_with_row(analysis, effect, values, typical)
    bagged = curves.estimate_contrasts(analysis, contrasts, target).to_dict("records")
    unadjusted = _unadjusted(analysis, effect, target, is_observed, contrasts[:, positions(data, effect.columns)])

    # A curve that differs between the categories of a factor is listed for the baseline category.
    factor = interacting_factor(data, effect)
    where = f", in {factor.name} {factor.categories[0]}" if factor else ""
    rows = []
    for value, level in zip(values, _level_rows(bagged, unadjusted), strict=True):
        estimates = _BASELINE if value == median else level
        rows.append({"variable": f"{effect.label} at {value:.4g}{where}", **estimates})
    return rows


def _counts(analysis: Analysis, target: str, is_counted: Array) -> Row:
    """Return the number `n` of the marked observations, and their `events`, which for a count is its total."""
    events = _outcome(analysis, analysis.data.y[target].to_numpy())
    return {"n": is_counted.sum(), "events": events[is_counted].sum()}


def _outcome(analysis: Analysis, y: Array) -> Array:
    """Return whether each observation had the event, if the target y is a censored time or yes/no; or else y."""
    if analysis.survival:
        return analysis.survival.event
    if analysis.family_record.is_binary:
        return y == y.max()
    return y


def _unadjusted(analysis: Analysis, effect: Effect, target: str, is_observed: Array, contrasts: Array) -> list[Row]:
    """Return the unadjusted cells for each row of `contrasts`, which is (rows of the table, the effect's columns).

    They are from the observations that have the effect. They are empty for an interaction, which means nothing alone,
    and where no finite estimate exists.
    """
    empty: list[Row] = [{}] * len(contrasts)
    if effect.is_interaction:
        return empty
    y = analysis.data.response[target].to_numpy()
    outcome = _outcome(analysis, y)

    is_used = is_observed
    is_unknown = np.zeros(len(contrasts), bool)
    for position, in_group in enumerate(_groups(analysis, effect).values()):
        if _has_no_finite_ratio(analysis, outcome[in_group]):
            is_used = is_used & ~in_group
            if position == 0:  # the baseline, with which every other group is compared
                is_unknown[:] = True
            else:
                is_unknown[position - 1] = True
    if is_unknown.all() or not outcome[is_used].any() or np.ptp(y[is_used]) == 0:
        return empty

    table = _regress_on_effect(analysis, effect, y, is_used, contrasts)
    if table is None:
        return empty
    table.loc[is_unknown] = np.nan
    return table[["estimate", "lower", "upper"]].set_axis(_UNADJUSTED, axis=1).to_dict("records")


def _has_no_finite_ratio(analysis: Analysis, outcome: Array) -> bool:
    """Return whether a group's outcomes make its ratio 0 or infinite: it has no events, or is yes/no and all events."""
    family = analysis.family_record
    if not family.ratio_name:
        return False
    return not outcome.any() or bool(family.is_binary and outcome.all())


def _regress_on_effect(
    analysis: Analysis, effect: Effect, y: Array, is_used: Array, contrasts: Array
) -> pd.DataFrame | None:
    """Regress y on an effect's columns alone, in the marked rows, and return a table of the contrasts.

    Return None if the fit has no rows to spare, or no finite estimate: the one that the prior gives would mislead.
    """
    data = analysis.data
    request = analysis.request
    family = analysis.family_record
    X = data.X[effect.columns].to_numpy()[is_used]
    outcome = _outcome(analysis, y)[is_used]
    weights = data.weights(data.sampling[is_used])
    clusters = data.sampling["cluster"].to_numpy()[is_used] if request.cluster else None
    if analysis.survival:
        return cox_table(X, RiskSets(y[is_used], outcome, weights), contrasts, request.level, groups=clusters)

    fit = OrdinaryFit(X, outcome, weights, family.name)
    if fit.df < 1 or fit.separated:
        return None
    contrasts = np.pad(contrasts, [(0, 0), (1, 0)])  # a weight of 0 for the intercept
    if request.cluster or request.weights or family.is_rate:  # counts may be overdispersed
        return fit.robust_table(contrasts, request.level, groups=clusters)
    return fit.table(contrasts, request.level)


def for_people(table: pd.DataFrame, level: float, estimate_name: str = "bagged") -> pd.DataFrame:
    """Turn one target's rows of the `paper_table` into text, without the columns that are empty."""
    measure = table["measure"].iloc[0].replace("_", " ")
    interval = f"({100 * level:g}% interval)"
    shares = ["" if pd.isna(share) else f"{share:.0%}" for share in table["selected"]]
    cells = {
        "variable": table["variable"].tolist(),
        "n": _counts_as_text(table["n"]),
        "events": _counts_as_text(table["events"]) if "events" in table else [],
        "missing": _counts_as_text(table["missing"]) if table["missing"].sum() else [],
        f"unadjusted {measure} {interval}": _estimates_as_text(table, _UNADJUSTED),
        f"{estimate_name} {measure} {interval}": _estimates_as_text(table, _BAGGED),
        "p, as a whole": ["" if pd.isna(p) else p_value(p) for p in table["p_value"]],
        "selected": np.where(table["kept"].fillna(False), "kept", shares).tolist(),
    }
    return pd.DataFrame({heading: column for heading, column in cells.items() if any(column)})


def _counts_as_text(counts: pd.Series) -> list[str]:
    return ["" if pd.isna(count) else f"{count:,.10g}" for count in counts]


def _estimates_as_text(table: pd.DataFrame, columns: list[str]) -> list[str]:
    """Write "estimate (lower to upper)" for each row, from the three `columns` that hold those; or "baseline"."""
    with_interval = difference_with_interval if table["measure"].iloc[0] == "difference" else ratio_with_interval
    rows = zip(table["row"], table[columns].to_numpy().tolist(), strict=True)
    return ["baseline" if kind == "baseline" else with_interval(*values) for kind, values in rows]
