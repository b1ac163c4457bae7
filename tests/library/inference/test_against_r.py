"""The full model beside R's glm, sandwich and clubSandwich, for each family × weights × clusters × exposure."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bagnb import BaggedRegressor, FullModel

STORED = Path(__file__).parents[2] / "stored" / "from_r"
FITS = dict(list(pd.read_csv(STORED / "full_model.csv").groupby(["family", "weights", "clusters", "exposure"])))


@pytest.mark.parametrize(("family", "weights", "clusters", "exposure"), FITS)
def test_estimates_are_glms_and_intervals_are_the_sandwichs(family, weights, clusters, exposure):
    data, in_r = pd.read_csv(STORED / "simulated_sites.csv"), FITS[family, weights, clusters, exposure]
    X, years = data[["dose", "altitude", "arm"]], data["years"] if exposure else 1.0
    y, sample_weight = data[family] / years, (data["w"] if weights else 1.0) * years if weights or exposure else None
    groups = data["site"] if clusters else None

    fit = FullModel(family).fit(X, y, sample_weight, groups)
    assert_allclose([fit.intercept_, *fit.coef_], in_r["estimate"], atol=1e-6)

    table = BaggedRegressor(fit, 100, random_state=0).fit(X, y, sample_weight, groups).summary(intercept=True)
    errors = in_r["error"].to_numpy()
    assert_allclose(((table["lower"] + table["upper"]) / 2 - in_r["estimate"].to_numpy()) / errors, 0, atol=0.2)
    # Ours lie between HC2 and HC3, or CR2 and CR3. Student's quantiles lengthen them a little, and Firth's correction
    # moves the fit that they are built on.
    ours = (table["upper"] - table["lower"]).to_numpy() / (2 * 1.96)
    assert (ours > 0.97 * errors).all()
    assert (ours < np.maximum(1.15 * errors, 1.05 * in_r["leave_one_out"])).all()
