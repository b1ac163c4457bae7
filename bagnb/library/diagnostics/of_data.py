"""Warnings about the data: few clusters or events, rare categories, redundant columns, and unusual rows to predict at.

A *unit* is what is resampled: a row, or a cluster of rows. A *term* is a column, or all the columns of a factor or a
curve. The *design* holds the columns as they are fitted, and the *reference* is the full model on them. A column is
*aliased* in a resample if it is constant there, or follows from the others; it then gets the coefficient 0.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. A *selector* is
one of bagnb's own regressors. `traits.compiled` says that the estimator is one, fitted by the compiled routines. A
*relation* says how a redundant column follows from others.

`warn` takes a class, a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in. Besides Python's formats, `{left_out:names}` lists names, and `{first:row}` points
to a row (see `bagnb._messages`).
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from bagnb._messages import warn
from bagnb._text import listed
from bagnb._types import Array
from bagnb.exceptions import AliasedColumnWarning, AssumptionWarning
from bagnb.library.design.cluster_factors import cluster_factors, fixed_effect_columns
from bagnb.library.diagnostics.of_variance import overfits
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference.redundancy import Relation
from bagnb.library.inference.reference import Reference, has_reference, rare_columns, rare_limit, reference_of
from bagnb.library.selectors.base import warn_of_design_effect, warn_of_separation

TOO_RARE = 5  # units; a category with more is in over 99% of the resamples, and can tell its own variance
FEW_EVENTS = 10  # fewer can support hardly any predictor
MOSTLY_MISSING = 0.5  # of a column's values; past this, its results rest more on the imputation than on data
_MOST_SETS_NAMED = 5  # of redundant columns, in one warning
_FAR = 1.0  # times a column's range; nearer than that, new rows fall outside it by chance

ENOUGH_CLUSTERS = 30  # with fewer, standard errors are noisy and tend to be too small
_ENOUGH_EFFECTIVE = ENOUGH_CLUSTERS / 3  # the least that clusters of unequal sizes may be worth, in equal ones
_UNEVEN = 0.7  # if clusters are worth under this share of their number, the warning says so
_DOMINANT = 0.5  # of a coefficient's variance, in one cluster; the interval then has only a few degrees of freedom

# A resample is *cramped* if it has too few distinct rows for the coefficients that are fitted to it.
_SPARE_ROWS = 3  # with fewer, the error of a least-squares fit has no finite variance
_OVERPARAMETERISED = 1.5  # coefficients for each distinct row; from there on, a least-norm fit is tame again
_MOST_FOR_TUNING = 0.72  # coefficients for each distinct row; past it, a full model's error variance is far too small
_OFTEN_CRAMPED = 0.1  # the share of cramped resamples at which to warn
# Fits that all have fewer coefficients than either of these are not checked. A resample holds about 63% of the rows.
_SMALL_FIT = 5
_SMALL_FIT_SHARE = 0.3  # of the rows


def warn_about_data(bag: Bag, categories: pd.DataFrame | None) -> None:
    """Issue the warnings about the data that are due once the bagging resamples are fitted.

    `categories` has the labels of the factors, as they were given.
    """
    engine = bag.engine
    _warn_of_few_clusters(bag)
    warn_of_separation(bag.results().separations, bag.n_resamples)
    if engine.traits.compiled and engine.design is not None:
        warn_of_design_effect(engine.traits.estimator, engine.design)
    _warn_of_few_events(bag)
    _warn_of_mostly_missing_columns(bag)
    _warn_of_rare_baselines(bag, categories)

    rare = _rare_categories(bag, categories)
    too_rare = {name: count for name, count in rare.items() if count <= TOO_RARE}
    if too_rare:
        _warn_of_rare_categories(bag, too_rare)
    is_cramped = _warn_of_cramped_resamples(bag)

    if bag.results().n_aliased > 0:
        is_redundant = warn_of_redundancy(bag)
        cause_is_known = is_redundant or bool(too_rare) or is_cramped or _has_fixed_effects(bag)
        if not cause_is_known:
            _warn_of_aliased_columns(bag, rare)


def _warn_of_few_events(bag: Bag) -> None:
    """Warn if few rows have an event or a count above 0, or for a yes/no response its rarer outcome."""
    family = bag.engine.family
    if family.is_linear:
        return
    events = np.count_nonzero(bag.engine.y)
    outcome = "a count above 0" if bag.structure.times is None else "the event"
    if family.is_binary:
        events = min(events, bag.n_rows - events)
        outcome = "the rarer outcome"
    if events < FEW_EVENTS:
        warn(
            AssumptionWarning,
            "few_events",
            "Only {events} of the {rows} {units} have {outcome}. So few can support hardly any predictor, and "
            "standard errors are unreliable.",
            "Rely on the uniform intervals, and name the predictors in advance.",
            events=events,
            rows=bag.n_rows,
            units=bag.units.row.plural,
            outcome=outcome,
        )


def _warn_of_mostly_missing_columns(bag: Bag) -> None:
    """Warn of the variables in which over half of the fitted values are imputed."""
    described = [f"{name!r} ({share:.0%})" for name, share in bag.missing_shares.items() if share > MOSTLY_MISSING]
    if described:
        warn(
            AssumptionWarning,
            "mostly_missing",
            "Most values are missing in {columns}. What is said of such a column rests more on the imputation model, "
            "and on the values being missing at random, than on data.",
            "See whether the results stand without it.",
            columns=listed(described),
        )


# Aliased and redundant columns


def _warn_of_aliased_columns(bag: Bag, rare: dict[str, int]) -> None:
    """Warn that resamples had an aliased column. Any `rare` categories, with their counts, are named as the cause."""
    if rare:
        _warn_of_rare_categories(bag, rare)
        return
    warn(
        AliasedColumnWarning,
        "aliased",
        "In {affected} of {resamples} resamples a column was constant or collinear with others (a rare category "
        "or combination, or too few distinct rows). It got the coefficient 0 there.",
        affected=bag.results().n_aliased,
        resamples=bag.n_resamples,
    )


def _has_fixed_effects(bag: Bag) -> bool:
    """Return whether a selector has columns that each stand for one cluster. Resamples are bound to lack some."""
    engine = bag.engine
    return engine.traits.compiled and engine.design is not None and bool(fixed_effect_columns(engine.design).any())


def warn_of_redundancy(bag: Bag) -> bool:
    """Warn of columns that follow exactly from others, and return whether there are any. A constant does not count."""
    reference = reference_of(bag)
    if reference is None:
        return False
    relations = [relation for relation in reference.relations if len(relation.others) > 0]
    if not relations:
        return False
    terms = reference.design.terms
    sets = []
    for relation in relations[:_MOST_SETS_NAMED]:
        sets.append(listed([repr(terms.columns[column]) for column in relation.columns]))
    if len(relations) > _MOST_SETS_NAMED:
        sets.append("and more")
    exception = ", unless an interaction needs it" if terms.parents else ""
    warn(
        AliasedColumnWarning,
        "redundant_columns",
        "Some columns say the same, since each follows exactly from the others: {sets}. Their effects are not "
        "identified. The intervals take the effect of {left_out:names} to be 0, and give none for it.",
        f"Drop one column of each set{exception}. Predictions are not harmed.",
        sets="; ".join(sets),
        left_out=[terms.columns[relation.left_out] for relation in relations],
    )
    return True


# Rare categories


def _warn_of_rare_categories(bag: Bag, counts: dict[str, int]) -> None:
    """Warn of these categories. `counts` says how many units each one has."""
    if not has_reference(bag):
        harm = "Error bars that depend on it are too short."
    else:
        harm = "Intervals that depend on it come from the full model, and assume that these vary as others do."
    unit = bag.units.unit
    warn(
        AliasedColumnWarning,
        "rare_category",
        "Very few {units} have the rare category or value {rare}. Resamples that miss it pull its effect "
        "towards 0. " + harm,
        "Merge it with a similar category, or drop those rows.",
        units=unit.plural,
        rare=listed([f"{name!r} ({unit.counted(count)})" for name, count in counts.items()]),
    )


def _rare_categories(bag: Bag, categories: pd.DataFrame | None) -> dict[str, int]:
    """Return the name of each rare category or value, with the number of units that have it.

    A factor in `categories` is counted by its labels and not by its columns, because its baseline has no column.
    """
    exempt = _names_of_cluster_factors(bag)
    counts = {}
    factors_are_coded_by_pipeline = bool(bag.engine.traits.changed_by) and categories is not None
    if not factors_are_coded_by_pipeline:
        counts = {column: count for column, count in _rare_by_column(bag).items() if column not in exempt}
    if categories is None:
        return counts
    for factor, labels in categories.items():
        prefix = f"{factor}: "  # of the names of its columns
        counts = {column: count for column, count in counts.items() if not column.startswith(prefix)}
        if factor not in exempt:
            counts |= {f"{prefix}{label}": count for label, count in _rare_by_label(bag, labels).items()}
    return counts


def _rare_by_column(bag: Bag) -> dict[str, int]:
    """Return the name of each column in which only a few units differ from the usual value, with their number."""
    design = bag.engine.design
    if design is None:
        return {}
    counts = rare_columns(design, bag.units)
    return {design.terms.columns[design.used[j]]: int(counts[j]) for j in np.flatnonzero(counts)}


def _rare_by_label(bag: Bag, labels: pd.Series) -> dict[Hashable, int]:
    """Return the rare ones among a factor's `labels` (one for each row), with the number of units that have each."""
    units = bag.units
    unit_of_row = units.for_rows(np.arange(units.count))
    rows = pd.DataFrame({"label": labels.astype(str).to_numpy(), "unit": unit_of_row})
    if bag.missing_shares:  # a missing label is imputed, and is no category
        rows = rows[labels.notna().to_numpy()]
    units_by_label = rows.drop_duplicates()["label"].value_counts()
    is_free_text_for_pipeline = bag.engine.traits.has_steps and len(units_by_label) > bag.n_rows / 2
    if is_free_text_for_pipeline:
        return {}
    return dict(units_by_label[units_by_label <= rare_limit(units)].items())


def _names_of_cluster_factors(bag: Bag) -> set[str]:
    """Return the names of factors that are constant within clusters and have a rare level, and of their columns.

    bagnb's selectors fit such a factor's level even where a resample lacks it, so it needs no warning.
    """
    engine = bag.engine
    if not engine.traits.compiled or engine.design is None:
        return set()
    design = engine.design
    terms = design.terms
    names = set()
    for factor in cluster_factors(design):
        for column in design.used[factor.columns]:
            names.add(terms.columns[column])
            names.add(terms.names[terms.of_column[column]])
    return names


def _warn_of_rare_baselines(bag: Bag, categories: pd.DataFrame | None) -> None:
    """Warn of a rare baseline in a factor that arrived already coded, as a term of dummies.

    The factors in `categories` arrived as labels, and `_rare_categories` counts their baselines.
    """
    design = bag.engine.design
    if design is None or design.terms.plain:
        return
    exempt: set[Hashable] = set(_names_of_cluster_factors(bag))
    if categories is not None:
        exempt.update(categories.columns)
    term_of_column = design.terms.of_column[design.used]
    for term in np.flatnonzero(np.bincount(term_of_column) > 1):
        name = design.terms.names[term]
        if name in exempt:
            continue
        count = _rows_in_rare_baseline(design.predictors[:, term_of_column == term])
        if count > 0:
            warn(
                AssumptionWarning,
                "rare_baseline",
                "The baseline of {term!r} has only {count} row(s), so every comparison with it is uncertain.",
                "Choose a commoner one.",
                term=name,
                count=count,
            )


def _rows_in_rare_baseline(columns: Array) -> int:
    """Return how many rows a term's baseline has, if that is too rare and another category is commoner. Otherwise 0.

    The term's `columns` (rows, k) count as a factor's dummies if at most one is on, above its least, in any row.
    """
    is_on = columns > columns.min(axis=0)
    are_dummies = is_on.sum(axis=1).max() == 1
    in_baseline = int(np.sum(~is_on.any(axis=1)))
    in_commonest = is_on.sum(axis=0).max()
    if are_dummies and in_baseline <= TOO_RARE and in_baseline < in_commonest:
        return in_baseline
    return 0


# Too few rows for a resample


def _warn_of_cramped_resamples(bag: Bag) -> bool:
    """Warn if many resamples have too few distinct rows for their fits, and return whether they do.

    A least-squares fit with nearly as many coefficients as distinct rows has next to no bound on its error.
    """
    engine = bag.engine
    traits = engine.traits
    if bag.bootstrap != "pairs":
        return False
    small_fit = _SMALL_FIT_SHARE * bag.n_rows
    full_size = None  # the coefficients in a selector's full model, which none of its fits can exceed
    if traits.selector is not None and engine.design is not None:
        full_size = 1 + engine.design.m
    if full_size is not None and full_size < small_fit:
        return False
    fits = bag.fits()
    if not engine.suits_residuals(fits):  # only linear fits are checked
        return False

    fits_full_model = bool(traits.limits.needs_full_model) and full_size is not None
    sizes = np.full(len(fits), full_size) if fits_full_model else engine.sizes(fits).max(axis=1)
    if sizes.max() < max(_SMALL_FIT, small_fit):
        return False
    distinct_rows = bag.distinct_rows()  # of the first `n_checks` resamples
    share_cramped = _are_cramped(sizes[: bag.n_checks], distinct_rows, fits_full_model).mean()
    if share_cramped < _OFTEN_CRAMPED:
        return False
    if traits.shrinks and not overfits(bag):  # its coefficients overstate what it spends
        return False
    warn(
        AssumptionWarning,
        "cramped_resamples",
        "There are too few rows for bagging this estimator: a resample holds only about {distinct:.0f} distinct rows "
        "of the {rows}, and {share:.0%} of the resamples fit too many coefficients for that. Such fits are erratic, "
        "so the bagged predictions may be far worse than those of a single fit.",
        "Use fewer predictors, a stricter selector such as FastFSR, or the parametric bootstrap, which keeps all rows.",
        distinct=distinct_rows.mean(),
        rows=bag.n_rows,
        share=share_cramped,
    )
    return True


def _are_cramped(sizes: Array, distinct_rows: Array, fits_full_model: bool) -> Array:
    """Return a mask of the resamples whose `distinct_rows` are too few for their `sizes`, in coefficients.

    A selector that `fits_full_model`, to start from it or to be tuned on it, needs more rows to spare.
    """
    is_cramped = (distinct_rows - sizes < _SPARE_ROWS) & (sizes < _OVERPARAMETERISED * distinct_rows)
    if fits_full_model:
        is_cramped |= sizes > _MOST_FOR_TUNING * distinct_rows
    return is_cramped


# Clusters


def _warn_of_few_clusters(bag: Bag) -> None:
    """Warn if the clusters are few, or so unequal in size that they are worth only a few equal ones."""
    if not bag.units.clustered:
        return
    count = bag.units.count
    effective = bag.units.effective_count
    if count >= ENOUGH_CLUSTERS and effective >= _ENOUGH_EFFECTIVE:
        return
    finding = "There are only {count} clusters"
    if effective < _UNEVEN * count:
        finding += ", and their unequal sizes make them worth about {effective:.0f}"
    finding += ". With fewer than about {enough}, standard errors are noisy and tend to be too small."
    warn(
        AssumptionWarning,
        "few_clusters",
        finding,
        "Rely on the uniform intervals, which allow for that best, or get more clusters.",
        count=count,
        effective=effective,
        enough=ENOUGH_CLUSTERS,
    )


def warn_of_lone_clusters(bag: Bag, labels: Array) -> None:
    """Warn of coefficients that rest on one cluster, wholly or mostly. `labels` names the clusters."""
    reference = reference_of(bag)
    if reference is not None:
        _warn_of_single_clusters(reference)
        _warn_of_dominant_cluster(reference, labels)


def _warn_of_single_clusters(reference: Reference) -> None:
    """Warn of coefficients that a single cluster determines, so that no residual can give them an error bar."""
    terms = reference.design.terms
    on_one_cluster = reference.on_one_cluster[1:]  # past the intercept
    if on_one_cluster.any():
        warn(
            AssumptionWarning,
            "single_cluster",
            "Coefficients of {terms:names} rest on a single cluster, so they get no standard error or interval: "
            "nothing in the data tells such an effect from whatever else is peculiar to that cluster.",
            "That is as expected for the clusters' own effects. Any other needs more clusters that have it.",
            terms=[terms.names[term] for term in np.unique(terms.of_column[on_one_cluster])],
        )


def _warn_of_dominant_cluster(reference: Reference, labels: Array) -> None:
    """Warn of coefficients that have an error bar, but most of whose variance comes from one cluster."""
    if reference.units.count <= 2 / _DOMINANT:  # among so few, twice an equal share would reach the limit
        return
    names = reference.design.terms.columns
    clusters, shares = reference.largest_cluster
    clusters = clusters[1:]  # past the intercept
    shares = shares[1:]
    is_dominated = (shares > _DOMINANT) & ~reference.on_one_cluster[1:]
    if not is_dominated.any():
        return
    worst = np.argmax(np.where(is_dominated, shares, 0.0))
    warn(
        AssumptionWarning,
        "dominant_cluster",
        "Cluster {cluster!r} dominates {column!r}, with {share:.0%} of its variance. The other clusters can hardly "
        "check it, so the interval for {columns:names} has few degrees of freedom, and is "
        "longer than the standard error suggests.",
        "Trust the interval, and see whether the result stands without that cluster.",
        cluster=labels.tolist()[clusters[worst]],
        share=shares[worst],
        column=names[worst],
        columns=[names[column] for column in np.flatnonzero(is_dominated)],
    )


# Rows to predict at


def warn_about_new_rows(bag: Bag, X: Any) -> None:
    """Warn of rows to predict at that are unlike any fitted row."""
    _warn_of_unidentified_rows(bag, X)
    warn_of_extrapolation(bag, X, margin=_FAR)


def warn_of_extrapolation(bag: Bag, X: Any, margin: float) -> None:
    """Warn of rows of X that are outside the fitted range of a column, by over `margin` times that range."""
    engine = bag.engine
    if not engine.aims_at_full_model or engine.design is None:
        return
    design = engine.design
    rows = engine.design_rows(X)[:, design.used]
    low, high = _column_ranges(bag)
    distances = np.maximum(low - rows, rows - high)  # negative within the range
    is_outside = distances > (margin + 1e-9) * (high - low)  # the range is rebuilt from standardised values, so rounded
    if is_outside.any():
        row, column = np.argwhere(is_outside)[0]
        warn(
            AssumptionWarning,
            "extrapolation",
            "{count} of the rows to predict lie outside the range of the data (first: {first:row}, in {name!r}). That "
            "has {value:.6g}, and the fitted rows run from {low:.6g} to {high:.6g}. The intervals assume that the fit "
            "still holds there.",
            "Check it for a mistake.",
            count=is_outside.any(axis=1).sum(),
            first=row,
            name=design.terms.columns[design.used[column]],
            value=rows[row, column],
            low=low[column],
            high=high[column],
        )


@once_per_bag
def _column_ranges(bag: Bag) -> Array:
    """Return the least and the greatest value of each of the design's columns, (2, columns), in the user's units."""
    design = bag.engine.design
    assert design is not None
    standardised = np.array([design.predictors.min(axis=0), design.predictors.max(axis=0)])
    return design.x_centre + design.x_scale * standardised


def _warn_of_unidentified_rows(bag: Bag, X: Any) -> None:
    """Warn of rows of X that break an exact relation between columns which every fitted row obeys. One is named."""
    reference = reference_of(bag)
    if reference is None or not reference.relations:
        return
    rows = bag.engine.design_rows(X)
    for relation in reference.relations:
        is_broken = relation.broken_by(rows)
        if is_broken.any():
            _warn_of_broken_relation(relation, is_broken, names=reference.design.terms.columns)
            return


def _warn_of_broken_relation(relation: Relation, is_broken: Array, names: list[str]) -> None:
    """Warn that the rows in the mask `is_broken` break a relation. `names` are those of the columns of X."""
    rule = "follows from {others:names}" if len(relation.others) > 0 else "is constant"
    warn(
        AssumptionWarning,
        "unidentified_rows",
        "In the fitted rows {column!r} " + rule + ", but not in {count} of the rows to predict (first: {first:row}). "
        "The data say nothing about such rows, so their predictions and error bars cannot be trusted.",
        column=names[relation.left_out],
        others=[names[column] for column in relation.others],
        count=is_broken.sum(),
        first=is_broken.argmax(),
    )
