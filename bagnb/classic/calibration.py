"""Whether predicted probabilities mean what they say."""

import pandas as pd

from bagnb._types import Array


def calibration_groups(events: Array, predicted: Array, n_groups: int = 10) -> pd.DataFrame:
    """Sort the rows by their predicted probability into equal groups, and compare each group with what happened.

    Returns, by group, the mean `predicted` probability, the `observed` share of events, and the number of `rows`.
    """
    rows = pd.DataFrame({"predicted": predicted, "observed": events}).dropna()
    ranks = rows["predicted"].round(9).rank(method="first")  # rounded, so that the last bits break no tie
    groups = rows.groupby(pd.qcut(ranks, n_groups, labels=False).to_numpy())
    return groups.mean().assign(rows=groups.size())
