"""What the front page, a replication article, takes from the chapters' records. Its prose is in `index.html`."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from bagnb.publish.records.record import Record
from bagnb.report.scorecard import AGREES, AMBIGUITY, DIFFERS, NOT_JUDGED, OWN_AIMS, SLIP
from bagnb.report.show import ROUGH

Row = dict[str, Any]
_SOURCES = {  # each one's chapters, with their main claims: words from a scorecard row, and what that row is about
    "duan": {
        "01_theorems": {
            "Theorem 1 (IV)": "For a bagged mean, the parallel bootstrap can be made unbiased",
            "Theorem 2": "For a bagged mean, VoD varies less than DoV under stated conditions",
        },
        "02_simulation": {
            "4.4: the bias of VoD": "The bias of VoD after selection",
            "4.4: the bias of BaB": "The bias of BaB after selection",
            "4.4: the bias of DoV": "The bias of DoV after selection",
            "which varies least": "The order of the three, from the least variable",
            "BaB needs residuals": "Resampling residuals at the first level of BaB",
        },
        "03_jackknife_after_bootstrap": {
            "JaB is too high": "JaB's standard error is too large",
            "the cause of JaB": "Why JaB's standard error is too large",
        },
        "04_unbagged_bootstraps": {
            "Neither is always better": "Without bagging, neither resampling rows nor resampling residuals always wins"
        },
        "05_ncaa": {
            "Table 6.3: fast FSR": "The coefficients for graduation rates after forward selection",
            "Table 6.3: adaptive lasso": "The coefficients for graduation rates after the adaptive lasso",
        },
    },
    "efron": {
        "06_cholesterol": {
            "Theorem: the smoothed": "The formula for the standard error, against exact derivatives on a tiny sample",
            "Efron: estimate": "The fall in cholesterol of the man who took least of a drug, from one fit",
            "Efron: sd, as": "The bootstrap standard error of that fall",
            "Efron: smoothed sd": "The standard error of his bagged estimate",
            "smoothed / unsmoothed": "Over all the men, the median ratio of bagged to unbagged standard errors",
        }
    },
    "zhao": {
        "07_multivariate": {
            "Theorem 2.1": "The formula for the covariance, against exact derivatives on a tiny sample",
            "Table 2.1: standard dev": "The standard errors in his first example",
            "Table 2.1: bagging's sd": "In his first example, the mean ratio of bagged to unbagged standard errors",
            "2.3, Cp": "The standard errors and selection frequencies in his second example, by Mallows's Cp",
        }
    },
    "notes": {
        "08_smoother_bands": {
            "8.3: pointwise": "Intervals for one point of a curve at a time",
            "8.4, Figure 8.4": "An F distribution, for a confidence set of the whole curve",
            "8.8:": "The standard error of a spline whose knots the data chose",
        },
        "09_resampling_basics": {
            "Percentile intervals": "Intervals between quantiles of the resamples' estimates",
            "Case resampling": "Resampling rows, against resampling residuals",
        },
        "09b_tests_and_validation": {
            "Shao: leave-one-out": "The chance that leave-one-out cross-validation picks the right predictors"
        },
    },
}
_WORKS = {  # what a scorecard's `source` stands for
    "Duan": "Duan's thesis, Bootstrap-Based Variance Estimators for a Bagging Predictor",
    "Efron and Kwon": "Efron (2014), Estimation and accuracy after model selection, read through Kwon's slides (2016)",
    "Irizarry's notes": "Irizarry's course notes (2001), Applied Nonparametric and Modern Statistics",
    "Chen's notes": "Chen's lecture notes (2004), Monte Carlo methods for Statistical Inference: Resampling",
    "Zhao": "Zhao's thesis (2016), On Some Aspects of Model Selection Variability",
}


@dataclass(frozen=True)
class Part:
    """Some of the chapters that were built."""

    chapters: list[Record]

    @property
    def rows(self) -> list[Row]:
        """Those about a source."""
        return [row for row in linked_rows(self.chapters) if row["source"] != OWN_AIMS]

    @property
    def aims(self) -> list[Row]:
        return [row for row in linked_rows(self.chapters) if row["source"] == OWN_AIMS]

    @property
    def main_claims(self) -> list[Row]:
        """Each row also has its `claim`, in words that need no chapter."""
        wanted = {name: claims for chapters in _SOURCES.values() for name, claims in chapters.items()}
        return [
            row | {"claim": claim}
            for row in self.rows
            for words, claim in wanted.get(row["chapter"], {}).items()
            if words in row["item"]
        ]

    @property
    def slips(self) -> list[Row]:
        """Differences in a source's wording, which leave its results standing."""
        return [row for row in self.rows if row["difference"] in (SLIP, AMBIGUITY)]

    @property
    def substantive(self) -> list[Row]:
        return [row for row in self.rows if row["verdict"] == DIFFERS and row["difference"] not in (SLIP, AMBIGUITY)]

    @property
    def counts(self) -> dict[str, int]:
        verdicts = Counter(row["verdict"] for row in self.rows)
        found = {"agree": verdicts[AGREES], "slips": len(self.slips), "substance": len(self.substantive)}
        return found | {"open": verdicts[NOT_JUDGED], "all": len(self.rows)}


def linked_rows(chapters: list[Record]) -> list[Row]:
    """Each with its `chapter`, and its `anchor` on the scorecard's page."""
    return [row for chapter in chapters for row in with_anchors(chapter.name, chapter.scorecard)]


def with_anchors(chapter: str, rows: list[Row], rows_before: int = 0) -> list[Row]:
    """A chapter's rows, numbered. Each has the same anchor on the chapter's page and on the scorecard's."""
    return [row | {"chapter": chapter, "anchor": f"{chapter}-{k}"} for k, row in enumerate(rows, rows_before + 1)]


def contents(chapters: list[Record]) -> dict[str, Any]:
    """The variables of the article's template."""
    reproducing = {name for names in _SOURCES.values() for name in names}
    return {
        "whole": Part(chapters),
        "sources": {key: Part([each for each in chapters if each.name in names]) for key, names in _SOURCES.items()},
        "own": Part([each for each in chapters if each.name not in reproducing and each.name != "your_data"]),
        "rough": [chapter for chapter in chapters if ROUGH in chapter.answer],
        "main_figure": _main_figure(chapters),
        "works": _WORKS,
        "built": {chapter.name: chapter for chapter in chapters},
    }


def _main_figure(chapters: list[Record]) -> Record | None:
    """The chapter whose figure opens the article: the contest, or else the last that offers one."""
    offering = [chapter for chapter in chapters if chapter.front_figure]
    contest = [chapter for chapter in offering if chapter.name == "15_fair_contest"]
    return (contest or offering)[-1] if offering else None
