"""Published figures and claims beside ours, each with a verdict under one policy, which `RULES` states.

A sentence about a source reaches an answer or the front page only through `if_judged` or `if_differs`.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bagnb._checks import check_choice
from bagnb.report import show
from bagnb.report.outputs import Verdicts
from bagnb.report.text import literal, number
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
STANDARD_ERRORS = 3.0
RULES = {
    "exact": "A figure or statement that involves no chance agrees if it is right to its printed digits.",
    "errors": "A simulated figure agrees if the gap is within three standard errors of the gap, counting the Monte "
    "Carlo errors of both studies, the variation due to an unpublished design, and rounding.",
    "range": "A figure from one random run or sample agrees if it lies in the middle 99% of ours. A near miss, by under"
    " a quarter of that range, is not judged if it is the only miss in its table, or if we have under 100 runs.",
    "margin": "A statement such as “approximately”, “higher” or “a little low” names a range of values, by a sign or "
    "by a stated practical margin. It agrees if our figure ± three Monte Carlo errors lies inside that range, "
    "differs if it lies wholly outside, and is otherwise not judged.",
    "fitted": "A reading that we inferred from published figures is a fit to them, and no confirmation. They count "
    "once: as differing if the printed method fails, and else as not judged. Other figures, which the reading then "
    "predicts, are judged as usual.",
    "aim": "The project's own aims are met or missed by the estimate itself, unless the chapter allows for its Monte "
    "Carlo error. They reproduce nothing.",
}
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
    rule: str = ""  # one of RULES, unless there is nothing to check


class Scorecard:
    """A chapter's rows. `unless` gives the reason, if there is one, why this run is too small to be judged.

    `settings` has (ours, the source's) by name. If any differ, the page says so, and rows are not judged.
    Each way of judging takes `why` and `difference`, which are shown if the row differs, and `always`, for a row that
    depends neither on those settings nor on the size of the run.
    """

    def __init__(
        self,
        source: str,
        unless: str = "",
        real_data: bool = True,
        settings: Mapping[str, tuple[object, object]] | None = None,
    ) -> None:
        self.source, self.real_data, self.departures = source, real_data, _departures(settings or {})
        departing = other_settings(**(settings or {}))
        self.unless = (departing or unless) if real_data else f"This run used {show.STAND_IN}."
        self.rows: list[Row] = []
        self._excused: dict[Row, Row] = {}  # each lone near miss as it is shown, and as it would be beside another miss

    def figure(
        self,
        item: str,
        published: float,
        ours: float,
        *,
        error: float = 0.0,
        spread: float = 0.0,
        digits: int = 2,
        within: float | None = None,
        telling: float = math.inf,
        why: str = _NO_CAUSE,
        difference: str = UNEXPLAINED,
        always: bool = False,
    ) -> None:
        """Judge a number. `error` is our Monte Carlo error, and `spread` the further sd of the gap.

        `within` is a practical margin; without it the errors set the allowed gap. If that is above `telling`, a gap
        that would matter could hide in it, so a pass is not judged.
        """
        gap, noise = ours - published, math.hypot(error, spread)
        values = number(published, digits), number(ours, digits + 1), number(error, digits + 1) if error else ""
        if within is not None:
            outcome = is_within(gap, 0.0 if self.source == OWN_AIMS else noise, -within, within)
            rule, note = "margin", f"Margin ± {number(within, -2)}."
            note += " Monte Carlo error leaves it open." if outcome is None else ""
        else:
            allowed = 0.5 * 10.0**-digits + STANDARD_ERRORS * noise
            rule, note = "errors" if noise else "exact", f"Allowed gap {number(allowed, -2)}."
            if (outcome := bool(abs(gap) <= allowed + 1e-12)) and allowed > telling:
                outcome, note = None, f"{note} That is too wide to rule out a gap of {number(telling, -2)}."
        self._add(item, *values, outcome, f"{note} {why}" if outcome is False else note, difference, always, rule)

    def among(
        self,
        item: str,
        published: float,
        runs: ArrayLike,
        *,
        digits: int = 2,
        over: str = "seeds",
        telling: float = math.inf,
        why: str = _NO_CAUSE,
        difference: str = UNEXPLAINED,
        always: bool = False,
        independent: int = 0,
    ) -> None:
        """Judge a number that came from one random run, by the middle 99% of our `runs`. That suits any skew.

        If half of that range is above `telling`, a pass is not judged. A miss by under a quarter of the range is near.
        It is not judged if it is its table's only miss, or among under 100 runs, whose range is narrower than 99%. If
        `runs` are made from fewer `independent` ones, those are counted.
        """
        low, middle, high = np.quantile(np.asarray(runs), [0.005, 0.5, 0.995])
        gap = max(low - published, published - high) - 0.5 * 10.0**-digits
        ours = f"{number(middle, digits)} ({number(low, digits)} to {number(high, digits)})"
        rule = f"The median and middle 99% of {np.size(runs)} {over}."
        is_near_miss = 0 < gap < (high - low) / 4
        if gap <= 0 and (high - low) / 2 > telling:
            outcome, note = None, f"{rule} That is too wide to rule out a gap of {number(telling, -2)}."
        elif is_near_miss and (independent or np.size(runs)) < 100:
            outcome, note = None, f"{rule} So few cannot tell a near miss."
        else:
            outcome, note = bool(gap <= 0), rule if gap <= 0 else f"{rule} {why}"
        self._add(item, number(published, digits), ours, "", outcome, note, difference, always, "range")
        row = self.rows[-1]
        if is_near_miss and self._misses_in(_table_of(row)) == [row]:
            note = f"{rule} It is the only miss in its table, and a near one, as chance can give."
            self.rows[-1] = replace(row, verdict=NOT_JUDGED, difference="", note=note)
            self._excused[self.rows[-1]] = row

    def _misses_in(self, table: str) -> list[Row]:
        return [row for row in self.rows if row.rule == "range" and row.verdict == DIFFERS and _table_of(row) == table]

    def near(
        self,
        item: str,
        published: str,
        ours: float,
        error: float,
        low: float,
        high: float,
        *,
        words: str = "{}",
        share: bool = False,
        why: str = _NO_CAUSE,
        difference: str = UNEXPLAINED,
    ) -> None:
        """Judge a statement that puts a simulated figure between `low` and `high`. `words` go around that figure."""
        shown, reach = "{:.1%}".format if share else "{:.2f}".format, STANDARD_ERRORS * error
        outcome = is_within(ours, error, low, high)
        place = {True: "inside", False: "outside", None: "partly outside"}[outcome]
        note = f"With three errors, {shown(ours - reach)} to {shown(ours + reach)}: {place} the margin, "
        note += f"{shown(low)} to {shown(high)}." + (f" {why}" if outcome is False else "")
        self._add(item, published, words.format(shown(ours)), shown(error), outcome, note, difference, False, "margin")

    def claim(
        self,
        item: str,
        published: str,
        ours: str,
        holds: bool | None,
        *,
        error: str = "",
        why: str = _NO_CAUSE,
        difference: str = UNEXPLAINED,
        undecided: str = "The evidence cannot tell.",
        always: bool = False,
        rule: str = "",
    ) -> None:
        """Judge a statement. `ours` gives the evidence. If that cannot tell, `holds` is None; `undecided` says why.

        The `rule` by which `holds` was found is "margin" if there is an `error`, and else "exact", unless it is named.
        """
        note = undecided if holds is None else "" if holds else why
        self._add(
            item, published, ours, error, holds, note, difference, always, rule or ("margin" if error else "exact")
        )

    def fitted(self, item: str, published: str, ours: str, reading: str, always: bool = False) -> None:
        """List a table that we could match only after inferring a `reading` from it, where the source states none."""
        note = f"A fit, and no confirmation: we inferred {reading} from this table."
        self._add(item, published, ours, "", None, note, "", always, "fitted")

    def checks(self, item: str, checks: list[Check], why: str = _NO_CAUSE, difference: str = UNEXPLAINED) -> None:
        """Judge a theorem by its checks. Exact ones count at any profile."""
        exact, failed = not any(check.error for check in checks), [check for check in checks if not check.holds]
        ours = f"{len(checks) - len(failed)} of {len(checks)} checks hold" + (", exactly" if exact else "")
        ours, rule = checks[0].evidence if len(checks) == 1 else ours, "exact" if exact else "errors"
        self.claim(item, "stated as true", ours, not failed, why=why, difference=difference, always=exact, rule=rule)

    def skip(self, item: str, reason: str) -> None:
        """List a part of the source that has no result to check."""
        self.rows.append(Row(self.source, item, "", "", "", NOT_JUDGED, reason))

    def if_judged(self, item: str, sentence: str) -> str:
        """The sentence, if this run judged every row whose item has these words; else nothing."""
        return sentence if all(row.verdict != NOT_JUDGED for row in self._about(item)) else ""

    def if_differs(self, item: str, sentence: str) -> str:
        """The sentence, if this run found that a row whose item has these words differs; else nothing."""
        return sentence if any(row.verdict == DIFFERS for row in self._about(item)) else ""

    def show(self, *differences: str) -> None:
        """`differences` put the disagreements in plain words, each through `if_differs`. The front page quotes them."""
        if self.departures:
            where = (
                "the settings at which the aims were set"
                if self.source == OWN_AIMS
                else "the settings that match the source"
            )
            words = f"**This run departs from {where}:** {literal(self.departures)}."
            show.text(f"{words} Rows that may depend on that are not judged.", "departure")
        show.emit(Verdicts([asdict(row) for row in self.rows], " ".join(filter(None, differences))))

    def _about(self, item: str) -> list[Row]:
        if not (rows := [row for row in self.rows if item in row.item]):
            raise ValueError(f"No row of the scorecard is about {item!r}.")
        return rows

    def _add(
        self,
        item: str,
        published: str,
        ours: str,
        error: str,
        agrees: bool | None,
        note: str,
        difference: str,
        always: bool,
        rule: str,
    ) -> None:
        check_choice("rule", rule, RULES)
        check_choice("difference", difference or UNEXPLAINED, DIFFERENCES)
        verdict = NOT_JUDGED if agrees is None else AGREES if agrees else DIFFERS
        if not self.real_data:
            ours, error, verdict, note = "", "", NOT_JUDGED, self.unless
        elif self.unless and not always:
            verdict, note = NOT_JUDGED, self.unless
        difference, rule = difference if verdict == DIFFERS else "", "aim" if self.source == OWN_AIMS else rule
        self.rows.append(Row(self.source, item, published, ours, error, verdict, note, difference, rule))
        table = _table_of(self.rows[-1])
        if self._misses_in(table):  # so an earlier near miss in that table is alone no more
            self.rows[:] = [self._excused.get(row, row) if _table_of(row) == table else row for row in self.rows]


def _table_of(row: Row) -> str:
    """The part of its item before the colon."""
    return row.item.partition(":")[0]


def is_within(value: float, error: float, low: float, high: float) -> bool | None:
    """The rule for margins: None if the Monte Carlo error leaves it open."""
    reach = STANDARD_ERRORS * error
    if low <= value - reach and value + reach <= high:
        return True
    return False if value + reach < low or value - reach > high else None


def is_positive(value: float, error: float) -> bool | None:
    """The same for a claim about a direction."""
    return None if value == 0 else is_within(value, error, 0, math.inf)


def too_few(name: str, ours: int, needed: int) -> str:
    """The reason not to judge a simulation that is too small; empty if it is large enough."""
    return f"Not judged at this profile: {name} = {ours}, and a verdict takes {needed}." if ours < needed else ""


def other_settings(**sizes: tuple[object, object]) -> str:
    """The reason not to judge a run, from name=(ours, the source's); empty if the settings all match."""
    return f"Not judged at these settings: {other}." if (other := _departures(sizes)) else ""


def _departures(settings: Mapping[str, tuple[object, object]]) -> str:
    def shown(value: object) -> str:
        return show.listing(value) if isinstance(value, list) else str(value)

    other = {name: pair for name, pair in settings.items() if pair[0] != pair[1]}
    return "; ".join(f"{name} = {shown(ours)}, in place of {shown(theirs)}" for name, (ours, theirs) in other.items())
