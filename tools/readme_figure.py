"""Draw the README's figure from the committed table of chapter 15: `make figure`."""

from pathlib import Path

import pandas as pd

from bagnb.report.contest_drawings import bagged_and_stein
from bagnb.studies.contest.entries import STEIN

ROOT = Path(__file__).parent.parent

if __name__ == "__main__":
    table = pd.read_csv(ROOT / "reports/thesis/tables/contest.csv", index_col=["scenario", "entrant"])
    with_full_model = table.xs(STEIN, level="entrant").index
    figure = bagged_and_stein(table.loc[with_full_model])
    figure.savefig(ROOT / "docs/contest.png", dpi=130, metadata={"Software": None})
