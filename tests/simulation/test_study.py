"""What a study measures, beside closed forms, and what it does with mistakes and failures."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge

from bagnb import BaggedRegressor, FastFSR, FullModel, LeastSquares
from bagnb.exceptions import AssumptionWarning, BagnbWarning
from bagnb.simulation import Study, designs
from bagnb.simulation.results import MEASURES
from bagnb.studies import duan

N, DF, SIGMA = 12, 9, 2.0
ROWS = np.random.default_rng(0).normal(size=(N + 3, 2))
A = np.c_[np.ones(N + 3), ROWS]
WEIGHTS = A[N:] @ np.linalg.pinv(A[:N])
RESIDUAL = np.eye(N) - A[:N] @ np.linalg.pinv(A[:N])
SPREAD = np.linalg.norm(WEIGHTS, axis=1)


def small(rng):
    means = A @ [1.0, 2.0, -1.0]
    return ROWS[:N], means[:N] + SIGMA * rng.normal(size=N), ROWS[N:], means[N:]


def textbook(X, y, X_new, rng, quantile=stats.t.ppf(0.975, DF)):  # noqa: B008
    estimate, error = WEIGHTS @ y, SPREAD * np.linalg.norm(RESIDUAL @ y) / np.sqrt(DF)
    return estimate, estimate - quantile * error, estimate + quantile * error, error


def too_short(X, y, X_new, rng):
    estimate, lower, upper, error = textbook(X, y, X_new, rng, 1.0)
    return estimate, lower, upper, error / 2


def of_least_squares(n_datasets, seed=0):
    return Study({"small": small}, rivals={"t": textbook, "short": too_short}).run(n_datasets, seed)


def bagged(methods, design=small, n_datasets=6, **options):
    options = {"estimators": {"ls": LeastSquares()}, "n_resamples": 20} | options
    return Study({"small": design}, methods=methods, **options).run(n_datasets)


def test_the_summary_agrees_with_closed_forms_for_least_squares():
    c4 = np.sqrt(2 / DF) * special.poch(DF / 2, 0.5)  # the mean of s over sigma
    exact = {
        "bias_ratio": c4,
        "cv": np.sqrt(1 - c4**2) / c4,
        "coverage": 0.95,
        "length": 2 * stats.t.ppf(0.975, DF) * c4 * SIGMA * SPREAD.mean(),
        "squared_error": SIGMA**2 * np.mean(SPREAD**2),
    }
    results = of_least_squares(4000)
    found, difference = results.summary().iloc[0], results.compare("short", "t").iloc[0]
    for name, value in exact.items():
        assert abs(found[name] - value) < 3 * found[f"{name}_mcse"] < 0.08 * value, name
    assert abs(difference["coverage"] - (2 * stats.t.cdf(1, DF) - 1.95)) < 3 * difference["coverage_mcse"]
    assert difference["squared_error"] == difference["squared_error_mcse"] == 0
    by_target = results.summary(by_target=True).query("method == 't'")
    assert np.allclose(by_target["squared_error"], SIGMA**2 * SPREAD**2, rtol=0.08)


def test_monte_carlo_errors_are_the_spread_over_repeated_studies():
    studies = [of_least_squares(100, seed) for seed in range(150)]
    summaries = pd.DataFrame([results.summary().iloc[0] for results in studies])
    differences = pd.DataFrame([results.compare("short", "t").iloc[0] for results in studies])
    for table, names in (summaries, MEASURES), (differences, ["bias_ratio", "coverage", "length"]):
        for name in names:  # a standard deviation of 150 values is known to 6%
            assert table[f"{name}_mcse"].mean() / table[name].std() == pytest.approx(1, abs=0.18), name


def test_ten_of_ten_covered_is_not_certainty():
    found = bagged({"wide": lambda model, X_new: np.full(3, 1e6)}, n_datasets=10).summary().iloc[0]
    assert found["coverage"] == 1 and found["coverage_mcse"] == 1 / 11


def meddler(model, X_new, X, y):
    for values in X_new, X, y, model.coef_:
        values *= 0
    model.fit(np.random.normal(size=(9, 2)), np.arange(9))
    return np.ones(3)


def noisy(model, X_new, X, y, rng, level):
    return np.abs(rng.normal(size=3) + np.random.normal(size=3) + X_new[:, 0] + model.coef_[0] + y[0]) * level


def test_adding_a_design_an_estimator_or_a_method_changes_no_other_result():
    np.random.seed(1)
    alone = bagged({"noisy": noisy, "vod": "vod"}).raw
    assert np.random.random() == np.random.RandomState(1).random()
    crowd = Study(
        {**designs.duan("M1", 0.2, 0.3, n_targets=3), "small": small},
        {"ffsr": FastFSR(), "ls": BaggedRegressor(LeastSquares(), 20, random_state=5)},
        {"meddler": meddler, "noisy": noisy, "vod": "vod"},
        n_resamples=30,
    ).run(8)
    same = crowd.raw.query("design == 'small' and estimator == 'ls' and method != 'meddler' and dataset < 6")
    pd.testing.assert_frame_equal(same.reset_index(drop=True), alone)


def test_every_estimator_gets_the_same_resamples():
    estimators = {"compiled": LeastSquares(), "general": Ridge(1e-9)}
    raw = bagged({"counts": lambda model, X_new: model.counts_[:3, 0]}, estimators=estimators).raw
    first, second = (rows["standard_error"].to_numpy() for _, rows in raw.groupby("estimator"))
    assert np.array_equal(first, second) and np.ptp(first) > 0


@pytest.mark.parametrize(
    ("named", "function"),
    [
        ("vod", lambda model, X: model.standard_error(X, "vod")),
        ("blend", lambda model, X: model.standard_error(X)),
        ("default", lambda model, X: model.confidence_interval(X, 0.8)),
        ("percentile", lambda model, X, level: np.array(model.confidence_interval(X, level, kind="percentile"))),
        (("ij", "bias_aware"), lambda model, X: model.confidence_interval(X, 0.8, "ij", "bias_aware")),
    ],
)
def test_a_named_method_is_what_a_function_would_give(named, function):
    results = bagged({"named": named, "mine": function}, level=0.8)
    ours, theirs = (rows[["estimate", "lower", "upper"]].to_numpy() for _, rows in results.raw.groupby("method"))
    assert np.array_equal(ours, theirs) and results.failures.empty


def flaky(model, X_new, y):
    if y[0] > 3:
        raise np.linalg.LinAlgError("singular")
    return np.nan if y[1] > 3 else np.ones(3)


def test_failures_are_counted_with_their_first_traceback_from_the_cache_too(computed):
    study = Study({"small": small}, {"ls": LeastSquares()}, {"flaky": flaky, "vod": "vod"}, n_resamples=20)
    ys = np.array([study.dataset("small", k)[1] for k in range(30)])
    failed = np.flatnonzero((ys[:, 0] > 3) | (ys[:, 1] > 3))
    for _ in range(2):
        with pytest.warns(BagnbWarning, match=f"'flaky' of 'ls' failed on {len(failed)} of 30"):
            results = study.run(30)
        (row,) = results.failures.itertuples()
        assert (row.failures, row.first_dataset) == (len(failed), failed[0]) and 0 < len(failed) < 28
        assert ("in flaky" if ys[failed[0], 0] > 3 else "NaN") in row.traceback
        assert results.summary()["failures"].tolist() == [len(failed), 0]
        assert results.compare("flaky", "vod")["datasets"].item() == 30 - len(failed)
    assert len(computed) == 6


@pytest.mark.parametrize(
    "method",
    [
        lambda model, X: 1 / 0,
        lambda model, X: np.array([1, np.nan, 1]),
        lambda model, X: -np.ones(3),
        lambda model, X: (np.ones(3), np.zeros(3)),
        lambda model, X: (np.nan, np.nan),
        "delta",
    ],
)
def test_a_method_that_always_fails_has_no_measures(method):
    with pytest.warns(BagnbWarning, match="6 of 6"):
        results = bagged({"bad": method, "vod": "vod"})
    summary = results.summary().set_index("method")
    assert summary.loc["bad", list(MEASURES)].isna().all() and summary.loc["vod", list(MEASURES)].notna().all()
    assert results.plot("zip") and results.plot("length")
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"methods": {"m": lambda model, X: np.ones(2)}}, r"method 'm' .* shape \(2,\), and not \(3,\)"),
        ({"methods": {"m": lambda model, X: 1.0}}, r"shape \(1,\)"),
        ({"methods": {"m": lambda model, X: np.ones((3, 1))}}, r"shape \(3, 1\)"),
        ({"methods": {"m": lambda model, X: None}}, "gave NoneType"),
        ({"methods": {"m": lambda model, X: (X[:, 0],) * 3}}, "3 things"),
        ({"methods": {"m": lambda model: 1}}, r"function of \(model, X_new\)"),
        ({"methods": {"m": "vodd"}}, "Did you mean"),
        ({"methods": ["vod"]}, "must be a dict"),
        ({"rivals": {"r": lambda X, y, X_new, rng: (y, y)}}, "must return"),
        ({"rivals": {"r": lambda X, y, X_new, rng: (y, y, y)}}, r"rival 'r' .* shape \(12,\)"),
        ({"rivals": {"vod": textbook}, "methods": {"vod": "vod"}}, "both a method and a rival"),
        ({"estimators": {"e": FastFSR}}, "must be a selector"),
        ({"designs": {"d": lambda rng: small(rng)[:3]}}, "must return X, y, X_new"),
        ({"designs": {"d": lambda rng: (*small(rng)[:3], [1.0])}}, "a row for each true mean"),
        ({"designs": {"d": lambda rng: (*small(rng)[:2], None, [1.0])}}, "estimates of 'ffsr' have the shape"),
        ({"designs": {"d": designs.duan("M1")}}, r"Put its items in with \*\*"),
        ({"designs": {"d": lambda rng: (pd.DataFrame({"z": list("aab")}), [1, 2, 3], None, [1])}}, "Categorical"),
        ({"designs": {}}, "at least one design"),
        ({"level": 95}, "level"),
    ],
)
def test_a_mistake_is_refused_by_the_first_data_set(options, words, computed):
    with pytest.raises(ValueError, match=words):
        Study(**({"designs": {"small": small}, "n_resamples": 10} | options)).run(50)
    assert len(computed) <= 1


def moving(rng):
    return *small(rng)[:2], rng.normal(size=(3, 2)), np.zeros(3)


def growing(rng):
    X, y, X_new, truth = small(rng)
    return X, y, X_new[: (size := rng.integers(1, 4))], truth[:size]


def test_targets_that_change_between_data_sets():
    with pytest.warns(AssumptionWarning, match="X_new changes"):
        bagged({"vod": "vod"}, moving).summary()
    with pytest.raises(ValueError, match="design 'small', truth has the shape"):
        bagged({"vod": "vod"}, growing)


def test_duans_designs_are_those_of_chapter_02(rng):
    X, means, target = duan.Cell("M4", 0.6, 0.7).design()
    for errors, skew in (None, 0), (stats.expon(), 2), (stats.laplace, 0):
        (design,) = designs.duan("M4", 0.6, 0.7, errors=errors).values()
        drawn = [design(rng) for _ in range(200)]
        noise = np.ravel([y - means for _, y, _, _ in drawn])
        assert np.array_equal(drawn[0][0], X) and drawn[0][3] == means[target]
        assert [noise.mean(), noise.std(), stats.skew(noise)] == pytest.approx([0, 3, skew], abs=0.15)
    assert len(designs.duan() | designs.duan(errors=stats.t(3)) | designs.duan(errors=stats.t(5))) == 3 * 36
    assert [len(designs.scenarios(stage)) for stage in ("development", "confirmation")] == [22, 44]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("coefficients", [False, True])
def test_the_truth_of_samples_like_ones_own_is_the_full_model(family, coefficients, rng):
    X = pd.DataFrame({"x": rng.normal(size=300), "zone": rng.choice(list("abc"), 300)}, index=np.arange(300)[::-1])
    y = rng.poisson(np.exp(0.5 * X["x"]))
    y = y > 0 if family == "binomial" else y
    weights, groups = rng.uniform(1, 2, 300), np.arange(300) % 60
    design = designs.like(X, y, family=family, sample_weight=weights, groups=groups, coefficients=coefficients)
    sample, _, X_new, truth, arguments = design(rng)
    kinds = {"gaussian": sm.families.Gaussian, "binomial": sm.families.Binomial, "poisson": sm.families.Poisson}
    coded = pd.get_dummies(X.astype({"zone": sample["zone"].dtype}), drop_first=True, dtype=float)
    fit = sm.GLM(1.0 * y, sm.add_constant(coded), kinds[family](), var_weights=weights).fit()
    assert np.allclose(truth, fit.params[1:] if coefficients else fit.fittedvalues[X_new.index], atol=1e-5)
    assert len(sample) == 300 and len(set(arguments["groups"])) == 60
    found = Study({"like": design}, {"full": FullModel(family)}, n_resamples=30).run(30).summary().iloc[0]
    assert found["failures"] == 0 and found["coverage"] > 0.87


def test_samples_like_ones_own_refuse_what_they_cannot_tell():
    X, y = load_diabetes(return_X_y=True)
    with pytest.raises(ValueError, match="too few to be a population"):
        designs.like(X[:15], y[:15])
    with pytest.raises(ValueError, match="same family"):
        Study({"like": designs.like(X, y > 150)}, {"logistic": FastFSR(family="binomial")})


def test_results_can_be_stored_compared_and_drawn():
    estimators = {"ls": LeastSquares(), "_ffsr $1$": FastFSR()}
    results = pickle.loads(
        pickle.dumps(bagged({"vod": "vod", "ij": "ij"}, estimators=estimators, rivals={"t": textbook}))
    )
    summary = results.summary().set_index(["estimator", "method"])
    assert results.compare("vod", "t")["estimator"].tolist() == list(estimators)
    across = results.compare(("ls", "vod"), ("_ffsr $1$", "ij")).iloc[0]
    assert across["length"] == pytest.approx(summary["length"].iloc[0] - summary["length"].iloc[3])
    figure = results.plot("length")
    drawn = [bars.lines[0].get_xdata()[0] for bars in figure.axes[0].containers]
    assert drawn == summary["length"].tolist() and len(figure.legends[0].get_texts()) == 5
    panel = results.plot("zip", target=1).axes[-1]
    rows = results.raw.query("method == 't' and target == 1")
    assert np.allclose(
        sorted(line[0, 0] for line in panel.collections[0].get_segments()), sorted(rows.lower - rows.truth)
    )
    plt.close("all")


def test_labelled_values_are_read_by_their_labels_and_a_rival_gets_the_level():
    def labelled(rng):
        X, y, *_ = small(rng)
        return pd.DataFrame(X, columns=["a", "b"]), y, None, pd.Series({"b": -1.0, "a": 2.0})

    def rival(X, y, X_new, rng, level):
        fit = sm.OLS(y, sm.add_constant(X[["b", "a"]])).fit()
        return fit.params[1:], *(fit.conf_int(1 - level)[end][1:] for end in (0, 1))

    results = Study({"labelled": labelled}, rivals={"ols": rival}, level=0.5).run(200)
    found = results.summary().iloc[0]
    assert results.raw["truth"][:2].tolist() == [2, -1] and abs(found["coverage"] - 0.5) < 3 * found["coverage_mcse"]
