"""What the layers above may ask of an *engine*, which fits one estimator to resamples of one data set.

*Longest*, in a shape, is the most rows in any of the resamples, which differ in length if they draw clusters. The
*design* is the data as they are fitted: standardised columns, without constant or repeated ones.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from bagnb._types import Array
from bagnb.library.design.families import Family
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import Resamples
from bagnb.library.design.terms import Terms
from bagnb.library.fitting.traits import Traits

Draw = Callable[[range], Resamples]  # from the numbers of some resamples to those resamples
MOST_ESTIMATES_AT_ONCE = 2**20  # fits times rows, that an engine's `average` evaluates together


class Results(NamedTuple):
    """The fits to the resamples of one kind, and what went wrong in them."""

    fits: Array
    n_aliased: int  # how many fits had a column that the others explained, and that could not be used
    separations: list[list[str]]  # for each fit that had no finite estimate, the columns to blame


class Engine(Protocol):
    """Fits one estimator to resamples of one data set, and reads the fits.

    `fits` is an array with an entry for each of B resamples, which only the engine looks into. A target `X` is q rows
    to predict at, or None for the intercept and the coefficients. The data have n rows and p responses.
    """

    traits: Traits
    y: Array  # (n, p), in the units of `fitted`
    weights: Array  # (n,), in the units of the design
    terms: Terms
    family: Family

    @property
    def design(self) -> Design | None:
        """The data of the full model, which has every column. None if they are not a complete table of numbers."""

    @property
    def aims_at_full_model(self) -> bool:
        """Whether the estimator aims at the coefficients of `design`, whatever it selects or shrinks."""

    def design_rows(self, X: Any) -> Array:
        """Turn rows to predict at into the columns that `design` was made from, before it standardised them."""

    def on_values(self, X: Any) -> "Engine":
        """Return the same engine for the same rows, with other imputed values in X. Each can read the other's fits."""

    def fit(self, draw: Draw, count: int, label: str) -> Results:
        """Fit the first `count` resamples that `draw` gives. `label` names their kind, and may go into seeds."""

    def evaluate(self, fits: Array, X: Any) -> Array:
        """Return each fit's estimate at X, (B, q, p), in the user's units."""

    def average(self, fits: Array, X: Any) -> Array:
        """Return the mean of `evaluate` over the fits, (q, p), without holding every fit's estimate."""

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        """Return each fit's mean response at its own `rows` (B, longest) of the data, as (B, longest, p).

        Without `rows` it is at all the rows, (B, n, p), with NaN at any that a fit cannot predict.
        """

    def in_user_units(self, values: Array) -> Array:
        """Convert `y`, or what `fitted` gives, to the units of the user's response."""

    def sizes(self, fits: Array) -> Array:
        """Return the number of coefficients that each fit spent, the intercept included, as (B, p)."""

    def contrasts(self, fits: Array, X: Any) -> Array | None:
        """Return rows that turn the `fits`, as the design's coefficients, into the estimates at X.

        None means that the estimates must come from `evaluate`.
        """

    def has_coefficients(self, fits: Array) -> bool:
        """Whether the fits have coefficients for the columns of X, so that None is a target."""

    def suits_residuals(self, fits: Array) -> bool:
        """Whether new responses can be made around a fit from its residuals."""
