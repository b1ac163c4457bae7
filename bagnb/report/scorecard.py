"""Published figures and claims beside ours, each with a computed verdict."""

import math
from dataclasses import asdict, dataclass

import pandas as pd

from bagnb.report import show
from bagnb.report.text import number
from bagnb.studies.checks import Check

AGREES, DIFFERS, NOT_JUDGED = "agrees", "differs", "not judged"
STANDARD_ERRORS = 3.0  # how far apart two simulated figures may be and still agree
_UNEXPLAINED = "No cause has been established."


@dataclass(frozen=True)
class Row:
    source: str
    item: str
    published: str
    ours: str
    monte_carlo_error: str
    verdict: str
    note: str


class Scorecard:
    """A chapter's rows. `unless` gives the reason, if there is one, why this run cannot be judged."""

    def __init__(self, source: str, unless: str = "", real_data: bool = True) -> None:
        self.source, self.real_data = source, real_data
        self.unless = unless if real_data else f"This run used {show.STAND_IN}."
        self.rows: list[Row] = []

    def figure(
        self, item: str, published: float, ours: float, *, error: float = 0.0, spread: float = 0.0,
        digits: int = 2, within: float | None = None, why: str = _UNEXPLAINED, always: bool = False,
    ) -> None:  # fmt: skip
        """Judge a number. `error` is our Monte Carlo error, and `spread` that of the published number.

        They agree within three combined errors plus the published rounding, or within `within`.
        `always` judges the row even when the run is smaller than the source's.
        """
        if within is None:
            within = 0.5 * 10.0**-digits + STANDARD_ERRORS * math.hypot(error, spread)
        agrees = abs(ours - published) <= within + 1e-12
        rule = f"Allowed gap {number(within, -2)}."
        note = rule if agrees else f"{rule} {why}"
        shown = number(error, digits + 1) if error else ""
        self._add(item, number(published, digits), number(ours, digits + 1), shown, agrees, note, always)

    def claim(
        self, item: str, published: str, ours: str, holds: bool, *, error: str = "", why: str = _UNEXPLAINED,
        always: bool = False,
    ) -> None:  # fmt: skip
        """Judge a statement. `ours` gives the evidence."""
        self._add(item, published, ours, error, holds, "" if holds else why, always)

    def checks(self, item: str, checks: list[Check], why: str = _UNEXPLAINED) -> None:
        """Judge a theorem by its checks. Exact ones count at any profile."""
        exact, failed = not any(check.error for check in checks), [check for check in checks if not check.holds]
        ours = f"{len(checks) - len(failed)} of {len(checks)} checks hold" + (", exactly" if exact else "")
        if len(checks) == 1:
            ours = checks[0].evidence
        self.claim(item, "stated as true", ours, not failed, why=why, always=exact)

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

    def _add(self, item: str, published: str, ours: str, error: str, agrees: bool, note: str, always: bool) -> None:
        if not self.real_data:
            row = Row(self.source, item, published, "", "", NOT_JUDGED, self.unless)
        elif self.unless and not always:
            row = Row(self.source, item, published, ours, error, NOT_JUDGED, self.unless)
        else:
            row = Row(self.source, item, published, ours, error, AGREES if agrees else DIFFERS, note)
        self.rows.append(row)


def too_few(name: str, ours: int, needed: int) -> str:
    """The reason not to judge a simulation that is too small; empty if it is large enough."""
    return f"Not judged at this profile: {name} = {ours}, and a verdict takes {needed}." if ours < needed else ""


def other_settings(**sizes: tuple[object, object]) -> str:
    """The reason not to judge a run, from name=(ours, the source's); empty if the settings all match."""
    other = [f"{name} = {ours} (source: {theirs})" for name, (ours, theirs) in sizes.items() if ours != theirs]
    return f"Not judged at this profile: {', '.join(other)}." if other else ""
