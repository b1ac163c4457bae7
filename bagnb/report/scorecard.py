"""Published figures and claims beside ours, each with a computed verdict."""

import math
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bagnb._checks import check_choice
from bagnb.report import show
from bagnb.report.text import number
from bagnb.studies.checks import Check

AGREES, DIFFERS, NOT_JUDGED = "agrees", "differs", "not judged"
# Why a row differs. A slip or an ambiguity is in the source's text, and leaves its results standing.
# A candidate cause removes the difference, but was inferred from the figures that it is to fit.
SLIP, AMBIGUITY, KNOWN_CAUSE, CANDIDATE, UNEXPLAINED = DIFFERENCES = (
    "slip in the text",
    "ambiguity",
    "known cause",
    "candidate cause",
    "no known cause",
)
NOT_STATED = "cause not stated"  # for rows stored by version 0.1, which had no such column
OWN_AIMS = "This project's aims"  # as a source, these never count as reproduced results
STANDARD_ERRORS = 3.0  # how far apart two simulated figures may be and still agree
_NO_CAUSE = "No cause has been established."


@dataclass(frozen=True)
class Row:
    source: str
    item: str
    published: str
    ours: str
    monte_carlo_error: str
    verdict: str
    note: str
    difference: str = ""  # one of DIFFERENCES, if the verdict is "differs"


class Scorecard:
    """A chapter's rows. `unless` gives the reason, if there is one, why this run cannot be judged.

    Each way of judging takes `why` and `difference`, which are shown if the row differs, and `always`,
    which judges the row even when the run is smaller than the source's.
    """

    def __init__(self, source: str, unless: str = "", real_data: bool = True) -> None:
        self.source, self.real_data = source, real_data
        self.unless = unless if real_data else f"This run used {show.STAND_IN}."
        self.rows: list[Row] = []

    def figure(
        self, item: str, published: float, ours: float, *, error: float = 0.0, spread: float = 0.0,
        digits: int = 2, within: float | None = None, telling: float = math.inf, why: str = _NO_CAUSE,
        difference: str = UNEXPLAINED, always: bool = False,
    ) -> None:  # fmt: skip
        """Judge a number. `error` is our Monte Carlo error, and `spread` that of the published number.

        They agree within three combined errors plus the published rounding, or within `within`. If that
        allowance is above `telling`, a gap that would matter could hide in it, so a pass is not judged.
        """
        if within is None:
            within = 0.5 * 10.0**-digits + STANDARD_ERRORS * math.hypot(error, spread)
        agrees, rule = abs(ours - published) <= within + 1e-12, f"Allowed gap {number(within, -2)}."
        values = number(published, digits), number(ours, digits + 1), number(error, digits + 1) if error else ""
        if agrees and within > telling:
            self._add(item, *values, None, f"{rule} That is too wide to tell.", "", always)
        else:
            self._add(item, *values, agrees, rule if agrees else f"{rule} {why}", difference, always)

    def among(
        self, item: str, published: float, runs: ArrayLike, *, digits: int = 2, over: str = "seeds",
        telling: float = math.inf, why: str = _NO_CAUSE, difference: str = UNEXPLAINED, always: bool = False,
        independent: int = 0,
    ) -> None:  # fmt: skip
        """Judge a number that came from one random run, by the middle 99% of our `runs`. That suits any skew.

        If half of that range is above `telling`, a pass is not judged. Nor is a miss among under 100 runs, unless
        it is far out, since their range is narrower than 99%. If `runs` are made from fewer `independent` ones, those
        are counted.
        """
        low, middle, high = np.quantile(np.asarray(runs), [0.005, 0.5, 0.995])
        gap = max(low - published, published - high) - 0.5 * 10.0**-digits
        ours = f"{number(middle, digits)} ({number(low, digits)} to {number(high, digits)})"
        rule = f"The median and middle 99% of {np.size(runs)} {over}."
        if gap <= 0 and (high - low) / 2 > telling:
            outcome, note = None, f"{rule} That is too wide to tell."
        elif 0 < gap < (high - low) / 4 and (independent or np.size(runs)) < 100:
            outcome, note = None, f"{rule} So few cannot tell a near miss."
        else:
            outcome, note = bool(gap <= 0), rule if gap <= 0 else f"{rule} {why}"
        self._add(item, number(published, digits), ours, "", outcome, note, difference, always)

    def claim(
        self, item: str, published: str, ours: str, holds: bool | None, *, error: str = "", why: str = _NO_CAUSE,
        difference: str = UNEXPLAINED, undecided: str = "The evidence cannot tell.", always: bool = False,
    ) -> None:  # fmt: skip
        """Judge a statement. `ours` gives the evidence. If that cannot tell, `holds` is None; `undecided` says why."""
        note = undecided if holds is None else "" if holds else why
        self._add(item, published, ours, error, holds, note, difference, always)

    def aim(
        self, item: str, ours: float, error: float, *, at_least: float = -math.inf, at_most: float = math.inf,
        share: bool = False,
    ) -> None:  # fmt: skip
        """Judge a simulated figure against a bound that the project set. A miss within chance is not judged."""
        shown = "{:.1%}".format if share else "{:.2f}".format
        bounds = [
            f"{words} {shown(x)}" for words, x in [("at least", at_least), ("at most", at_most)] if math.isfinite(x)
        ]
        miss = max(at_least - ours, ours - at_most)
        holds = None if 0 < miss <= STANDARD_ERRORS * error else bool(miss <= 0)
        undecided = "It misses the aim, but by less than Monte Carlo error can explain."
        self.claim(item, f"aim: {' and '.join(bounds)}", shown(ours), holds, error=shown(error), undecided=undecided)

    def checks(self, item: str, checks: list[Check], why: str = _NO_CAUSE, difference: str = UNEXPLAINED) -> None:
        """Judge a theorem by its checks. Exact ones count at any profile."""
        exact, failed = not any(check.error for check in checks), [check for check in checks if not check.holds]
        ours = f"{len(checks) - len(failed)} of {len(checks)} checks hold" + (", exactly" if exact else "")
        if len(checks) == 1:
            ours = checks[0].evidence
        self.claim(item, "stated as true", ours, not failed, why=why, difference=difference, always=exact)

    def skip(self, item: str, reason: str) -> None:
        """List a part of the source that has no result to check."""
        self.rows.append(Row(self.source, item, "", "", "", NOT_JUDGED, reason))

    def show(self, differences: str = "") -> None:
        """`differences` puts the main disagreement in plain words. The front page quotes it if any row differs."""
        frame = pd.DataFrame(self.rows).drop(columns="source").rename(columns={"monte_carlo_error": "MC error"})
        markup = frame.to_html(index=False, border=0, justify="left")
        show.emit(
            {"text/html": markup}, role="scorecard", rows=[asdict(row) for row in self.rows], differences=differences
        )

    def _add(
        self, item: str, published: str, ours: str, error: str, agrees: bool | None, note: str, difference: str,
        always: bool,
    ) -> None:  # fmt: skip
        if not self.real_data:
            row = Row(self.source, item, published, "", "", NOT_JUDGED, self.unless)
        elif self.unless and not always:
            row = Row(self.source, item, published, ours, error, NOT_JUDGED, self.unless)
        elif agrees is None or agrees:
            row = Row(self.source, item, published, ours, error, NOT_JUDGED if agrees is None else AGREES, note)
        else:
            check_choice("difference", difference, DIFFERENCES)
            row = Row(self.source, item, published, ours, error, DIFFERS, note, difference)
        self.rows.append(row)


def is_positive(value: float, error: float) -> bool | None:
    """For a claim about a direction: None if the Monte Carlo error leaves the sign open."""
    return None if abs(value) <= STANDARD_ERRORS * error else bool(value > 0)


def too_few(name: str, ours: int, needed: int) -> str:
    """The reason not to judge a simulation that is too small; empty if it is large enough."""
    return f"Not judged at this profile: {name} = {ours}, and a verdict takes {needed}." if ours < needed else ""


def other_settings(**sizes: tuple[object, object]) -> str:
    """The reason not to judge a run, from name=(ours, the source's); empty if the settings all match."""
    other = [f"{name} = {ours} (source: {theirs})" for name, (ours, theirs) in sizes.items() if ours != theirs]
    return f"Not judged at this profile: {', '.join(other)}." if other else ""
