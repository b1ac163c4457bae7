"""Warnings about the design: redundant columns, rare categories, and too few rows for a resample."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bagnb._checks import listed, warn
from bagnb.bag import Bag
from bagnb.exceptions import AliasedColumnWarning, AssumptionWarning
from bagnb.reference import RARE, rare_columns
from bagnb.selectors.base import fits_full_model, warn_of_separation

TOO_RARE = 5  # rows; a category with more is in over 99% of the resamples, and can tell its own variance
ENOUGH_CLUSTERS, FEW_EVENTS = 30, 10
_SPARE_ROWS = 3  # with fewer, the error of a least-squares fit has no finite variance


def warn_about_design(bag: Bag, names: Sequence[str], categories: pd.DataFrame | None) -> None:
    """After the bagging fits. `names` are those of the columns, and `categories` has the factors as they were given."""
    _warn_of_few_clusters(bag)
    if bag.engine.selects and bag.engine.design is not None:
        warn_of_separation(bag.engine.design, bag.separated, names)
        _warn_of_few_events(bag)
    counts = _rare_counts(bag, names, categories)
    explained = _warn_of_rare_categories(bag, {name: count for name, count in counts.items() if count <= TOO_RARE})
    explained |= _warn_of_cramped_resamples(bag)
    if not bag.n_aliased or warn_of_redundancy(bag, names) or explained:
        return
    if not _warn_of_rare_categories(bag, counts):
        warn(
            f"In {bag.n_aliased} of {bag.n_resamples} resamples a column was constant or collinear with others (a "
            "rare category or combination, or too few distinct rows). It got the coefficient 0 there.",
            AliasedColumnWarning,
        )


def warn_of_redundancy(bag: Bag, names: Sequence[str]) -> bool:
    relations = [] if bag.reference is None else bag.reference.relations
    sets = [relation for relation in relations if len(relation.others)]
    if sets:
        described = [listed([repr(names[j]) for j in relation.columns]) for relation in sets[:5]]
        left_out = listed([repr(names[relation.left_out]) for relation in sets])
        warn(
            f"Some columns say the same, since each follows exactly from the others: {'; '.join(described)}"
            f"{'; and more' if len(sets) > 5 else ''}. Their effects are not identified. The intervals take the "
            f"effect of {left_out} to be 0, and give none for it. Drop one column of each set. Predictions are not "
            "harmed.",
            AliasedColumnWarning,
        )
    return bool(sets)


def warn_of_unidentified_rows(bag: Bag, names: Sequence[str], X: Any) -> None:
    """A row to predict that breaks a rule which every fitted row obeys."""
    for relation in [] if bag.reference is None else bag.reference.relations:
        if (broken := relation.broken_by(np.asarray(X, dtype=float))).any():
            others = listed([repr(names[j]) for j in relation.others])
            rule = f"follows from {others}" if others else "is constant"
            warn(
                f"In the fitted rows {names[relation.left_out]!r} {rule}, but not in {broken.sum()} of the rows to "
                f"predict (first: {broken.argmax()}, from 0). The data say nothing about such rows, so their "
                "predictions and error bars cannot be trusted.",
                AssumptionWarning,
            )
            return


def _warn_of_rare_categories(bag: Bag, counts: dict[str, int]) -> bool:
    if counts:
        described = [
            f"{name!r} ({count} {bag.units.name[: None if count > 1 else -1]})" for name, count in counts.items()
        ]
        remedy = (
            "Intervals that depend on it come from the full model, and assume that these vary no more than others."
            if bag.reference is not None
            else "Error bars that depend on it are too short."
        )
        warn(
            f"Very few {bag.units.name} have the rare category or value {listed(described)}. Resamples that "
            f"miss it pull its effect towards 0. {remedy} Merge it with a similar category, or drop those rows.",
            AliasedColumnWarning,
        )
    return bool(counts)


def _rare_counts(bag: Bag, names: Sequence[str], categories: pd.DataFrame | None) -> dict[str, int]:
    """By column; but by category for a factor, whose baseline has no column."""
    design, units, counts = bag.engine.design, bag.units, {}
    if design is not None and (rare := rare_columns(design, units)).any():
        counts = {names[design.used[j]]: int(rare[j]) for j in np.flatnonzero(rare)}
    for name, labels in () if categories is None else categories.items():
        counts = {column: count for column, count in counts.items() if not column.startswith(f"{name}: ")}
        pairs = pd.DataFrame({"label": labels.astype(str).to_numpy(), "unit": units.for_rows(np.arange(units.count))})
        tally = pairs.drop_duplicates()["label"].value_counts()
        if design is not None or len(tally) <= bag.n_rows / 2:  # else it is free text for a pipeline
            counts |= {f"{name}: {label}": n for label, n in tally[tally <= min(RARE, units.count // 5)].items()}
    return counts


def _warn_of_few_events(bag: Bag) -> None:
    engine = bag.engine
    if engine.family.is_linear:
        return
    events = np.count_nonzero(engine.y)
    events = min(events, bag.n_rows - events) if engine.family.name == "binomial" else events
    if events < FEW_EVENTS:
        warn(
            f"Only {events} of the {bag.n_rows} rows have the rarer outcome. So few can support hardly any predictor, "
            "and standard errors are unreliable. Rely on the uniform intervals, and name the predictors in advance.",
            AssumptionWarning,
        )


def _warn_of_few_clusters(bag: Bag) -> None:
    units = bag.units
    if units.clustered and (units.count < ENOUGH_CLUSTERS or units.effective_count < ENOUGH_CLUSTERS / 3):
        unequal = ""
        if units.effective_count < 0.7 * units.count:
            unequal = f", and their unequal sizes make them worth about {units.effective_count:.0f}"
        warn(
            f"There are only {units.count} clusters in groups{unequal}. "
            f"With fewer than about {ENOUGH_CLUSTERS}, standard errors are noisy and tend to be too small. Rely on "
            "the uniform intervals, which allow for that best, or get more clusters.",
            AssumptionWarning,
        )


def _warn_of_cramped_resamples(bag: Bag) -> bool:
    """A least-squares fit with nearly as many coefficients as distinct rows has next to no bound on its error."""
    engine, fits = bag.engine, bag.fits()
    if bag.bootstrap != "pairs" or not engine.suits_residuals(fits):
        return False
    if engine.selects and engine.design is not None and 1 + engine.design.m < 0.3 * bag.n_rows:
        return False
    sizes = engine.sizes(fits).max(axis=1)
    tuned_on_full = fits_full_model(engine.estimator) and engine.design is not None
    if tuned_on_full and engine.design is not None:
        sizes = np.full(len(fits), 1 + engine.design.m)
    if sizes.max() < max(5, 0.3 * bag.n_rows):
        return False
    distinct, sizes = bag.distinct_rows(), sizes[: bag.n_checks]
    cramped = (distinct - sizes < _SPARE_ROWS) & (sizes < 1.5 * distinct)  # far past that, a least-norm fit is tame
    if tuned_on_full:  # its error variance comes out far too small well before then
        cramped |= sizes > 0.85 * distinct
    if cramped.mean() < 0.1 or (engine.shrinks(fits) and not bag.overfits):
        return False
    warn(
        f"There are too few rows for bagging this estimator: a resample holds only about {distinct.mean():.0f} "
        f"distinct rows of the {bag.n_rows}, and {cramped.mean():.0%} of the resamples fit nearly as many "
        "coefficients. Such fits are erratic, so the bagged predictions may be far worse than those of a single fit. "
        "Use fewer predictors, a stricter selector such as FastFSR, or the parametric bootstrap, which keeps "
        "every row.",
        AssumptionWarning,
    )
    return True
