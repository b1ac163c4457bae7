"""What the layers above may ask of an engine."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from bagnb._types import Array
from bagnb.library.design.families import Family
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import Resamples
from bagnb.library.design.terms import Terms
from bagnb.library.fitting.traits import Traits

Draw = Callable[[range], Resamples]


class Results(NamedTuple):
    fits: Array
    n_aliased: int  # fits that had an aliased column
    separations: list[list[str]]  # for each fit that had no finite estimate, the columns to blame


class Engine(Protocol):
    """Fits one estimator to resamples of one data set, and reads the fits.

    `fits` is an array with an entry per resample, which only the engine looks into. A target `X` is
    rows to predict at, or None for the intercept and coefficients. There are p responses.
    """

    traits: Traits
    y: Array  # (n, p), in the units of `fitted`
    weights: Array  # (n,), in the units of the design
    terms: Terms
    family: Family

    @property
    def design(self) -> Design | None:
        """The columns of the full model; None if they are not a complete table of numbers."""

    @property
    def aims_at_full_model(self) -> bool:
        """Whether the estimator aims at the coefficients of `design`, whatever it selects or shrinks."""

    def design_rows(self, X: Any) -> Array:
        """Rows to predict at, in the columns of `design`."""

    def on_values(self, X: Any) -> "Engine":
        """The same engine for the same rows, with other imputed values in X. Each can read the other's fits."""

    def fit(self, draw: Draw, count: int, label: str) -> Results:
        """Fit `count` resamples."""

    def evaluate(self, fits: Array, X: Any) -> Array:
        """Each fit's estimate, (B, q, p), in the user's units."""

    def average(self, fits: Array, X: Any) -> Array:
        """The mean of `evaluate`, without holding every fit's estimate."""

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        """Each fit's mean response at its own `rows` of the data, or at all of them (NaN where it has none)."""

    def in_user_units(self, values: Array) -> Array:
        """Of `y`, or of what `fitted` gives."""

    def sizes(self, fits: Array) -> Array:
        """(B, p): the number of coefficients that each fit spent, the intercept included."""

    def contrasts(self, fits: Array, X: Any) -> Array | None:
        """If `fits` are the design's coefficients, rows that turn them into the estimates at X; else None."""

    def has_coefficients(self, fits: Array) -> bool:
        """Whether X = None is a target."""

    def suits_residuals(self, fits: Array) -> bool:
        """Whether new responses can be made around a fit from its residuals."""
