"""A numerical check of a mathematical statement, by exact enumeration or by simulation."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bagnb._types import Array

MOST_Z = 3.0


@dataclass(frozen=True)
class Check:
    """`formula` is what the statement says; `observed` was computed without it. No `error` means exact."""

    statement: str
    formula: Array | float
    observed: Array | float
    error: float = 0.0

    @property
    def gap(self) -> float:
        return float(np.max(np.abs(np.subtract(self.observed, self.formula))))

    @property
    def holds(self) -> bool:
        return self.gap <= (MOST_Z * self.error or 1e-10 * max(1.0, float(np.max(np.abs(self.formula)))))

    @property
    def score(self) -> str:
        return f"z = {(self.observed - self.formula) / self.error:z.1f}".replace("-", "−")

    @property
    def evidence(self) -> str:
        if self.error:
            return f"{self.observed:.4f} ({self.score})"
        return "equal to 10 digits" if self.holds else f"off by {self.gap:.4g}"


def tabulate(checks: Iterable[Check]) -> pd.DataFrame:
    """A row per check. A matrix is represented by its largest entry, but all entries are compared."""
    return pd.DataFrame(
        {
            "statement": check.statement,
            "formula": float(np.max(check.formula)),
            "observed": float(np.max(check.observed)),
            "how": f"simulated, {check.score}" if check.error else "exact",
            "holds": check.holds,
        }
        for check in checks
    )


def every_sequence(options: int, length: int) -> Array:
    """All options ** length sequences. With options = length = n, all n ** n bootstrap resamples."""
    return np.array(list(itertools.product(range(options), repeat=length)))
