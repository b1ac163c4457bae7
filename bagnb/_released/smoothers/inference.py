"""Where released copies of chapter 08 find `bagnb.smoothers.linear_smoother`, with two methods that 0.1 used."""

from scipy import stats

from bagnb._types import Array
from bagnb.smoothers import linear_smoother
from bagnb.smoothers.linear_smoother import f_test

__all__ = ["LinearSmoother", "f_test"]


class LinearSmoother(linear_smoother.LinearSmoother):
    def chi2_quantile(self, level: Array | float) -> Array:
        """A quantile of nu, if sigma were known and the errors normal."""
        return stats.chi2.ppf(level, self.rank)

    def f_quantile(self, level: Array | float) -> Array:
        """An approximate quantile of nu: that of (rank - df) + df F. For a projection, that is the exact df F.

        It is too low for a smoother that is neither a projection nor of full rank, such as R's loess.
        """
        return self.rank - self.df + self.df * stats.f.ppf(level, self.df, self.residual_df)
