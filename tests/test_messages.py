"""Warnings carry their kind, figures and remedy, and each audience words them from those."""

import pickle

import numpy as np
import pandas as pd
import pytest

from bagnb import BaggedRegressor, FastFSR
from bagnb._messages import CommandLine, Notebook, Notice, message, notice_of
from bagnb.analysis.cautions import is_minor
from bagnb.exceptions import AliasedColumnWarning, AssumptionWarning, MonteCarloWarning


def test_a_warning_has_its_kind_figures_and_remedy(data):
    with pytest.warns(AssumptionWarning) as caught:
        BaggedRegressor(n_resamples=10).fit(*data, groups=np.arange(60) // 5)
    warning = pickle.loads(pickle.dumps(caught[0].message))
    assert (warning.kind, warning.figures["count"]) == ("few_clusters", 12)
    assert warning.remedy.startswith("Rely on") and str(warning).endswith(warning.remedy)


def test_the_command_line_uses_options_and_the_files_rows_but_leaves_names_alone():
    name = "method='x' {0} at row 1 (from 0)"
    warning = message(MonteCarloWarning, "k", "{name} at {i:row}.", "Use {b:n_resamples=}.", name=name, i=1, b=600)
    assert str(warning) == f"{name} at row 1 (from 0). Use n_resamples=600."
    assert CommandLine(pd.Index([5, 9])).words(notice_of(warning)) == f"{name} at row 9. Use --resamples 600."


def test_a_notebook_is_advised_in_its_parameters():
    remedy = "Give {name:exclude=}, {--impute}, {--family poisson} or {--keep}."
    notice = Notice.of("k", "{name!r} is odd.", remedy, name="--a b")
    assert CommandLine().words(notice).endswith('Give --exclude "--a b", --impute, --family poisson or --keep.')
    assert Notebook().words(notice) == (
        """'--a b' is odd. Give exclude = ["--a b"], impute = True, family = "poisson" or the parameter keep."""
    )


@pytest.mark.parametrize(("figures", "minor"), [({"affected": 9}, True), ({"affected": 10}, False), ({}, False)])
def test_a_warning_is_minor_if_it_is_about_under_one_resample_in_a_hundred(figures, minor):
    assert is_minor(message(AliasedColumnWarning, "k", "", resamples=1000, **figures)) == minor


def test_a_rare_baseline_is_noticed_in_a_factor_that_is_already_coded(rng):
    X = pd.get_dummies(["a"] * 2 + ["b", "c"] * 29, drop_first=True, dtype=float)
    with pytest.warns(AssumptionWarning, match="baseline of 'zone' has only 2"):
        BaggedRegressor(FastFSR(terms={"zone": ["b", "c"]}), 10).fit(X, rng.normal(size=60))
