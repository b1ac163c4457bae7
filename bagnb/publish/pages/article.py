"""What the front page, a replication article, takes from the chapters' records. Its prose is in `index.html`."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from bagnb.publish.records.record import Record
from bagnb.report.scorecard import AGREES, AMBIGUITY, DIFFERS, NOT_JUDGED, OWN_AIMS, SLIP
from bagnb.report.show import ROUGH

Row = dict[str, Any]
_SOURCES = {  # each one's chapters, with words from the scorecard rows that stand for its main claims
    "duan": {
        "01_theorems": ["Theorem 1 (IV)", "Theorem 2"],
        "02_simulation": ["4.4: the bias of", "which varies least"],
        "03_jackknife_after_bootstrap": ["JaB is too high", "the cause of JaB"],
        "04_unbagged_bootstraps": ["Neither is always better"],
        "05_ncaa": ["Table 6.3: fast FSR", "Table 6.3: adaptive lasso"],
    },
    "efron": {"06_cholesterol": ["Theorem: the smoothed", "Efron: estimate", "Efron: sd, as", "Efron: smoothed sd"]},
    "zhao": {"07_multivariate": ["Theorem 2.1", "Table 2.1: standard dev", "Table 2.1: bagging's sd", "2.3, Cp"]},
    "notes": {
        "08_smoother_bands": ["8.3: pointwise", "8.4, Figure 8.4", "8.8:"],
        "09_resampling_basics": ["Percentile intervals", "Case resampling"],
        "09b_tests_and_validation": ["Shao: leave-one-out"],
    },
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
        wanted = {name: words for chapters in _SOURCES.values() for name, words in chapters.items()}
        return [row for row in self.rows if any(words in row["item"] for words in wanted.get(row["chapter"], []))]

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
    return [
        row | {"chapter": chapter.name, "anchor": f"{chapter.name}-{k + 1}"}
        for chapter in chapters
        for k, row in enumerate(chapter.scorecard)
    ]


def contents(chapters: list[Record]) -> dict[str, Any]:
    """The variables of the article's template."""
    reproducing = {name for names in _SOURCES.values() for name in names}
    return {
        "whole": Part(chapters),
        "sources": {key: Part([each for each in chapters if each.name in names]) for key, names in _SOURCES.items()},
        "own": Part([each for each in chapters if each.name not in reproducing and each.name != "your_data"]),
        "rough": [chapter for chapter in chapters if ROUGH in chapter.answer],
        "built": {chapter.name: chapter for chapter in chapters},
    }
