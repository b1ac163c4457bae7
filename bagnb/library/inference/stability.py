"""How much the selected model depends on the sample (Heinze, Wallisch and Dunkler 2018; Wallisch and others 2021).

A *term* is what is selected as a whole: a column, or all the columns of a factor or a curve. A *half-sample* is half of
the rows or clusters, drawn without replacement.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. The *reference* is
the full model: the fit of every column to the original rows, with no selection. RMSD is the root mean squared distance.
The kinds of resample that are read are "halves", "pairs" (the ordinary bootstrap's) and "original" (the data
themselves).
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference.reference import reference_of
from bagnb.library.selectors.base import require_rows

_MOST_PAIRED = 100  # terms; pairs are listed for those that are selected most often


@dataclass(frozen=True, eq=False)
class Stability:
    """What `BaggedRegressor.stability` returns. Shares are over half-samples, since the bootstrap overstates them.

    Parameters
    ----------
    variables
        A row per term. `selected` is its share of the half-samples and `bootstrap_selected` of the bagging resamples.
        `chosen` says whether one selection on all rows picks it. `rmsd_ratio` is the root mean squared distance
        of its bootstrap coefficients from the full model's, in that model's standard errors: above 1, selection
        adds error. `conditional_bias` is the share by which its coefficient is too large when it is selected.
        If some terms are in every model, `kept` marks them.
    models
        A row per model, the commonest first: its `terms`, `size`, `share`, `cumulative` share, and `chosen`.
    pairs
        A row per pair of terms: the share in which `both` are selected, and the share `expected` if they were
        independent. Rivals fall short of it, and partners exceed it.
    chosen
        The terms that one selection on all rows picks.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from bagnb import BaggedRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> print(BaggedRegressor(random_state=0).fit(X, y).stability().chosen)
    ('sex', 'bmi', 'bp', 's1', 's2', 's5')
    """

    variables: pd.DataFrame
    models: pd.DataFrame
    pairs: pd.DataFrame
    chosen: tuple[str, ...]

    def __repr__(self) -> str:
        picked = ", ".join(self.chosen) or "no term"
        return f"One selection picks: {picked}\n\n{self.variables}\n\n{self.models.head()}"


def assess(bag: Bag) -> Stability:
    """Return how often each term, model and pair of terms is selected, and how selection distorts the terms."""
    engine = bag.engine
    if not engine.has_coefficients(bag.fits()):
        raise ValueError(f"{engine.traits.why_no_coefficients} So it selects none of them.")
    require_halves(bag)
    in_halves = _selected_terms(bag, "halves")
    bootstrap_shares = _selected_terms(bag, "pairs").mean(axis=0)
    is_chosen = _selected_terms(bag, "original")[0]
    rmsd_ratios, conditional_biases = _distortions(bag, bootstrap_shares)

    names = np.array(engine.terms.names, dtype=object)
    columns = {
        "selected": in_halves.mean(axis=0),
        "bootstrap_selected": bootstrap_shares,
        "chosen": is_chosen,
        "rmsd_ratio": rmsd_ratios,
        "conditional_bias": conditional_biases,
    }
    if engine.terms.kept.any():
        columns["kept"] = engine.terms.kept
    chosen = tuple(names[is_chosen])
    return Stability(
        variables=pd.DataFrame(columns, index=pd.Index(names, name="term")),
        models=_table_of_models(in_halves, names, chosen),
        pairs=_table_of_pairs(in_halves, names),
        chosen=chosen,
    )


def require_halves(bag: Bag) -> None:
    """Refuse data of which half the rows are too few for the bag's selector."""
    selector = bag.engine.traits.selector
    if selector is not None and bag.engine.design is not None:
        require_rows(selector, bag.engine.design, max(bag.n_rows // 2, 1), "a half-sample has")


def _selected_terms(bag: Bag, kind: str) -> Array:
    """Return a mask (resamples, terms): whether each resample of a kind selects each term, for any response."""
    slopes = bag.replicates(None, kind)[:, 1:]  # (resamples, columns, responses)
    selected_columns = np.count_nonzero(slopes, axis=2) > 0
    return bag.engine.terms.any_column(selected_columns)


def _distortions(bag: Bag, shares: Array) -> tuple[Array, Array]:
    """Return each term's RMSD ratio and relative conditional bias, from its bootstrap fits and the full model.

    `shares` (terms,) says how often the bootstrap selects each. A term's columns are weighted together by the inverse
    of their covariance in the full model, so that a factor's baseline does not matter. A term that the full model does
    not estimate gets NaN.
    """
    rmsd_ratios = np.full(len(shares), np.nan)
    conditional_biases = np.full(len(shares), np.nan)
    reference = reference_of(bag)
    if reference is None or reference.df < 1:
        return rmsd_ratios, conditional_biases
    replicates = bag.replicates(None, "pairs")[:, 1:]
    full = reference.estimate(None)[1:]
    is_estimated = full.any(axis=1)
    for term, share in enumerate(shares):
        columns = np.flatnonzero((bag.engine.terms.of_column == term) & is_estimated)
        if len(columns) == 0:
            continue
        precisions = np.linalg.pinv(reference.covariance(columns), hermitian=True)
        deviations = replicates[:, columns] - full[columns]
        rmsd_ratios[term] = _rmsd_ratio(deviations, precisions)
        bagged = deviations.mean(axis=0) + full[columns]
        conditional_biases[term] = _conditional_bias(bagged, full[columns], precisions, share)
    return rmsd_ratios, conditional_biases


def _rmsd_ratio(deviations: Array, precisions: Array) -> float:
    """Return the root mean square of a term's `deviations` from the full model, in that model's standard errors.

    `deviations` is (resamples, columns, responses), and `precisions` is (responses, columns, columns).
    """
    squared_distances = np.einsum("bir,rij,bjr->", deviations, precisions, deviations)
    return np.sqrt(squared_distances / deviations.size)


def _conditional_bias(bagged: Array, full: Array, precisions: Array, share: float) -> float:
    """Return bagged / (full × share selected) - 1: the share by which a term's effect is too large when it is selected.

    `bagged` and `full` are its coefficients, (columns, responses). Their ratio is the projection of the first on the
    second, under the `precisions` (responses, columns, columns). A term that is never selected gets NaN.
    """
    along_full = np.einsum("ir,rij,jr->", bagged, precisions, full)
    squared_length = np.einsum("ir,rij,jr->", full, precisions, full)
    without_bias = squared_length * share
    return along_full / without_bias - 1 if without_bias > 0 else np.nan


def _table_of_models(selected: Array, names: Array, chosen: tuple[str, ...]) -> pd.DataFrame:
    """Return `Stability.models`, from the mask `selected` (half-samples, terms) and the terms' names."""
    tally = Counter(tuple(names[mask]) for mask in selected)
    tally.setdefault(chosen, 0)  # so that it is listed even if no half-sample picks it
    models, counts = zip(*tally.most_common(), strict=True)
    shares = np.array(counts) / len(selected)
    table = pd.DataFrame(
        {
            "terms": pd.Series(models, dtype=object),
            "size": [len(model) for model in models],
            "share": shares,
            "cumulative": shares.cumsum(),
            "chosen": [model == chosen for model in models],
        }
    )
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))


def _table_of_pairs(selected: Array, names: Array) -> pd.DataFrame:
    """Return `Stability.pairs`, from the mask `selected` (half-samples, terms) and the terms' names."""
    commonest_first = np.argsort(-selected.sum(axis=0), kind="stable")
    terms = np.sort(commonest_first[:_MOST_PAIRED])
    indicators = selected[:, terms].astype(float)
    joint_shares = indicators.T @ indicators / len(indicators)
    shares = np.diag(joint_shares)
    first, second = np.triu_indices(len(terms), k=1)
    index = pd.MultiIndex.from_arrays([names[terms[first]], names[terms[second]]], names=["first", "second"])
    return pd.DataFrame({"both": joint_shares[first, second], "expected": shares[first] * shares[second]}, index=index)
