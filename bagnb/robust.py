"""Confidence intervals for a least-squares fit that allow for unequal variances and for rows of high leverage."""

import numpy as np
from scipy.special import stdtrit

from bagnb._types import Array
from bagnb.full_model import LinearFit
from bagnb.resampling import blocks

FEW_DF = 4  # with fewer, the rows behind an estimate cannot tell their own variance, so all rows are asked too
_AMPLE_DF = 15  # with more, HC3 is safe, so nothing longer is needed
_ALONE = 1e-8  # a row whose leverage is this close to 1 has no residual


def margins(fit: LinearFit, contrasts: Array, level: float) -> Array:
    """Half the length of each contrast's interval, (q, p).

    The variance is HC2, or more where the rows that matter are noisier than the rest. Its degrees of
    freedom are a lower bound on Bell and McCaffrey's (2002), which is exact for a category's mean.
    """
    pooled = np.square(fit.residuals).sum(axis=0) / fit.df
    alone = (fit.leverage > 1 - _ALONE)[:, None]
    own_share = np.where(alone, 1.0, 1 - fit.leverage[:, None])
    hc2 = np.where(alone, pooled, np.square(fit.residuals) / own_share)
    # The rest of a squared residual comes from the other rows' errors, which hides a noisy row.
    unmixed = (hc2 - (1 - own_share) * pooled) / own_share
    row_df = np.where(alone, fit.df, own_share)
    probability, parts = (1 + level) / 2, []
    for some in blocks(len(contrasts), len(hc2), 2**20):
        squares = np.square(fit.weights(contrasts[some.start : some.stop]))
        total = np.maximum(squares.sum(axis=1, keepdims=True), 1e-300)
        df = 1 / np.maximum(np.square(squares / total) @ (1 / row_df), 1 / fit.df)
        variance = np.maximum(squares @ hc2, squares @ unmixed)
        margin = stdtrit(np.maximum(df, FEW_DF), probability) * np.sqrt(variance)
        classical, hc3 = stdtrit(fit.df, probability) * np.sqrt([total * pooled, squares @ (hc2 / own_share)])
        margin = np.where(df < FEW_DF, np.maximum(margin, classical), margin)
        parts.append(np.where(df > _AMPLE_DF, np.minimum(margin, hc3), margin))
    return np.concatenate(parts)
