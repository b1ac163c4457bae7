"""Repeated measurements: what ignoring the clusters costs, and whether allowing for them is enough."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.simulation import measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies import duan
from bagnb.studies.worst_cases import bagged, covers

_N_TARGETS = 24  # rows to predict at
_ERROR_SD = 1.5


@dataclass(frozen=True)
class Clustered:
    """A linear regression whose rows come in clusters of random size, which share part of their error.

    Of the m predictors, a third are constant within a cluster, a third vary only within, and a third do both.
    """

    clusters: int
    mean_size: int
    correlation: float  # between the errors of two rows of a cluster
    m: int = 9
    skewed_sizes: bool = False  # lognormal, and not uniform from 1 to twice the mean

    def __str__(self) -> str:
        sizes = "skewed" if self.skewed_sizes else "unequal"
        return f"{self.clusters} {sizes} clusters of about {self.mean_size}, correlation {self.correlation}"

    @property
    def beta(self) -> Array:
        return np.r_[0.8, 0.5, 0.5, 0.2, 0.1, 0.15, np.zeros(self.m - 6)]

    def sample(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Draw X, y and each row's cluster."""
        if self.skewed_sizes:
            sizes = np.ceil(self.mean_size * rng.lognormal(-0.3, 0.7, self.clusters)).astype(int)
        else:
            sizes = rng.integers(1, 2 * self.mean_size, self.clusters)
        groups = np.repeat(np.arange(self.clusters), sizes)
        X = self._normal_columns(rng, groups, correlations=np.resize([1.0, 0.0, 0.5], self.m))
        errors = self._normal_columns(rng, groups, correlations=np.array([self.correlation]))[:, 0]
        return X, X @ self.beta + _ERROR_SD * errors, groups

    def _normal_columns(self, rng: np.random.Generator, groups: Array, correlations: Array) -> Array:
        """Draw a standard normal column for each of these correlations between two rows of a cluster."""
        of_cluster = rng.normal(size=(self.clusters, len(correlations)))
        of_row = rng.normal(size=(len(groups), len(correlations)))
        return np.sqrt(correlations) * of_cluster[groups] + np.sqrt(1 - correlations) * of_row


DEVELOPMENT = [
    Clustered(30, 6, 0.5),
    Clustered(30, 8, 0.4, 6, True),
    Clustered(32, 15, 0.6),
    Clustered(40, 10, 0.3, 12, True),
    Clustered(80, 3, 0.7),
]
CONFIRMATION = [
    Clustered(30, 10, 0.7, 7),
    Clustered(35, 5, 0.5, 8, True),
    Clustered(50, 12, 0.2, 14),
    Clustered(100, 4, 0.4, 10, True),
]


def allow_or_ignore(cell: Clustered, rng: np.random.Generator) -> dict[str, Any]:
    """Draw one data set, and bag each selector with the clusters "allowed for" and with them "ignored".

    "<selector>, <handling>" is (3, rows): the predictions, their standard errors, and whether their intervals cover
    the truth. The same name with ": coefficients" says whether each coefficient's interval does.
    """
    X, y, groups = cell.sample(rng)
    seed = draw_seed(rng)
    rows = np.random.default_rng(0).normal(size=(_N_TARGETS, cell.m))  # the same for every data set
    results: dict[str, Any] = {}
    for name, selector in duan.SELECTORS.items():
        for handling, given_groups in ("allowed for", groups), ("ignored", None):
            model = bagged(selector, X, y, seed, groups=given_groups)
            covered = covers(model.confidence_interval(rows), rows @ cell.beta)
            results[f"{name}, {handling}"] = [model.predict(rows), model.standard_error(rows), covered]
            results[f"{name}, {handling}: coefficients"] = covers(model.confidence_interval(), cell.beta)
    return results


def table(results: Mapping[Clustered, Array]) -> pd.DataFrame:
    """Tabulate predictions' bias ratio and coverage, and the worst coefficient's coverage, over both selectors."""
    records = []
    for cell, data in results.items():
        for handling in "ignored", "allowed for":
            names = [f"{selector}, {handling}" for selector in duan.SELECTORS]
            stacked = np.stack([data[name] for name in names], axis=2)  # (data sets, 3, selectors, rows)
            estimate, error, covered = stacked.swapaxes(0, 1)
            scores = measures.columns(bias_ratio=measures.bias_ratio(estimate, error), coverage=measures.mean(covered))
            coefficient_coverages = [data[f"{name}: coefficients"].mean(axis=0) for name in names]
            worst = np.min(coefficient_coverages)
            records.append({"design": str(cell), "clusters": handling, **scores, "worst coefficient": worst})
    return pd.DataFrame(records)
