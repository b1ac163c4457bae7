"""The jackknife, leaving out one observation or one group at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bagnb._types import Array


@dataclass(frozen=True)
class Jackknife:
    """A statistic T and its pseudovalues, which act like independent observations of what T estimates."""

    statistic: Array
    pseudovalues: Array  # r T - (r - 1) T(without group j), for each of r groups along the last axis

    @property
    def estimate(self) -> Array:
        """The bias-corrected statistic."""
        return self.pseudovalues.mean(axis=-1)

    @property
    def bias(self) -> Array:
        """The estimated bias of the statistic."""
        return self.statistic - self.estimate

    @property
    def variance(self) -> Array:
        """The estimated variance of the statistic, which is that of the pseudovalues' mean."""
        n_groups = self.pseudovalues.shape[-1]
        return self.pseudovalues.var(axis=-1, ddof=1) / n_groups


def jackknife(x: Array, statistic: Callable[..., Array], groups: int | None = None) -> Jackknife:
    """Jackknife a statistic, leaving out each of so many equal `groups` of consecutive observations in turn.

    By default each observation is a group. Observations run along the last axis of x, and `statistic` takes `axis`.
    """
    n = x.shape[-1]
    if groups is None:
        groups = n
    if groups < 2 or n % groups != 0:
        raise ValueError(f"{n} observations do not split into {groups} equal groups, of which there must be 2 or more.")
    group_of = np.arange(n) // (n // groups)
    whole = statistic(x, axis=-1)
    pseudovalues = []
    for group in range(groups):
        without_group = statistic(x[..., group_of != group], axis=-1)
        pseudovalues.append(groups * whole - (groups - 1) * without_group)
    return Jackknife(statistic=whole, pseudovalues=np.stack(pseudovalues, axis=-1))
