"""Warnings about the data: redundant columns, rare categories, and too few rows for a resample."""

from typing import Any

import numpy as np
import pandas as pd

from bagnb._messages import warn
from bagnb._text import listed
from bagnb._types import Array
from bagnb.exceptions import AliasedColumnWarning, AssumptionWarning
from bagnb.library.design.cluster_factors import cluster_factors, fixed_effect_columns
from bagnb.library.design.matrix import Design
from bagnb.library.diagnostics.of_variance import overfits
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference.reference import RARE, rare_columns, reference_of
from bagnb.library.selectors.base import warn_of_design_effect, warn_of_separation

TOO_RARE = 5  # rows; a category with more is in over 99% of the resamples, and can tell its own variance
ENOUGH_CLUSTERS, FEW_EVENTS = 30, 10
MOSTLY_MISSING = 0.5
_DOMINANT = 0.5  # of a coefficient's variance; the interval then has only a few degrees of freedom
_FAR = 1.0  # times a column's range; nearer than that, new rows fall outside it by chance
_SPARE_ROWS = 3  # with fewer, the error of a least-squares fit has no finite variance


def warn_about_data(bag: Bag, categories: pd.DataFrame | None) -> None:
    """After the bagging fits. `categories` has the factors as they were given."""
    _warn_of_few_clusters(bag)
    warn_of_separation(bag.results().separations, bag.n_resamples)
    if bag.engine.traits.compiled and bag.engine.design is not None:
        warn_of_design_effect(bag.engine.traits.estimator, bag.engine.design)
    _warn_of_few_events(bag)
    _warn_of_thin_columns(bag)
    if (design := bag.engine.design) is not None and not design.terms.plain:
        _warn_of_rare_baselines(design, {*(() if categories is None else categories), *_mended_terms(bag)})
    counts, aliased = _rare_counts(bag, categories), bag.results().n_aliased
    explained = _warn_of_rare_categories(bag, {name: count for name, count in counts.items() if count <= TOO_RARE})
    explained |= _warn_of_cramped_resamples(bag)
    explained |= design is not None and bag.engine.traits.compiled and bool(fixed_effect_columns(design).any())
    if aliased and not (warn_of_redundancy(bag) or explained or _warn_of_rare_categories(bag, counts)):
        warn(
            AliasedColumnWarning, "aliased",
            "In {affected} of {resamples} resamples a column was constant or collinear with others (a rare category "
            "or combination, or too few distinct rows). It got the coefficient 0 there.",
            affected=aliased, resamples=bag.n_resamples,
        )  # fmt: skip


def warn_of_redundancy(bag: Bag) -> bool:
    reference = reference_of(bag)
    if reference is None or not (sets := [relation for relation in reference.relations if len(relation.others)]):
        return False
    names = reference.design.terms.columns
    exception = ", unless an interaction needs it" if reference.design.terms.parents else ""
    described = [listed([repr(names[j]) for j in relation.columns]) for relation in sets[:5]]
    warn(
        AliasedColumnWarning, "redundant_columns",
        "Some columns say the same, since each follows exactly from the others: {sets}. Their effects are not "
        "identified. The intervals take the effect of {left_out:names} to be 0, and give none for it.",
        f"Drop one column of each set{exception}. Predictions are not harmed.",
        sets="; ".join(described + ["and more"] * (len(sets) > 5)), left_out=[names[each.left_out] for each in sets],
    )  # fmt: skip
    return True


def warn_about_new_rows(bag: Bag, X: Any) -> None:
    _warn_of_unidentified_rows(bag, X)
    warn_of_extrapolation(bag, X, _FAR)


def warn_of_extrapolation(bag: Bag, X: Any, margin: float) -> None:
    """Rows to predict that are outside the fitted range of a column, by over this share of that range."""
    if not bag.engine.aims_at_full_model or (design := bag.engine.design) is None:
        return
    rows, (low, high) = bag.engine.design_rows(X)[:, design.used], _ranges(bag)
    outside = np.maximum(low - rows, rows - high) > (margin + 1e-9) * (high - low)
    if outside.any():
        row, j = np.argwhere(outside)[0]
        warn(
            AssumptionWarning, "extrapolation",
            "{count} of the rows to predict lie outside the range of the data (first: {first:row}, in {name!r}). That "
            "has {value:.6g}, and the fitted rows run from {low:.6g} to {high:.6g}. The intervals assume that the fit "
            "still holds there.",
            "Check it for a mistake.",
            count=outside.any(axis=1).sum(), first=row, name=design.terms.columns[design.used[j]], value=rows[row, j],
            low=low[j], high=high[j],
        )  # fmt: skip


@once_per_bag
def _ranges(bag: Bag) -> Array:
    """The least and the greatest value of each of the design's columns, in the user's units."""
    design = bag.engine.design
    assert design is not None
    return design.x_centre + design.x_scale * np.array([design.predictors.min(axis=0), design.predictors.max(axis=0)])


def _warn_of_unidentified_rows(bag: Bag, X: Any) -> None:
    """A row to predict that breaks a rule which every fitted row obeys."""
    if (reference := reference_of(bag)) is None or not reference.relations:
        return
    names, rows = reference.design.terms.columns, bag.engine.design_rows(X)
    for relation in reference.relations:
        if (broken := relation.broken_by(rows)).any():
            warn(
                AssumptionWarning, "unidentified_rows",
                "In the fitted rows {column!r} "
                + ("follows from {others:names}" if len(relation.others) else "is constant")
                + ", but not in {count} of the rows to predict (first: {first:row}). The data say nothing about such "
                "rows, so their predictions and error bars cannot be trusted.",
                column=names[relation.left_out], others=[names[j] for j in relation.others], count=broken.sum(),
                first=broken.argmax(),
            )  # fmt: skip
            return


def _warn_of_rare_categories(bag: Bag, counts: dict[str, int]) -> bool:
    if counts:
        harm = "Error bars that depend on it are too short."
        if reference_of(bag) is not None:
            harm = "Intervals that depend on it come from the full model, and assume that these vary as others do."
        rare = [f"{name!r} ({bag.units.unit.counted(count)})" for name, count in counts.items()]
        warn(
            AliasedColumnWarning, "rare_category",
            "Very few {units} have the rare category or value {rare}. Resamples that miss it pull its effect "
            "towards 0. " + harm,
            "Merge it with a similar category, or drop those rows.",
            units=bag.units.unit.plural, rare=listed(rare),
        )  # fmt: skip
    return bool(counts)


def _rare_counts(bag: Bag, categories: pd.DataFrame | None) -> dict[str, int]:
    """By column; but by category for a factor, whose baseline has no column."""
    design, units, counts = bag.engine.design, bag.units, {}
    coded_by_step = bag.engine.traits.changed_by and categories is not None
    if design is not None and not coded_by_step and (rare := rare_columns(design, units)).any():
        counts = {design.terms.columns[design.used[j]]: int(rare[j]) for j in np.flatnonzero(rare)}
    mended = _mended_terms(bag)
    counts = {column: count for column, count in counts.items() if column not in mended}
    for name, labels in () if categories is None else categories.items():
        counts = {column: count for column, count in counts.items() if not column.startswith(f"{name}: ")}
        if name in mended:
            continue
        pairs = pd.DataFrame({"label": labels.astype(str).to_numpy(), "unit": units.for_rows(np.arange(units.count))})
        pairs = pairs[labels.notna().to_numpy()] if bag.missing_shares else pairs
        tally = pairs.drop_duplicates()["label"].value_counts()
        if not bag.engine.traits.has_steps or len(tally) <= bag.n_rows / 2:  # else it is free text for a pipeline
            counts |= {f"{name}: {label}": n for label, n in tally[tally <= min(RARE, units.count // 5)].items()}
    return counts


def _mended_terms(bag: Bag) -> set[str]:
    """The names of the columns and terms whose levels are fitted even where a resample lacks them."""
    if not bag.engine.traits.compiled or (design := bag.engine.design) is None:
        return set()
    columns = [j for factor in cluster_factors(design) for j in design.used[factor.columns]]
    return {name for j in columns for name in (design.terms.columns[j], design.terms.names[design.terms.of_column[j]])}


def warn_of_lone_clusters(bag: Bag, labels: Array) -> None:
    """Coefficients that rest on one cluster, wholly or mostly. `labels` names the clusters."""
    if (reference := reference_of(bag)) is None:
        return
    terms, alone = reference.design.terms, reference.on_one_cluster[1:]
    if alone.any():
        warn(
            AssumptionWarning, "single_cluster",
            "Coefficients of {terms:names} rest on a single cluster, so they get no standard error or interval: "
            "nothing in the data tells such an effect from whatever else is peculiar to that cluster.",
            "That is as expected for the clusters' own effects. Any other needs more clusters that have it.",
            terms=[terms.names[k] for k in np.unique(terms.of_column[alone])],
        )  # fmt: skip
    cluster, share = (values[1:] for values in reference.largest_cluster)
    if (dominated := (share > _DOMINANT) & ~alone).any() and bag.units.count > 2 / _DOMINANT:
        j = np.argmax(share * dominated)
        warn(
            AssumptionWarning, "dominant_cluster",
            "Cluster {cluster!r} dominates {column!r}, with {share:.0%} of its variance. The other clusters can hardly "
            "check it, so the interval for {columns:names} has few degrees of freedom, and is "
            "longer than the standard error suggests.",
            "Trust the interval, and see whether the result stands without that cluster.",
            cluster=labels.tolist()[cluster[j]], share=share[j], column=terms.columns[j],
            columns=[terms.columns[k] for k in np.flatnonzero(dominated)],
        )  # fmt: skip


def _warn_of_rare_baselines(design: Design, factors: Any) -> None:
    """Of factors that arrive already coded: terms whose columns are dummies, with at most one of them on in a row."""
    term_of_column = design.terms.of_column[design.used]
    for k in np.flatnonzero(np.bincount(term_of_column) > 1):
        columns = design.predictors[:, term_of_column == k]
        on = columns > columns.min(axis=0)
        count, name = int(np.sum(~on.any(axis=1))), design.terms.names[k]
        if name not in factors and on.sum(axis=1).max() == 1 and 0 < count < min(TOO_RARE + 1, on.sum(axis=0).max()):
            finding = "The baseline of {term!r} has only {count} row(s), so every comparison with it is uncertain."
            warn(AssumptionWarning, "rare_baseline", finding, "Choose a commoner one.", term=name, count=count)


def _warn_of_thin_columns(bag: Bag) -> None:
    shares = bag.missing_shares
    if thin := [f"{name!r} ({share:.0%})" for name, share in shares.items() if share > MOSTLY_MISSING]:
        warn(
            AssumptionWarning, "mostly_missing",
            "Most values are missing in {columns}. What is said of such a column rests more on the imputation model, "
            "and on the values being missing at random, than on data.",
            "See whether the results stand without it.",
            columns=listed(thin),
        )  # fmt: skip


def _warn_of_few_events(bag: Bag) -> None:
    family, events = bag.engine.family, np.count_nonzero(bag.engine.y)
    events = min(events, bag.n_rows - events) if family.is_binary else events
    if not family.is_linear and events < FEW_EVENTS:
        warn(
            AssumptionWarning, "few_events",
            "Only {events} of the {rows} {units} have {outcome}. So few can support hardly any predictor, and "
            "standard errors are unreliable.",
            "Rely on the uniform intervals, and name the predictors in advance.",
            events=events, rows=bag.n_rows, units=bag.units.row.plural,
            outcome="the rarer outcome" if bag.structure.times is None else "the event",
        )  # fmt: skip


def _warn_of_few_clusters(bag: Bag) -> None:
    count, effective = bag.units.count, bag.units.effective_count
    if bag.units.clustered and (count < ENOUGH_CLUSTERS or effective < ENOUGH_CLUSTERS / 3):
        warn(
            AssumptionWarning, "few_clusters",
            "There are only {count} clusters"
            + ", and their unequal sizes make them worth about {effective:.0f}" * (effective < 0.7 * count)
            + ". With fewer than about {enough}, standard errors are noisy and tend to be too small.",
            "Rely on the uniform intervals, which allow for that best, or get more clusters.",
            count=count, effective=effective, enough=ENOUGH_CLUSTERS,
        )  # fmt: skip


def _warn_of_cramped_resamples(bag: Bag) -> bool:
    """A least-squares fit with nearly as many coefficients as distinct rows has next to no bound on its error."""
    engine, traits, fits = bag.engine, bag.engine.traits, bag.fits()
    most = 1 + engine.design.m if traits.selector and engine.design is not None else np.inf
    if bag.bootstrap != "pairs" or most < 0.3 * bag.n_rows or not engine.suits_residuals(fits):
        return False
    tuned_on_full = traits.limits.needs_full_model and most < np.inf
    sizes = np.full(len(fits), most) if tuned_on_full else engine.sizes(fits).max(axis=1)
    if sizes.max() < max(5, 0.3 * bag.n_rows):
        return False
    distinct, sizes = bag.distinct_rows(), sizes[: bag.n_checks]
    cramped = (distinct - sizes < _SPARE_ROWS) & (sizes < 1.5 * distinct)  # far past that, a least-norm fit is tame
    if tuned_on_full:  # its error variance comes out far too small well before then
        cramped |= sizes > 0.72 * distinct
    if cramped.mean() < 0.1 or (traits.shrinks and not overfits(bag)):
        return False
    warn(
        AssumptionWarning, "cramped_resamples",
        "There are too few rows for bagging this estimator: a resample holds only about {distinct:.0f} distinct rows "
        "of the {rows}, and {share:.0%} of the resamples fit too many coefficients for that. Such fits are erratic, "
        "so the bagged predictions may be far worse than those of a single fit.",
        "Use fewer predictors, a stricter selector such as FastFSR, or the parametric bootstrap, which keeps all rows.",
        distinct=distinct.mean(), rows=bag.n_rows, share=cramped.mean(),
    )  # fmt: skip
    return True
