import numpy as np
import statsmodels.api as sm
from numpy.testing import assert_allclose

from bagnb.studies.classical import naive_standard_error, robust_standard_error


def test_naive_and_robust_errors_match_statsmodels(data):
    X, y = data
    support = np.array([True, False, True, False, False, True])
    selected = sm.OLS(y, sm.add_constant(X[:, support])).fit()
    assert_allclose(naive_standard_error(X, y, support, X), selected.get_prediction().se_mean)
    assert_allclose(naive_standard_error(X, y, support, None)[support], selected.bse[1:])
    assert_allclose(robust_standard_error(X, y, None), sm.OLS(y, sm.add_constant(X)).fit().HC3_se[1:])
