"""A finished analysis: the fitted model, its tables, and what the user is to be told about them.

A *target* is a response. A *term* is one or more columns of X that selection takes or leaves together, such as the
dummies of a factor. An *effect* is the columns of X that are reported together: a slope, a factor, a curve or an
interaction. A *notice* is a note or a warning for the user, and a lower *gravity* is graver. A *half-sample* is half of
the rows or clusters, drawn without replacement. A *bag* holds the resamples of one data set and the fits to them, which
its *engine* makes and reads.
"""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from bagnb._messages import Gravity, Notice, Wording
from bagnb._types import Array
from bagnb.analysis.effects import Effect, effects_of, positions
from bagnb.analysis.request import Request
from bagnb.library.bagging import BaggedRegressor, bag_of
from bagnb.library.design.families import FAMILIES, Family
from bagnb.library.inference.intervals import KINDS
from bagnb.library.inference.methods import METHODS, resolve
from bagnb.reader.regression_data import Regression
from bagnb.survival.model import HAZARD, Survival


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What `analyze` returns. Every text, table and figure of the command and of the report is made from it."""

    request: Request
    data: Regression
    selector: str  # a key of SELECTORS
    family: str  # a key of FAMILIES, or "survival"
    model: BaggedRegressor
    survival: Survival | None  # for a censored time: the Cox model that `model` was fitted for

    coefficients: pd.DataFrame  # by target and column of X, each target's intercept first
    naive: pd.DataFrame  # the same for the model that one selection picks, as ordinary regression prints it
    chosen: list[str]  # that model's terms
    whole_tests: dict[tuple[str, str], float]  # p-values by target and effect, for effects of several columns
    selections: Array  # (resamples, columns of X, targets): whether the column is selected
    in_halves: bool  # whether those resamples are half-samples
    performance: pd.DataFrame  # by target and measure
    predictions: pd.DataFrame  # by target and row of the file
    labels: pd.Series | None  # of the rows to predict, from their identifier column
    monte_carlo_error: float  # relative; the median over the standard errors that matter

    told: list[Notice]  # every warning and note, the gravest first
    wording: Wording  # puts those into words for whoever asked

    @property
    def warnings(self) -> list[str]:
        """Sentences that say why a result may mislead, the gravest first."""
        return self._worded([notice for notice in self.told if notice.gravity < Gravity.NOTE])

    @property
    def notices(self) -> list[str]:
        """Sentences that say what was done with the data."""
        return self._worded([notice for notice in self.told if notice.gravity == Gravity.NOTE])

    @property
    def kinds(self) -> set[str]:
        """The kind of every warning and note, for code that depends on what the user is told."""
        return {notice.kind for notice in self.told}

    def _worded(self, notices: list[Notice]) -> list[str]:
        """Put notices into words, and drop any repeats."""
        return list(dict.fromkeys(self.wording.words(notice) for notice in notices))

    @property
    def method(self) -> str:
        """The variance method that was used."""
        return resolve(self.request.method, bag_of(self.model))

    @property
    def family_record(self) -> Family:
        """The object for the family that `family` names."""
        return HAZARD if self.survival else FAMILIES[self.family]

    @property
    def selects(self) -> bool:
        """Whether the selector is one that chooses among the predictors."""
        return self.selector != "full"

    @property
    def n_imputed(self) -> int:
        """The number of fitted rows in which some predictor was missing, and so was imputed."""
        return int(self.data.raw.isna().any(axis=1).sum())

    @property
    def n_clusters(self) -> int | None:
        return self.data.sampling["cluster"].nunique() if self.request.cluster else None

    @cached_property
    def effects(self) -> list[Effect]:
        return effects_of(self.data)

    @property
    def units(self) -> str:
        """What the rows of the data are called, such as "subjects"."""
        return self.data.unit.plural

    @property
    def estimate_name(self) -> str:
        """What captions and headings call the estimate."""
        return "Stein" if self.request.combine == "stein" else "bagged"

    @property
    def selected_in(self) -> str:
        """Words for the resamples that "selected" is a share of, such as "200 random halves of the rows"."""
        count = len(self.selections)
        if not self.in_halves:
            return f"{count} bootstrap resamples"
        units = "clusters" if self.request.cluster else self.units
        return f"{count} random halves of the {units}"

    def share_selected(self, effect: Effect, target: str) -> float:
        """Return the share of the resamples in which any of the effect's columns is selected for the target."""
        columns = positions(self.data, effect.columns)
        is_selected = self.selections[:, columns, self.data.y.columns.get_loc(target)]
        return float(is_selected.any(axis=1).mean())

    def is_kept(self, effect: Effect) -> bool:
        """Return whether any of the effect's terms is in every model, whatever the selector would choose."""
        terms = bag_of(self.model).engine.terms
        own_terms = terms.of_column[positions(self.data, effect.columns)]
        return bool(terms.kept[own_terms].any())


def interval_notes(analysis: Analysis) -> list[str]:
    """Return sentences that say what the intervals are for, and when they hold."""
    request = analysis.request
    notes = []
    # Where rows are too few for the full model, uniform intervals come from double selection, and promise less.
    by_double_selection = request.interval == "uniform" and "double_selection" in analysis.kinds
    if not by_double_selection:
        notes.append(f"The intervals for coefficients {KINDS[request.interval].holds}.")
    if len(analysis.predictions) and not analysis.survival:
        kind = "bias_aware" if METHODS[request.method].recommended else "smoothed"
        notes.append(f"The intervals for the mean response {KINDS[kind].holds}.")
    if "new_lower" in analysis.predictions:
        notes.append("Those marked 'new' are for a single new observation, and cover on average over rows.")
    if not notes:
        notes.append("The intervals for coefficients hold only if few predictors matter.")
    notes.append("Coverage was found by simulation.")
    return notes
