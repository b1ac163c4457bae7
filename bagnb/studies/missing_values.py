"""Values that are missing at random: complete cases and imputation, beside the data before any went missing."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.design.families import FAMILIES
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.simulation import measures
from bagnb.simulation.runner import draw_seed

ANALYSES = ("no values missing", "complete cases", "imputed")
EFFECTS = pd.Series(
    {"normal": 0.5, "skewed": 0.4, "factor: b": 0.6, "factor: c": -0.6, "complete": 0.4, "weak": 0.15, "noise": 0.0}
)
_INCOMPLETE = ("normal", "skewed", "factor", "noise")


@dataclass(frozen=True)
class Gaps:
    family: str
    n: int
    share: float = 0.2  # of each incomplete column, roughly
    n_resamples: int = 100
    correlation: float = 0.3

    @property
    def truth(self) -> pd.Series:
        return EFFECTS * {"gaussian": 1.0, "binomial": 1.5, "poisson": 0.5}[self.family]


def simulate(cell: Gaps, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
    """X, X with gaps, and y. A value is missing more often where y is high, and most where `complete` is high too."""
    z = np.sqrt(1 - cell.correlation) * rng.normal(size=(6, cell.n)) + np.sqrt(cell.correlation) * rng.normal(
        size=cell.n
    )
    codes = np.digitize(z[2], [-0.25, 0.6])
    columns = z[0], np.exp(0.6 * z[1]), pd.Categorical.from_codes(codes, ["a", "b", "c"]), z[3], z[4], z[5]
    X = pd.DataFrame(dict(zip(["normal", "skewed", "factor", "complete", "weak", "noise"], columns, strict=True)))
    eta = np.column_stack([z[0], X["skewed"] - 1.2, codes == 1, codes == 2, *z[3:]]) @ cell.truth.to_numpy()
    if cell.family == "gaussian":
        y = eta + rng.normal(size=cell.n)
    else:
        y = 1.0 * (rng.random(cell.n) < expit(eta) if cell.family == "binomial" else rng.poisson(np.exp(eta)))
    high = y > np.median(y) if cell.family != "binomial" else y > 0
    risk = expit(1.2 * (y - y.mean()) / y.std() + high * z[3] - 1)
    gaps = {name: X[name].mask(rng.random(cell.n) < cell.share * risk / risk.mean()) for name in _INCOMPLETE}
    return X, X.assign(**gaps), y


def with_and_without_gaps(cell: Gaps, rng: np.random.Generator) -> dict[str, Array]:
    """Bagged fast FSR's coefficients, their standard errors and their 95% intervals, by analysis."""
    (X, gaps, y), seed = simulate(cell, rng), draw_seed(rng)
    kept, found = gaps.notna().all(axis=1).to_numpy(), {}
    for name, data in zip(ANALYSES, [(X, y), (X[kept], y[kept]), (gaps, y)], strict=True):
        missing = "impute" if name == "imputed" else "error"
        model = BaggedRegressor(FastFSR(family=cell.family), cell.n_resamples, random_state=seed, missing=missing)
        summary = model.fit(*data).summary().reindex(EFFECTS.index)
        found[name] = summary[["coefficient", "standard_error", "lower", "upper"]].to_numpy().T
    return found


def table(results: Mapping[Gaps, Array]) -> pd.DataFrame:
    """Biases are in standard deviations of the estimate, and lengths are relative to those with no values missing."""
    rows = {}
    for cell, records in results.items():
        complete = records[ANALYSES[0]]
        for analysis in records.dtype.names or ():
            estimates, errors, lower, upper = records[analysis].transpose(1, 2, 0)
            for j, (name, truth) in enumerate(cell.truth.items()):
                spread = estimates[j].std(ddof=1)
                rows[FAMILIES[cell.family].model_name, analysis, name] = measures.columns(
                    bias=measures.mean((estimates[j] - truth) / spread),
                    added_bias=measures.mean((estimates[j] - complete[:, 0, j]) / spread),
                    coverage=measures.mean((lower[j] <= truth) & (truth <= upper[j])),
                ) | {
                    "error_ratio": errors[j].mean() / spread,
                    "length_ratio": np.mean(upper[j] - lower[j]) / np.mean(complete[:, 3, j] - complete[:, 2, j]),
                }
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["model", "analysis", "coefficient"])
