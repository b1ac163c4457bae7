"""Missing values: who is lost if their rows are dropped, and which columns can be imputed."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bagnb._messages import Gravity
from bagnb._text import listed, quoted
from bagnb._types import Array
from bagnb.library.design.units import Tally, Unit
from bagnb.reader.cells import InputError
from bagnb.reader.table import Column, Table

_MOST_CODES = 10  # a column of numbers with more different values is a measurement
_FEWEST_VALUES, _LEAST_SHARE = 10, 0.1  # that a column needs to be imputed
_FEWEST_COMPARED = 5


def refuse_measurements(table: Table, columns: Collection[Column]) -> None:
    """For the columns of --missing-category."""
    for column in columns:
        if column.kind == "number" and (count := len(set(column.texts()) - {None})) > _MOST_CODES:
            raise InputError(
                f"--missing-category would turn the measurement {column.name!r} into {count + 1} categories. Give "
                f"--impute to fill its gaps. If its numbers are codes, add --categorical {quoted(column.name)}."
            )


def not_imputable(values: Array, outcome: Array | None, tally: Tally) -> str:
    """The reason to set a column aside, if there is one. `outcome` is a yes/no target or a status."""
    has = ~pd.isna(values)
    if not has.all() and tally.of(has) < max(_FEWEST_VALUES, _LEAST_SHARE * tally.of()):
        where = f"{tally.of(has)} values in {tally.unit.counted(tally.of())}"
        return f"it is nearly empty, with {where}, which are too few to impute from"
    if outcome is not None and len(seen := set(outcome[has & ~pd.isna(outcome) & (tally.counts > 0)])) == 1:
        by_chance = (tally.of(outcome == seen.pop()) / tally.of()) ** tally.of(has)
        return "it is recorded for one outcome only, so it cannot be imputed for the other" if by_chance < 1e-3 else ""
    return ""


def describe_imputed(table: Table, raw: pd.DataFrame, unit: Unit) -> None:
    gaps = raw.isna()
    if not gaps.any(axis=None):
        table.tell("imputed", "No predictor has a missing value, so nothing is imputed in the fitted rows.")
        return
    counts = gaps.sum().sort_values(ascending=False, kind="stable")
    where = listed([f"{count} in {name!r}" for name, count in counts[counts > 0].items()], 10)
    table.tell(
        "imputed",
        "{count} of {total} {units} have missing values ({where}). They are imputed afresh in every "
        "resample, and the error bars count that. This assumes that values are missing at random: that, given the "
        "other columns and the target, whether a value is missing does not depend on what it is.",
        count=gaps.any(axis=1).sum(), total=len(raw), units=unit.plural, where=where,
    )  # fmt: skip


def complete_rows(
    table: Table,
    values: dict[Column, Array],
    needed: Collection[Column],
    predictors: Collection[Column],
    skipped: Array,
    can_exclude: bool,
    tally: Tally,
    counts: Collection[Column],
) -> Array:
    """A mask of the rows that have all the `needed` columns. Those that are `skipped` are not counted as lost.

    With a formula, the advice cannot be to --exclude a column. `counts` describe a row, and not its observations.
    """
    columns = [column for column in values if column in needed]
    missing = np.array([pd.isna(values[column]) for column in columns]) & ~skipped
    lost = missing.any(axis=0)
    kept = ~lost & ~skipped
    if n_lost := tally.of(lost):
        gaps = missing @ tally.counts
        compared = {column: found for column, found in values.items() if column not in counts}
        worst = [j for j in np.argsort(-gaps, kind="stable")[:5] if gaps[j]]
        differences, vanished = _differences(compared, lost, kept, tally), _vanished(compared, lost, kept, tally)
        finding = "Dropped {count} of {total} {units} with missing values ({where}; first at row {first})."
        if differences:
            finding += " They differ from the rest in {differences}, so the results may be biased."
        elif min(n_lost, tally.of(kept)) >= _FEWEST_COMPARED:
            finding += " They do not differ clearly from the rest in the values that they have."
        if vanished:
            finding += " Only dropped rows have {vanished}, so the results say nothing of such rows."
        patterns: Counter[tuple[Column, ...]] = Counter()
        for row, count in zip(missing.T[lost], tally.counts[lost].tolist(), strict=True):
            patterns[tuple(columns[j] for j in np.flatnonzero(row))] += count
        is_grave = differences or vanished or n_lost > 0.1 * tally.of()
        remedy, figures = _advice(+patterns, values, predictors, can_exclude, tally.unit)
        table.tell(
            "dropped", finding, remedy, Gravity.BIAS if is_grave else Gravity.NOTE,
            count=n_lost, total=tally.of(), units=tally.unit.plural, first=table.rows[int(lost.argmax())],
            where=", ".join(f"{gaps[j]} in {columns[j].name!r}" for j in worst),
            differences=listed(differences, 4), vanished=listed(vanished, 5), **figures,
        )  # fmt: skip
    return kept


def _advice(
    patterns: Counter[tuple[Column, ...]],
    values: dict[Column, Array],
    predictors: Collection[Column],
    can_exclude: bool,
    unit: Unit,
) -> tuple[str, dict[str, Any]]:
    """The set of predictors that costs most rows for each one in it, and the ways to keep those rows."""
    curable = Counter({gaps: count for gaps, count in patterns.items() if all(each in predictors for each in gaps)})
    if not curable:
        return "", {}
    costs = {
        gaps: sum(count for other, count in curable.items() if set(other) <= set(gaps))
        for gaps, _ in curable.most_common(20)
    }
    worst = max(costs, key=lambda gaps: costs[gaps] / len(gaps) ** 0.5)
    remedy = "{costly:names} " + ("together cost" if len(worst) > 1 else "alone costs") + " {cost}."
    if all(values[column].dtype == object for column in worst):
        remedy += " {costly:missing_category=} keeps {kept} of them, by making 'missing' a category."
    elif can_exclude and len(worst) < min(len(predictors), 9):
        lost = "those predictors" if len(worst) > 1 else "that predictor"
        remedy += " {costly:exclude=} keeps {kept} of them, but loses " + lost + "."
    remedy += " {--impute} keeps {curable} of the dropped {units}, by filling their gaps."
    costly = [each.name for each in worst]
    return remedy, {
        "costly": costly,
        "cost": unit.counted(costs[worst]),
        "kept": costs[worst],
        "curable": curable.total(),
    }


def _differences(values: dict[Column, Array], lost: Array, kept: Array, tally: Tally) -> list[str]:
    """By Welch's t or Pearson's chi-squared, at 5% over all the columns together."""
    found: dict[str, float] = {}
    for column, x in values.items():
        groups = [tally.repeated(x, rows & ~pd.isna(x)) for rows in (lost, kept)]
        if min(map(len, groups)) < _FEWEST_COMPARED or len(distinct := pd.unique(np.concatenate(groups))) < 2:
            continue
        means = (
            "" if x.dtype == object else f" (mean {_rounded(groups[0].mean())} against {_rounded(groups[1].mean())})"
        )
        if x.dtype == object or len(distinct) == 2:
            counts = pd.DataFrame([Counter(group.tolist()) for group in groups]).fillna(0)
            p = stats.chi2_contingency(counts).pvalue if len(distinct) <= len(groups[0]) else 1.0
        else:
            summaries = [part for group in groups for part in (group.mean(), group.std(ddof=1) + 1e-300, len(group))]
            p = stats.ttest_ind_from_stats(*summaries, equal_var=False).pvalue
        found[f"{column.name!r}{means}"] = p
    return [words for words, p in found.items() if p < 0.05 / len(found)]


def _rounded(mean: float) -> str:
    return f"{mean:.0f}" if abs(mean) >= 100 else f"{mean:.3g}"


def _vanished(values: dict[Column, Array], lost: Array, kept: Array, tally: Tally) -> list[str]:
    found = []
    for column, x in values.items():
        few_codes = x.dtype != object and len(pd.unique(x)) <= 6 and not np.any(x % 1 > 0)
        if kept.any() and (few_codes or (x.dtype == object and len(pd.unique(x)) <= tally.of() / 4)):
            gone = lost & ~pd.isna(x) & ~pd.Series(x).isin(set(x[kept])).to_numpy()
            texts = Counter(tally.repeated(np.array(column.texts(), dtype=object), gone)) if gone.any() else Counter()
            found += [f"{text!r} in {column.name!r} ({tally.unit.counted(n)})" for text, n in texts.most_common()]
    return found
