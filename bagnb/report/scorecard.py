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
# Why a row differs.
SLIP, AMBIGUITY, KNOWN_CAUSE, CANDIDATE, UNEXPLAINED = DIFFERENCES = (
    "slip in the text",
    "ambiguity",
    "known cause",
    "candidate cause",
    "no known cause",
)
MEANINGS = {
    SLIP: "The source, or our scanned copy of it, misprints a formula, a word or a figure. Its results stand.",
    AMBIGUITY: "The text can be read in two ways, and fails under one of them. Its results stand.",
    KNOWN_CAUSE: "The result differs in substance, and we can show why.",
    CANDIDATE: "The result differs in substance. Another reading of the source removes the difference, but we inferred "
    "that reading from the figures that it fits, so it is not proven.",
    UNEXPLAINED: "The result differs in substance, and we do not know why.",
}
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
    section: str = ""  # the heading of the chapter's section that treats it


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
        settings = settings or {}
        self.source = source
        self.real_data = real_data
        self.departures = _departures(settings)
        if real_data:
            self.unless = other_settings(**settings) or unless
        else:
            self.unless = f"This run used {show.STAND_IN}."
        self.rows: list[Row] = []
        self._section = ""
        self._excused: dict[Row, Row] = {}  # each lone near miss as it is shown, and as it would be beside another miss

    def section(self, heading: str) -> None:
        """Name the chapter's section that treats the rows from here on, so that each row links to its evidence."""
        self._section = heading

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
        gap = ours - published
        noise = math.hypot(error, spread)
        if within is not None:
            rule = "margin"
            agrees = is_within(gap, 0.0 if self.source == OWN_AIMS else noise, -within, within)
            note = f"Margin ± {number(within, -2)}."
            if agrees is None:
                note += " Monte Carlo error leaves it open."
        else:
            rule = "errors" if noise else "exact"
            allowed = _rounding(digits) + STANDARD_ERRORS * noise
            agrees = bool(abs(gap) <= allowed + 1e-12)
            note = f"Allowed gap {number(allowed, -2)}."
            if agrees and allowed > telling:
                agrees = None
                note += f" That is too wide to rule out a gap of {number(telling, -2)}."
        if agrees is False:
            note += f" {why}"
        self._add(
            item,
            published=number(published, digits),
            ours=number(ours, digits + 1),
            error=number(error, digits + 1) if error else "",
            agrees=agrees,
            note=note,
            difference=difference,
            always=always,
            rule=rule,
        )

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
        gap = max(low - published, published - high) - _rounding(digits)
        ours = f"{number(middle, digits)} ({number(low, digits)} to {number(high, digits)})"
        basis = f"The median and middle 99% of {np.size(runs)} {over}."
        is_near_miss = 0 < gap < (high - low) / 4
        if gap <= 0 and (high - low) / 2 > telling:
            agrees, note = None, f"{basis} That is too wide to rule out a gap of {number(telling, -2)}."
        elif gap <= 0:
            agrees, note = True, basis
        elif is_near_miss and (independent or np.size(runs)) < 100:
            agrees, note = None, f"{basis} So few cannot tell a near miss."
        else:
            agrees, note = False, f"{basis} {why}"
        excuse = f"{basis} It is the only miss in its table, and a near one, as chance can give."
        self._add(
            item,
            published=number(published, digits),
            ours=ours,
            agrees=agrees,
            note=note,
            difference=difference,
            always=always,
            rule="range",
            excuse=excuse if is_near_miss else "",
        )

    def _weigh_last_miss(self, excuse: str) -> None:
        """A miss that has an excuse is not judged, for as long as it is the only miss in its table."""
        row = self.rows[-1]
        if not _is_miss(row):
            return
        table = _table_of(row)
        others = [other for other in self.rows[:-1] if _table_of(other) == table]
        is_alone = not any(_is_miss(other) or other in self._excused for other in others)
        if excuse and is_alone:
            self.rows[-1] = replace(row, verdict=NOT_JUDGED, difference="", note=excuse)
            self._excused[self.rows[-1]] = row
        else:
            self.rows[:] = [self._excused.get(other, other) if other in others else other for other in self.rows]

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
        shown = "{:.1%}".format if share else "{:.2f}".format
        reach = STANDARD_ERRORS * error
        agrees = is_within(ours, error, low, high)
        place = {True: "inside", False: "outside", None: "partly outside"}[agrees]
        note = f"With three errors, {shown(ours - reach)} to {shown(ours + reach)}: {place} the margin, "
        note += f"{shown(low)} to {shown(high)}."
        if agrees is False:
            note += f" {why}"
        self._add(
            item,
            published=published,
            ours=words.format(shown(ours)),
            error=shown(error),
            agrees=agrees,
            note=note,
            difference=difference,
            rule="margin",
        )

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
        if holds is None:
            note = undecided
        else:
            note = "" if holds else why
        if not rule:
            rule = "margin" if error else "exact"
        self._add(
            item,
            published=published,
            ours=ours,
            error=error,
            agrees=holds,
            note=note,
            difference=difference,
            always=always,
            rule=rule,
        )

    def fitted(self, item: str, published: str, ours: str, reading: str, always: bool = False) -> None:
        """List a table that we could match only after inferring a `reading` from it, where the source states none."""
        note = f"A fit, and no confirmation: we inferred {reading} from this table."
        self._add(item, published=published, ours=ours, agrees=None, note=note, always=always, rule="fitted")

    def checks(self, item: str, checks: list[Check], why: str = _NO_CAUSE, difference: str = UNEXPLAINED) -> None:
        """Judge a theorem by its checks. Exact ones count at any profile."""
        exact = not any(check.error for check in checks)
        failed = [check for check in checks if not check.holds]
        if len(checks) == 1:
            ours = checks[0].evidence
        else:
            ours = f"{len(checks) - len(failed)} of {len(checks)} checks hold" + (", exactly" if exact else "")
        rule = "exact" if exact else "errors"
        self.claim(item, "stated as true", ours, not failed, why=why, difference=difference, always=exact, rule=rule)

    def skip(self, item: str, reason: str) -> None:
        """List a part of the source that has no result to check."""
        self.rows.append(Row(self.source, item, "", "", "", NOT_JUDGED, reason, section=self._section))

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
        rows = [row for row in self.rows if item in row.item]
        if not rows:
            raise ValueError(f"No row of the scorecard is about {item!r}.")
        return rows

    def _add(
        self,
        item: str,
        *,
        published: str,
        ours: str,
        agrees: bool | None,
        note: str,
        rule: str,
        error: str = "",
        difference: str = "",
        always: bool = False,
        excuse: str = "",
    ) -> None:
        """Append a row. It gets no verdict if this run cannot be judged, and no figure of ours on stand-in data."""
        check_choice("rule", rule, RULES)
        check_choice("difference", difference or UNEXPLAINED, DIFFERENCES)
        if agrees is None:
            verdict = NOT_JUDGED
        else:
            verdict = AGREES if agrees else DIFFERS
        if not self.real_data:
            ours = error = ""
        if not self.real_data or (self.unless and not always):
            verdict, note = NOT_JUDGED, self.unless
        if verdict != DIFFERS:
            difference = ""
        if self.source == OWN_AIMS:
            rule = "aim"
        self.rows.append(Row(self.source, item, published, ours, error, verdict, note, difference, rule, self._section))
        self._weigh_last_miss(excuse)


def _rounding(digits: int) -> float:
    """The most by which printing this many decimals can have moved a figure."""
    return 0.5 * 10.0**-digits


def _is_miss(row: Row) -> bool:
    """Whether the row's published figure lies outside the range of our runs."""
    return row.rule == "range" and row.verdict == DIFFERS


def _table_of(row: Row) -> str:
    """The source's table that a row is about: the part of its item before the colon."""
    return row.item.partition(":")[0]


def is_within(value: float, error: float, low: float, high: float) -> bool | None:
    """The rule for margins: None if the Monte Carlo error leaves it open."""
    reach = STANDARD_ERRORS * error
    if low <= value - reach and value + reach <= high:
        return True
    return False if value + reach < low or value - reach > high else None


def is_positive(value: float, error: float) -> bool | None:
    """Whether a figure is above 0 by three Monte Carlo errors: None if that is left open."""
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
