"""90% intervals for new observations beside MAPIE's jackknife+ after bootstrap, on the same splits of real data."""

import sys
import time
import warnings

import numpy as np
from sklearn.linear_model import LinearRegression

from bagnb import BaggedRegressor
from bagnb.studies.new_observations import DATA_SETS, LEVEL, split

if __name__ == "__main__":
    try:
        from mapie.regression import JackknifeAfterBootstrapRegressor
    except ImportError:
        print("Skipped: MAPIE is not installed (pip install mapie).")
        sys.exit()
    warnings.simplefilter("ignore")
    BaggedRegressor().fit(np.eye(9, 2), np.arange(9))  # compiling is not part of the measure
    print("| data | our coverage | MAPIE's | our length over MAPIE's | MAPIE's time over ours |\n|---|---|---|---|---|")
    for cell in DATA_SETS:
        found = []
        for seed in range(10):
            X, y, X_new, y_new = split(cell, np.random.default_rng(seed))
            times = [time.perf_counter()]
            ours = BaggedRegressor(random_state=seed).fit(X, y).prediction_interval(X_new, LEVEL)
            times.append(time.perf_counter())
            peer = JackknifeAfterBootstrapRegressor(LinearRegression(), LEVEL, resampling=300, random_state=seed)
            theirs = peer.fit_conformalize(X, y).predict_interval(X_new)[1][:, :, 0].T
            times.append(time.perf_counter())
            scores = [[np.mean((low <= y_new) & (y_new <= high)), np.mean(high - low)] for low, high in (ours, theirs)]
            found.append(np.column_stack([scores, np.diff(times)]))
        (coverage, length, seconds) = np.mean(found, axis=0).T
        print(
            f"| {cell.name} | {coverage[0]:.1%} | {coverage[1]:.1%} | {length[0] / length[1]:.3f} | "
            f"{seconds[1] / seconds[0]:.0f} |"
        )
