"""What is selected: the variables of a data set, and the columns that stand for each in a model."""

from dataclasses import dataclass

import numpy as np

from bagnb._types import Array


@dataclass(frozen=True)
class Variable:
    """A numeric predictor, or one with categories, of which the first is the baseline."""

    name: str
    categories: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        return [f"{self.name}: {category}" for category in self.categories[1:]] if self.categories else [self.name]

    def coded(self, values: Array) -> Array:
        if not self.categories:
            return values[:, None]
        return np.column_stack([values == category for category in self.categories[1:]])
