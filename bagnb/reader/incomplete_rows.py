"""Dropping the rows with missing values, and telling the user who is lost, whether it matters, and how to keep them.

A gap is a missing value. `values` maps each column of the model to an array of shape (rows,): of floats with NaN for a
gap, or of categories (dtype object) with None. Everything is counted in observations, of which a `Tally` says how many
each row stands for.

A *notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in. Besides Python's formats,
`{costly:names}` lists names, `{costly:missing_category=}` shows the user how to set `missing_category` to the figure
`costly`, and `{--impute}` names that option (see `bagnb._messages`).

`tally.unit` is what messages call the things that are counted: "rows" or "observations".
"""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bagnb._messages import Gravity
from bagnb._text import listed
from bagnb._types import Array
from bagnb.library.design.units import Tally, Unit
from bagnb.reader.column import Column
from bagnb.reader.table import Table

_Pattern = tuple[Column, ...]  # the columns in which a row has gaps

_FEWEST_COMPARED = 5  # observations on each side, for the dropped to be compared with the kept
_LEVEL = 0.05  # of those comparisons, over all the columns together
_GRAVE_SHARE = 0.1  # to lose more of the observations than this gets a warning, even if they look like the rest
_MOST_CODES = 6  # a column with no more different whole numbers than this is taken for categories
_MOST_PATTERNS_WEIGHED = 20
_MOST_TO_EXCLUDE = 8  # the user is never advised to give up more predictors than this


def find_complete_rows(
    table: Table,
    values: dict[Column, Array],
    tally: Tally,
    *,
    needed: Collection[Column],
    skipped: Array,
    fillable: Collection[Column],
    count_columns: Collection[Column],
    can_exclude: bool,
) -> Array:
    """Return a mask of the rows to keep, and give one notice about those that are lost to gaps.

    Parameters
    ----------
    needed
        The columns in which a row must have a value.
    skipped : (rows,)
        A mask of the rows that are left out for another reason. They are neither kept nor counted as lost.
    fillable
        The predictors whose gaps the user could deal with, by imputing them or otherwise.
    count_columns
        Columns such as a frequency, which describe a row and not its observations. The dropped and the kept are not
        compared on these.
    can_exclude
        Whether the advice may be to --exclude a column. With a formula it may not.
    """
    columns = [column for column in values if column in needed]
    is_gap = np.array([pd.isna(values[column]) for column in columns]) & ~skipped  # (columns, rows)
    lost = is_gap.any(axis=0)
    kept = ~lost & ~skipped
    n_lost = tally.of(lost)
    if not n_lost:
        return kept

    compared = {column: x for column, x in values.items() if column not in count_columns}
    differences = _clear_differences(compared, lost, kept, tally)
    vanished = _vanished_categories(compared, lost, kept, tally)
    finding = "Dropped {count} of {total} {units} with missing values ({where}; first at row {first})."
    if differences:
        finding += " They differ from the rest in {differences}, so the results may be biased."
    elif min(n_lost, tally.of(kept)) >= _FEWEST_COMPARED:
        finding += " They do not differ clearly from the rest in the values that they have."
    if vanished:
        finding += " Only dropped rows have {vanished}, so the results say nothing of such rows."
    is_grave = differences or vanished or n_lost > _GRAVE_SHARE * tally.of()

    patterns = _count_patterns(columns, is_gap[:, lost], tally.counts[lost])
    remedy, remedy_figures = _advice(patterns, values, fillable, tally.unit, can_exclude=can_exclude)
    table.tell(
        "dropped",
        finding,
        remedy,
        gravity=Gravity.BIAS if is_grave else Gravity.NOTE,
        count=n_lost,
        total=tally.of(),
        units=tally.unit.plural,
        first=table.rows[int(lost.argmax())],
        where=_worst_columns(columns, n_gaps=is_gap @ tally.counts),
        differences=listed(differences, 4),
        vanished=listed(vanished, 5),
        **remedy_figures,
    )
    return kept


def _worst_columns(columns: list[Column], n_gaps: Array) -> str:
    """List up to five of the columns with most gaps, as in "12 in 'age', 3 in 'sex'"."""
    worst = np.argsort(-n_gaps, kind="stable")[:5]
    return ", ".join(f"{n_gaps[j]} in {columns[j].name!r}" for j in worst if n_gaps[j])


def _count_patterns(columns: list[Column], is_gap: Array, counts: Array) -> Counter[_Pattern]:
    """Count the observations with each pattern of gaps. `is_gap` is (columns, rows), and `counts` is (rows,)."""
    patterns: Counter[_Pattern] = Counter()
    for gaps_of_row, count in zip(is_gap.T, counts.tolist(), strict=True):
        patterns[tuple(columns[j] for j in np.flatnonzero(gaps_of_row))] += count
    return +patterns  # without the patterns of rows that stand for no observation


def _advice(
    patterns: Counter[_Pattern],
    values: dict[Column, Array],
    fillable: Collection[Column],
    unit: Unit,
    *,
    can_exclude: bool,
) -> tuple[str, dict[str, Any]]:
    """Return a remedy's template and its figures: which predictors cost most observations, and how to keep those.

    The remedy is empty if every dropped row lacks something that cannot be filled, such as its target.
    """
    curable = Counter({pattern: count for pattern, count in patterns.items() if set(pattern).issubset(fillable)})
    if not curable:
        return "", {}
    costly, cost = _costliest_predictors(curable)
    are_several = len(costly) > 1

    remedy = "{costly:names} together cost {cost}." if are_several else "{costly:names} alone costs {cost}."
    if all(values[column].dtype == object for column in costly):
        remedy += " {costly:missing_category=} keeps {kept} of them, by making 'missing' a category."
    elif can_exclude and len(costly) < len(fillable) and len(costly) <= _MOST_TO_EXCLUDE:
        remedy += " {costly:exclude=} keeps {kept} of them, but loses "
        remedy += "those predictors." if are_several else "that predictor."
    remedy += " {--impute} keeps {curable} of the dropped {units}, by filling their gaps."
    figures = {
        "costly": [column.name for column in costly],
        "cost": unit.counted(cost),
        "kept": cost,
        "curable": curable.total(),
    }
    return remedy, figures


def _costliest_predictors(patterns: Counter[_Pattern]) -> tuple[_Pattern, int]:
    """Return the set of predictors that costs most observations for its size, and how many it costs.

    A set costs the observations whose gaps all lie within it. The candidates are the commonest patterns. Each cost is
    divided by the square root of the set's size, so that a larger set must save more, though not in proportion.
    """
    costs = {}
    for candidate, _ in patterns.most_common(_MOST_PATTERNS_WEIGHED):
        members = set(candidate)
        costs[candidate] = sum(count for pattern, count in patterns.items() if members.issuperset(pattern))
    costliest = max(costs, key=lambda candidate: costs[candidate] / len(candidate) ** 0.5)
    return costliest, costs[costliest]


def _clear_differences(values: dict[Column, Array], lost: Array, kept: Array, tally: Tally) -> list[str]:
    """Describe each column in which the lost rows differ from the kept ones, after Bonferroni's correction."""
    p_values = {}
    for column, x in values.items():
        is_present = ~pd.isna(x)
        in_lost = tally.repeated(x, lost & is_present)
        in_kept = tally.repeated(x, kept & is_present)
        p_value = _two_sample_p_value(in_lost, in_kept)
        if p_value is None:
            continue
        description = repr(column.name)
        if x.dtype != object:
            description += f" (mean {_rounded(in_lost.mean())} against {_rounded(in_kept.mean())})"
        p_values[description] = p_value
    return [description for description, p_value in p_values.items() if p_value < _LEVEL / len(p_values)]


def _two_sample_p_value(in_lost: Array, in_kept: Array) -> float | None:
    """Test whether a column differs between the lost and the kept. Return None if it is constant, or either is few.

    The test is Pearson's chi-squared for categories and for numbers with two values, and otherwise Welch's t.
    """
    if min(len(in_lost), len(in_kept)) < _FEWEST_COMPARED:
        return None
    n_distinct = len(pd.unique(np.concatenate([in_lost, in_kept])))
    if n_distinct < 2:
        return None
    if in_lost.dtype == object or n_distinct == 2:
        if n_distinct > len(in_lost):  # the table of counts would be too sparse for the test
            return 1.0
        counts = pd.DataFrame([Counter(in_lost.tolist()), Counter(in_kept.tolist())]).fillna(0)
        return stats.chi2_contingency(counts).pvalue
    return stats.ttest_ind_from_stats(*_summary(in_lost), *_summary(in_kept), equal_var=False).pvalue


def _summary(sample: Array) -> tuple[float, float, int]:
    """Return a sample's mean, standard deviation and size. The deviation is kept above 0 for a constant sample."""
    return sample.mean(), sample.std(ddof=1) + 1e-300, len(sample)


def _rounded(mean: float) -> str:
    """Format a mean to three significant digits, or as a whole number from 100 on."""
    return f"{mean:.0f}" if abs(mean) >= 100 else f"{mean:.3g}"


def _vanished_categories(values: dict[Column, Array], lost: Array, kept: Array, tally: Tally) -> list[str]:
    """Describe each category that occurs only in lost rows, as in "'rural' in 'area' (12 rows)"."""
    if not kept.any():
        return []
    descriptions = []
    for column, x in values.items():
        if not _has_few_categories(x, n_observations=tally.of()):
            continue
        is_also_kept = pd.Series(x).isin(set(x[kept])).to_numpy()
        has_vanished = lost & ~pd.isna(x) & ~is_also_kept
        if not has_vanished.any():
            continue
        texts = tally.repeated(np.array(column.texts(), dtype=object), has_vanished)
        for text, count in Counter(texts).most_common():
            descriptions.append(f"{text!r} in {column.name!r} ({tally.unit.counted(count)})")
    return descriptions


def _has_few_categories(x: Array, n_observations: int) -> bool:
    """Return whether x is text with at least four observations to a category on average, or a few whole numbers."""
    n_distinct = len(pd.unique(x))
    if x.dtype == object:
        return n_distinct <= n_observations / 4
    return n_distinct <= _MOST_CODES and not np.any(x % 1 > 0)
