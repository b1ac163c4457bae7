"""What allowing for weights and clusters costs: 300 resamples on one thread, beside the plain fit of the same rows."""

from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits
from timing import best_seconds

from bagnb import BaggedRegressor, FastFSR, Stepwise

if __name__ == "__main__":
    print("| rows × predictors | selector | plain, ms | weighted, ms | clustered, ms |\n|---|---|---|---|---|")
    rng = np.random.default_rng(0)
    for n, m in (150, 26), (500, 15), (5000, 20):
        X = rng.normal(size=(n, m))
        eta, groups = X[:, :4] @ [0.6, -0.5, 0.4, 0.3], np.arange(n) // 5
        y = {
            "gaussian": eta + rng.normal(size=n),
            "binomial": eta > rng.logistic(size=n),
            "poisson": rng.poisson(np.exp(eta)),
        }
        for selector in FastFSR(), FastFSR(family="binomial"), FastFSR(family="poisson"), Stepwise():
            fit = partial(BaggedRegressor(selector, random_state=0, progress=False).fit, X, y[selector.family])
            cases = {
                "plain": fit,
                "weighted": partial(fit, rng.lognormal(size=n)),
                "clustered": partial(fit, None, groups),
            }
            with threadpool_limits(1):
                seconds = best_seconds(cases, rounds=3)
            print(f"| {n} × {m} | `{selector}` | {' | '.join(f'{1000 * each:.1f}' for each in seconds.values())} |")
