"""The unit of an analysis: a row, a cluster, a subject, or one of the observations that a row stands for.

Whatever counts, resamples, imputes or names units does so through these classes.

Each of B resamples draws k units. Clusters make resamples differ in length, and *longest* is the most rows in any.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bagnb._types import Array


class Unit(NamedTuple):
    """What a message calls one unit, and what it calls several."""

    singular: str
    plural: str

    def counted(self, count: float) -> str:
        """Word a number of these units, as in "1 row" or "12 rows"."""
        noun = self.singular if count == 1 else self.plural
        return f"{count:.0f} {noun}"


ROW = Unit("row", "rows")
CLUSTER = Unit("cluster", "clusters")
SUBJECT = Unit("subject", "subjects")
OBSERVATION = Unit("observation", "observations")


class Units:
    """What is resampled: single rows, or clusters of rows that stay together. The variance formulas count units.

    `clusters` has each row's cluster, numbered from 0, and `row` is what one row is called. Only with clusters are
    there the attributes `of_row`, which is `clusters`, and `sizes`, the number of rows in each.
    """

    def __init__(self, n_rows: int, clusters: Array | None = None, row: Unit = ROW) -> None:
        self.row = row
        self.clustered = clusters is not None
        if clusters is None:
            self.unit = row
            self.count = n_rows
        else:
            self.unit = CLUSTER
            self.count = int(clusters.max()) + 1
            self.of_row = clusters
            self.sizes = np.bincount(clusters)
            self._rows_by_cluster = np.argsort(clusters, kind="stable")
            self._starts = np.cumsum(self.sizes) - self.sizes  # of each cluster, in `_rows_by_cluster`

    @property
    def has_real_clusters(self) -> bool:
        """Whether some cluster has more than one row. Clusters of one row each are just rows."""
        return self.clustered and self.count < len(self.of_row)

    @property
    def effective_count(self) -> float:
        """Kish's effective number of units, (Σ size)² / Σ size²: so many equal clusters would say as much."""
        if not self.clustered:
            return self.count
        return float(self.sizes.sum() ** 2 / np.square(self.sizes).sum())

    def rows(self, drawn: Array) -> Array:
        """List the rows of the units `drawn` (B, k) for each resample, as (B, longest), padded with -1."""
        if not self.clustered:
            return drawn
        sizes = self.sizes[drawn]
        starts_in_resample = np.cumsum(sizes, axis=1) - sizes
        # A cluster's rows are consecutive both in a resample and in `_rows_by_cluster`, so one offset finds them all.
        offsets = self.spread(self._starts[drawn] - starts_in_resample, drawn)
        places = np.arange(offsets.shape[1])
        rows = self._rows_by_cluster.take(offsets + places, mode="clip")
        is_filled = places < sizes.sum(axis=1, keepdims=True)
        return np.where(is_filled, rows, -1).astype(np.int32)

    def spread(self, values: Array, drawn: Array) -> Array:
        """Repeat a value for each unit `drawn` (B, k) over that unit's places in `rows(drawn)`. Padding gets 0."""
        if not self.clustered:
            return values
        sizes = self.sizes[drawn]
        lengths = sizes.sum(axis=1, keepdims=True)
        is_filled = np.arange(lengths.max()) < lengths
        result = np.zeros(is_filled.shape, values.dtype)
        result[is_filled] = np.repeat(values.ravel(), sizes.ravel())
        return result

    def for_rows(self, values: Array) -> Array:
        """Give each row of the data its unit's value: from (..., units) to (..., rows)."""
        return values[..., self.of_row] if self.clustered else values

    def totals(self, values: Array) -> Array:
        """Sum over the rows of each unit: from (..., rows) to (..., units)."""
        if not self.clustered:
            return values
        return np.add.reduceat(values[..., self._rows_by_cluster], self._starts, axis=-1)

    @cached_property
    def closes(self) -> Array:
        """A mask of the rows that come last in their cluster, as `rows` lists it. It is empty without clusters.

        A resample lists each cluster's rows together, so this shows where each drawn cluster ends.
        """
        if not self.clustered:
            return np.zeros(0, bool)
        last_rows = self._rows_by_cluster[self._starts + self.sizes - 1]
        is_last = np.zeros(len(self.of_row), bool)
        is_last[last_rows] = True
        return is_last

    def members(self) -> list[Array]:
        """List the rows of each cluster."""
        return np.split(self._rows_by_cluster, self._starts[1:])


@dataclass(frozen=True)
class Tally:
    """How many observations each row of a table stands for: its frequency, times its trials."""

    counts: Array
    is_grouped: bool = False  # if not, every count is 1

    @property
    def unit(self) -> Unit:
        """What a message calls the things that are counted."""
        return OBSERVATION if self.is_grouped else ROW

    def of(self, rows: Array | None = None) -> int:
        """Count the observations in these rows, or in all."""
        counts = self.counts if rows is None else self.counts[rows]
        return int(counts.sum())

    def repeated(self, values: Array, rows: Array) -> Array:
        """Return the `values` at these rows, each once for every observation that its row stands for."""
        if not self.is_grouped:
            return values[rows]
        return values[rows].repeat(self.counts[rows])
