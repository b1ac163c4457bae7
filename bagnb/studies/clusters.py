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


@dataclass(frozen=True)
class Clustered:
    """Of the m predictors, a third are constant within a cluster, a third vary only within, and a third do both."""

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
        if self.skewed_sizes:
            sizes = np.ceil(self.mean_size * rng.lognormal(-0.3, 0.7, self.clusters)).astype(int)
        else:
            sizes = rng.integers(1, 2 * self.mean_size, self.clusters)
        groups = np.repeat(np.arange(self.clusters), sizes)

        def mixed(share: Array) -> Array:
            shared, own = (rng.normal(size=(rows, len(share))) for rows in (self.clusters, len(groups)))
            return np.sqrt(share) * shared[groups] + np.sqrt(1 - share) * own

        X = mixed(np.resize([1.0, 0.0, 0.5], self.m))
        return X, X @ self.beta + 1.5 * mixed(np.array([self.correlation]))[:, 0], groups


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
    (X, y, groups), seed = cell.sample(rng), draw_seed(rng)
    results: dict[str, Any] = {}
    rows = np.random.default_rng(0).normal(size=(24, cell.m))
    for name, selector in duan.SELECTORS.items():
        for handling, labels in ("allowed for", groups), ("ignored", None):
            model = bagged(selector, X, y, seed, groups=labels)
            covered = covers(model.confidence_interval(rows), rows @ cell.beta)
            results[f"{name}, {handling}"] = [model.predict(rows), model.standard_error(rows), covered]
            results[f"{name}, {handling}: coefficients"] = covers(model.confidence_interval(), cell.beta)
    return results


def table(results: Mapping[Clustered, Array]) -> pd.DataFrame:
    """Predictions' bias ratio and coverage, and the coverage of the worst coefficient, over both selectors."""
    records = []
    for cell, data in results.items():
        for handling in "ignored", "allowed for":
            names = [f"{selector}, {handling}" for selector in duan.SELECTORS]
            estimate, error, covered = np.stack([data[name] for name in names], axis=2).swapaxes(0, 1)
            found = measures.columns(bias_ratio=measures.bias_ratio(estimate, error), coverage=measures.mean(covered))
            worst = min(data[f"{name}: coefficients"].mean(axis=0).min() for name in names)
            records.append({"design": str(cell), "clusters": handling, **found, "worst coefficient": worst})
    return pd.DataFrame(records)
