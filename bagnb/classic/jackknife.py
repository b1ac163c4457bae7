"""The jackknife, leaving out one observation or one group at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bagnb._types import Array


@dataclass(frozen=True)
class Jackknife:
    statistic: Array
    pseudovalues: Array  # r T - (r - 1) T(without group j), for each of r groups along the last axis

    @property
    def estimate(self) -> Array:
        """The bias-corrected statistic."""
        return self.pseudovalues.mean(axis=-1)

    @property
    def bias(self) -> Array:
        return self.statistic - self.estimate

    @property
    def variance(self) -> Array:
        return self.pseudovalues.var(axis=-1, ddof=1) / self.pseudovalues.shape[-1]


def jackknife(x: Array, statistic: Callable[..., Array], groups: int | None = None) -> Jackknife:
    """Observations run along the last axis, and `statistic` takes `axis`. Groups are consecutive."""
    n = x.shape[-1]
    groups = n if groups is None else groups
    if groups < 2 or n % groups:
        raise ValueError(f"{n} observations do not split into {groups} equal groups, of which there must be 2 or more.")
    whole, group_of = statistic(x, axis=-1), np.arange(n) // (n // groups)
    pseudovalues = [groups * whole - (groups - 1) * statistic(x[..., group_of != j], axis=-1) for j in range(groups)]
    return Jackknife(whole, np.stack(pseudovalues, axis=-1))
