"""What the layers above may ask of an engine."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from bagnb._types import Array
from bagnb.families import Family
from bagnb.resampling import Resamples
from bagnb.selectors.design import Design
from bagnb.terms import Terms

Draw = Callable[[range], Resamples]


class Results(NamedTuple):
    fits: Array
    n_aliased: int  # fits that had an aliased column
    separated: Array  # as the kernels give it: (count, 1 + m), or only the first column


class Engine(Protocol):
    """Fits one estimator to resamples of one data set, and reads the fits.

    `fits` is an array with an entry per resample, which only the engine looks into. A target `X` is
    rows to predict at, or None for the intercept and coefficients. There are p responses.
    """

    estimator: Any
    y: Array  # (n, p), in the units of `fitted`
    weights: Array  # (n,), in the units of the design
    terms: Terms
    family: Family
    selects: bool  # whether the estimator is one of bagnb's selectors

    @property
    def design(self) -> Design | None:
        """X as the columns of a linear model; None if it is not a complete table of numbers."""

    @property
    def aims_at_full_model(self) -> bool:
        """Whether the estimator aims at the coefficients of the full model, whatever it selects or shrinks."""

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

    def shrinks(self, fits: Array) -> bool:
        """Whether a fit may spend fewer degrees of freedom than it has coefficients."""

    def contrasts(self, fits: Array, X: Any) -> Array | None:
        """Rows that turn `coefficients` into the estimates at X; None if no such shortcut is accurate."""

    def coefficients(self, fits: Array) -> Array:
        """(B, p, k): what `contrasts` apply to."""

    def has_coefficients(self, fits: Array) -> bool:
        """Whether X = None is a target."""

    def suits_residuals(self, fits: Array) -> bool:
        """Whether new responses can be made around a fit from its residuals."""

    def selection_frequency(self, fits: Array) -> Array:
        """(1 + m, p): the share of fits in which each coefficient is not 0."""
