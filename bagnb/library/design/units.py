"""The unit of an analysis: a row, a cluster, a subject, or one of the observations that a row stands for.

Whatever counts, resamples, imputes or names units does so through these classes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bagnb._types import Array


class Unit(NamedTuple):
    """What one is called, and what several are."""

    singular: str
    plural: str

    def counted(self, count: float) -> str:
        return f"{count:.0f} {self.singular if count == 1 else self.plural}"


ROW, CLUSTER = Unit("row", "rows"), Unit("cluster", "clusters")
SUBJECT, OBSERVATION = Unit("subject", "subjects"), Unit("observation", "observations")


class Units:
    """What is resampled: single rows, or clusters of rows that stay together. The variance formulas count units."""

    def __init__(self, n_rows: int, clusters: Array | None = None, row: Unit = ROW) -> None:
        """`row` says what one row is."""
        self.clustered, self.row = clusters is not None, row
        self.unit = CLUSTER if self.clustered else row
        self.count = n_rows if clusters is None else int(clusters.max()) + 1
        if clusters is not None:
            self.of_row, self.sizes = clusters, np.bincount(clusters)
            self._order, self._starts = np.argsort(clusters, kind="stable"), np.cumsum(self.sizes) - self.sizes

    @property
    def join_rows(self) -> bool:
        """Clusters of one row each are just rows."""
        return self.clustered and self.count < len(self.of_row)

    @property
    def effective_count(self) -> float:
        """The number of equal clusters that would say as much (Kish)."""
        return float(self.sizes.sum() ** 2 / np.square(self.sizes).sum()) if self.clustered else self.count

    def rows(self, drawn: Array) -> Array:
        """The rows of the units drawn, for each resample, as in `resampling.Resamples`."""
        if not self.clustered:
            return drawn
        sizes = self.sizes[drawn]
        shifts = self.spread(self._starts[drawn] - (np.cumsum(sizes, axis=1) - sizes), drawn)
        places = np.arange(shifts.shape[1])
        filled = places < sizes.sum(axis=1, keepdims=True)
        return np.where(filled, self._order.take(shifts + places, mode="clip"), -1).astype(np.int32)

    def spread(self, values: Array, drawn: Array) -> Array:
        """From a value for each unit drawn to one for each of `rows`."""
        if not self.clustered:
            return values
        sizes = self.sizes[drawn]
        lengths = sizes.sum(axis=1, keepdims=True)
        result = np.zeros((len(drawn), lengths.max()), values.dtype)
        result[np.arange(lengths.max()) < lengths] = np.repeat(values.ravel(), sizes.ravel())
        return result

    def for_rows(self, values: Array) -> Array:
        """From (..., units) to (..., rows)."""
        return values[..., self.of_row] if self.clustered else values

    def totals(self, values: Array) -> Array:
        """From (..., rows) to their sums, (..., units)."""
        return np.add.reduceat(values[..., self._order], self._starts, axis=-1) if self.clustered else values

    @cached_property
    def closes(self) -> Array:
        """Whether each row is the last of its cluster, as `rows` lists them; empty without clusters."""
        if not self.clustered:
            return np.zeros(0, bool)
        return np.bincount(self._order[self._starts + self.sizes - 1], minlength=len(self.of_row)) > 0

    def members(self) -> list[Array]:
        """The rows of each cluster."""
        return np.split(self._order, self._starts[1:])


@dataclass(frozen=True)
class Tally:
    """How many observations each row of a table stands for: its frequency, times its trials."""

    counts: Array
    is_grouped: bool = False  # if not, every count is 1

    @property
    def unit(self) -> Unit:
        return OBSERVATION if self.is_grouped else ROW

    def of(self, rows: Array | None = None) -> int:
        """The number of observations in these rows, or in all."""
        return int((self.counts if rows is None else self.counts[rows]).sum())

    def repeated(self, values: Array, rows: Array) -> Array:
        """These rows' values, once for each observation."""
        return values[rows].repeat(self.counts[rows]) if self.is_grouped else values[rows]
