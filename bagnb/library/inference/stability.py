"""How much the selected model depends on the sample (Heinze, Wallisch and Dunkler 2018; Wallisch and others 2021)."""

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
        return f"One selection picks: {', '.join(self.chosen) or 'no term'}\n\n{self.variables}\n\n{self.models.head()}"


def assess(bag: Bag) -> Stability:
    engine, names = bag.engine, np.array(bag.engine.terms.names, dtype=object)
    if not engine.has_coefficients(bag.fits()):
        raise ValueError(f"{engine.traits.why_no_coefficients} So it selects none of them.")
    require_halves(bag)
    halves, pairs, (chosen,) = (
        engine.terms.any_column(np.count_nonzero(bag.replicates(None, kind)[:, 1:], axis=2) > 0)
        for kind in ("halves", "pairs", "original")
    )
    columns = {"selected": halves.mean(axis=0), "bootstrap_selected": pairs.mean(axis=0), "chosen": chosen}
    columns |= dict(zip(("rmsd_ratio", "conditional_bias"), _distortion(bag, pairs.mean(axis=0)), strict=True))
    columns |= {"kept": engine.terms.kept} if engine.terms.kept.any() else {}
    variables, picked = pd.DataFrame(columns, pd.Index(names, name="term")), tuple(names[chosen])
    return Stability(variables, _models(halves, names, picked), _pairs(halves, names), picked)


def require_halves(bag: Bag) -> None:
    if (selector := bag.engine.traits.selector) and (design := bag.engine.design) is not None:
        require_rows(selector, design, max(bag.n_rows // 2, 1), "a half-sample has")


def _distortion(bag: Bag, shares: Array) -> Array:
    """RMSD ratio and relative conditional bias. A term's columns are whitened, so that its baseline does not matter."""
    found, reference = np.full((2, len(shares)), np.nan), reference_of(bag)
    if reference is None or reference.df < 1:
        return found
    replicates, full = bag.replicates(None, "pairs")[:, 1:], reference.estimate(None)[1:]
    for k, share in enumerate(shares):
        columns = np.flatnonzero((bag.engine.terms.of_column == k) & full.any(axis=1))
        if not len(columns):
            continue
        precisions, target = np.linalg.pinv(reference.covariance(columns), hermitian=True), full[columns]
        errors = replicates[:, columns] - target
        found[0, k] = np.sqrt(np.einsum("bir,rij,bjr->", errors, precisions, errors) / errors.size)
        along, length = (
            np.einsum("ir,rij,jr->", v, precisions, target) for v in (errors.mean(axis=0) + target, target)
        )
        found[1, k] = along / (length * share) - 1 if length * share > 0 else np.nan
    return found


def _models(selected: Array, names: Array, chosen: tuple[str, ...]) -> pd.DataFrame:
    tally = Counter(tuple(names[row]) for row in selected)
    tally[chosen] += 0  # so that it is listed even if no half-sample picks it
    models, counts = zip(*tally.most_common(), strict=True)
    shares = np.array(counts) / len(selected)
    columns = {"terms": pd.Series(models, dtype=object), "size": list(map(len, models)), "share": shares}
    table = pd.DataFrame(columns | {"cumulative": shares.cumsum(), "chosen": [model == chosen for model in models]})
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))


def _pairs(selected: Array, names: Array) -> pd.DataFrame:
    terms = np.sort(np.argsort(-selected.sum(axis=0), kind="stable")[:_MOST_PAIRED])
    values = selected[:, terms].astype(float)
    both, (first, second) = values.T @ values / len(values), np.triu_indices(len(terms), 1)
    index = pd.MultiIndex.from_arrays([names[terms[first]], names[terms[second]]], names=["first", "second"])
    return pd.DataFrame({"both": both[first, second], "expected": np.diag(both)[first] * np.diag(both)[second]}, index)
