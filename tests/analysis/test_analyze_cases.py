"""The meaning of columns, and the advice. Each file in `data/cases` is made up, and stands for a real one."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from bagnb import BaggedRegressor, Stepwise
from bagnb.cli import main

CASES = Path(__file__).parents[1] / "data" / "cases"


@pytest.fixture
def trial(rng, tmp_path):
    """A file with a factor, clusters, weights, an exposure and three kinds of response."""
    n = 240
    frame = pd.DataFrame({"age": rng.uniform(20, 70, n).round(1), "dose": rng.normal(size=n).round(2)})
    frame["site"], frame["arm"] = rng.integers(40, size=n), rng.choice(["new", "old", "none"], n, p=[0.5, 0.3, 0.2])
    frame["w"], frame["years"] = rng.uniform(1, 3, n).round(2), rng.uniform(1, 5, n).round(2)
    signal = 0.03 * (frame["age"] - 45) + 0.8 * (frame["arm"] == "old") * frame["dose"]
    frame["y"], frame["falls"] = (
        np.exp(signal + 0.3 * rng.normal(size=n)).round(4),
        rng.poisson(frame["years"] * np.exp(signal)),
    )
    frame["cured"] = np.where(rng.logistic(size=n) < 2 * signal, "yes", "no")
    frame.to_csv(tmp_path / "trial.csv", index=False)
    return frame, str(tmp_path / "trial.csv")


def middle(result):
    return (result.table["lower"] + result.table["upper"]) / 2


def test_redundant_columns(run):
    result = run("redundant.csv")
    assert result.says("warnings", "say the same.*'who: .*'is_man")
    assert result.table.at["is_man: yes", "lower"] > 4 and result.table.at["is_man: yes", "upper"] < 6
    assert list(result.table["identified"]) == [True, False, False, False] and result.table["lower"].isna().sum() == 1
    assert_allclose(
        run("redundant.csv --exclude who").table.loc["is_man: yes", ["lower", "upper"]].tolist(), [4.7, 5.7], atol=0.06
    )


def test_a_category_of_one_row(run):
    result = run("rare_level.csv --selector full --predict rare_level_new.csv")
    fit = smf.ols("y ~ x + C(g, Treatment('b'))", pd.read_csv("rare_level.csv")).fit()
    assert_allclose(result.table.loc["g: rare", ["lower", "upper"]].tolist(), fit.conf_int().iloc[2], atol=0.15)
    expected = fit.get_prediction(pd.read_csv("rare_level_new.csv")).conf_int()[0]
    assert_allclose([result["predictions"][0][end] for end in ("lower", "upper")], expected, atol=0.15)
    assert result.says("warnings", r"'g: rare' \(1 row\)")
    assert run("rare_level.csv --baseline g=rare").says("warnings", "baseline of 'g' has only 1")


def test_an_exact_fit(run):
    assert run("leak.csv").says("warnings", "exact: 'y' follows from 'x' and 'z'")


def test_quoted_codes_and_repeated_subjects(run):
    assert run("r_factors_repeated.csv").says("warnings", "--cluster subject")
    result = run("r_factors_repeated.csv --cluster subject")
    assert result.names == ["time", "diet: 2", "diet: 3"] and result["n_clusters"] == 12
    assert not result.says("warnings", "repeated subject") and result.says("warnings", "only 12 clusters")


def test_numbers_that_are_all_quoted_stay_numbers(run, tmp_path):
    pd.read_csv("r_factors_repeated.csv").to_csv(tmp_path / "all.csv", index=False, quoting=1)
    assert run(tmp_path / "all.csv").names == ["time", "subject", "diet"]


def test_a_binary_target(run):
    linear = run("binary_target.csv --predict binary_new.csv")
    assert linear["predictions"][1]["lower"] > 1 and linear.says("warnings", "--family binomial")
    numbers, words = run("binary_target.csv --predict binary_new.csv --family binomial"), run("yes_no_target.csv")
    assert all(0 < row["lower"] < row["estimate"] < row["upper"] < 1 for row in numbers["predictions"])
    assert not numbers.says("warnings", "--family") and (numbers["event"], words["event"]) == (1, "Yes")
    assert words["family"] == "binomial" and words.says("notices", "'y' is 'Yes' \\(the event\\)")
    assert_allclose(words.table["estimate"], numbers.table["estimate"])
    assert_allclose(run("yes_no_target.csv --baseline y=yes").table["estimate"], -words.table["estimate"], atol=1e-6)


@pytest.mark.parametrize(
    ("file", "names"),
    [
        ("numbered_labels.csv", ["x", "status: 1. Living alone"]),
        ("digit_labels.csv", ["x", "kind: Duplex", "kind: Town"]),
        ("question_mark.csv", ["x", "job: cook"]),
        ("pid.csv", ["x"]),
        ("pid.csv --add PID", ["PID", "x"]),
        ("include_trap.csv --include deck", ["deck: B"]),
        ("tabs_and_spaces.data", ["x", "z"]),
    ],
)
def test_what_becomes_a_predictor(run, file, names):
    assert run(file).names == names


@pytest.mark.parametrize(
    ("file", "kind", "others"), [("include_trap.csv", "notices", ["x", "z"]), ("na_is_a_level.csv", "warnings", ["x"])]
)
def test_following_the_advice_brings_the_column_and_the_rows_back(run, file, kind, others):
    advice = re.search(r"--[a-z-]+ \w+", " ".join(run(file)[kind]))[0]
    result = run(f"{file} {advice} --predict {file}")
    assert result["n_rows"] == 60 and result.names[: len(others)] == others and len(result.names) == len(others) + 2


def test_no_advice_to_exclude_the_target(run):
    result = run("missing_target.csv")
    assert result.says("warnings", "Dropped 10 of 60") and "--exclude" not in json.dumps(result)


@pytest.mark.parametrize("file", ["table.csv.gz", "table.zip", "table.dta"])
def test_other_formats(run, file):
    assert_allclose(run(file).table["estimate"], run("pid.csv").table["estimate"], rtol=1e-6)


def test_a_wide_file(run, capsys):
    assert len(run("wide.csv").names) == 1001
    for option, rows in ("", 25), ("--all", 1001):
        assert main(["analyze", "wide.csv", "--target", "y", "--resamples", "20", *option.split()]) == 0
        text = capsys.readouterr().out
        assert len(re.findall(r"^  g\d+ ", text, re.MULTILINE)) == rows and ("--all or --json" in text) == (rows == 25)
    assert "--selector ffsr" in run("wide.csv --selector step", status=2)


def test_subtotals_are_left_out_and_a_mere_label_is_not(run, tmp_path):
    frame = pd.read_csv("digit_labels.csv").sort_values("kind", kind="stable")
    parts = [
        pd.concat([part, part[["y", "x"]].sum().to_frame().T.assign(kind=f"{kind} total")])
        for kind, part in frame.groupby("kind")
    ]
    frame.to_csv(tmp_path / "clean.csv", index=False)
    pd.concat(parts).to_csv(tmp_path / "with.csv", index=False)
    result = run(tmp_path / "with.csv")
    assert (
        result.says("warnings", "subtotals") and result["coefficients"] == run(tmp_path / "clean.csv")["coefficients"]
    )
    frame.replace("Town", "total loss").to_csv(tmp_path / "label.csv", index=False)
    assert run(tmp_path / "label.csv")["n_rows"] == 60


def test_the_options_reach_the_library(run, trial):
    frame, file = trial
    options = "--include age,dose,arm --keep dose --cluster site --weights w --selector step-bic --baseline arm=none"
    result = run(f"{file} {options} --predict {file}")
    X = frame[["age", "dose"]].assign(arm=pd.Categorical(frame["arm"], ["none", "new", "old"]))
    model = BaggedRegressor(Stepwise("bic", keep=["dose"]), 200, random_state=0).fit(
        X, frame["y"], frame["w"], frame["site"]
    )
    assert_allclose(result.table[["estimate", "standard_error", "lower", "upper", "selected"]], model.summary())
    assert_allclose(
        pd.DataFrame(result["predictions"])["new_upper"], model.prediction_interval(X, sample_weight=frame["w"])[1]
    )
    assert_allclose(pd.DataFrame(result["performance"])["out_of_bag"], model.performance()["out_of_bag"])
    assert result["chosen"] == list(model.stability().chosen)


def test_an_exposure_gives_rate_ratios(run, trial):
    frame, file = trial
    result = run(f"{file} --include age --exposure years --selector full", "--target falls")
    fit = sm.GLM(
        frame["falls"], sm.add_constant(frame["age"]), sm.families.Poisson(), offset=np.log(frame["years"]).to_numpy()
    ).fit()
    assert result.table.at["age", "rate_ratio"] == pytest.approx(np.exp(fit.params["age"]), rel=1e-3)
    assert run(f"{file} --include age", "--target falls").says("notices", "--family poisson")


@pytest.mark.parametrize(
    ("formula", "y", "x", "name"),
    [
        ("y^2 ~ age", "y ** 2", "age", "age"),
        ("falls / years ~ age", "falls / years", "age", "age"),
        ("y - dose ~ age", "y - dose", "age", "age"),
        ("y + 1 ~ log(age, 2)", "y + 1", "log(age) / log(2)", "log(age, 2)"),
        ("y ~ I((age > 40) + (dose > 0))", "y", "1 * (age > 40) + 1 * (dose > 0)", "I((age > 40) + (dose > 0))"),
        ("y ~ I(1E+2 * dose)", "y", "100 * dose", None),
        ("y ~ as.factor(cured)", "y", "cured == 'yes'", "cured: yes"),
        ("y ~ I(-(age > 40))", "y", "-1 * (age > 40)", "I(-(age > 40))"),
        ("y ~ I(((age > 40) & (age < 60)) - (dose > 0))", "y", "1 * (40 < age < 60) - 1 * (dose > 0)", None),
    ],
)
def test_arithmetic_in_a_formula_is_rs(run, trial, formula, y, x, name):
    frame, file = trial
    result = run(f"{file} --selector full", f"--formula '{formula}'")
    fit = sm.OLS(frame.eval(y), sm.add_constant(frame.eval(x).to_numpy(float))).fit()
    (found,) = result["coefficients"]
    assert found["name"] == (name or found["name"])
    assert (found["lower"] + found["upper"]) / 2 == pytest.approx(fit.params.iloc[1])


def test_a_natural_spline_is_identified_and_predicts_as_in_statsmodels(run, trial, tmp_path):
    frame, file = trial
    frame[:30].to_csv(tmp_path / "new.csv", index=False)
    result = run(f"{file} --selector full --predict {tmp_path}/new.csv", "--formula 'y ~ cr(age, df=4)'")
    expected = smf.ols("y ~ cr(age, df=4, constraints='center')", frame).fit().get_prediction(frame[:30])
    assert result.table["identified"].all() and len(result.table) == 4
    gaps = pd.DataFrame(result["predictions"])["estimate"] - expected.predicted_mean
    assert (gaps.abs() < 0.3 * expected.se_mean).all()


def test_each_row_to_predict_keeps_its_own_exposure(run, trial, tmp_path):
    new = tmp_path / "new.csv"
    command = f"{trial[1]} --include age --exposure years --weights w --predict {new}", "--target falls"
    new.write_text("age,years\n40,0.5\n40,50\n")
    result = run(*command)
    short, long = (row["new_upper"] - row["new_lower"] for row in result["predictions"])
    assert short > 4 * long and result.says("notices", "no 'w'.*its mean")
    for bad in "", "0", "-1":
        new.write_text(f"age,years\n40,0.5\n40,{bad}\n")
        assert "'years', row 3" in run(*command, 2)


def test_clusters_that_are_merged_by_case_get_a_note(run, trial):
    frame, file = trial
    frame.assign(site=np.resize([a + b for a in "abcdefghijklmno" for b in "xyXY"], len(frame))).to_csv(
        file, index=False
    )
    result = run(f"{file} --include age --cluster site")
    assert result["n_clusters"] == 30 and result.says("notices", "letter case count as one cluster")


def test_a_formula_matches_statsmodels(run, trial):
    frame, file = trial
    result = run(
        f"{file} --selector full --predict {file}", "--formula 'log(y) ~ bs(age, df=4) + I(dose^2) + C(arm):dose'"
    )
    fit = smf.ols("np.log(y) ~ bs(age, df=4) + I(dose**2) + arm * dose", frame).fit()
    assert result["targets"] == ["log(y)"] and result.says("notices", "Added 'dose'") and len(result.names) == 10
    assert middle(result)["arm: old × dose"] == pytest.approx(fit.params["arm[T.old]:dose"])
    assert_allclose(
        pd.DataFrame(result["predictions"])["estimate"], fit.fittedvalues, atol=0.5 * fit.get_prediction().se_mean.max()
    )


@pytest.mark.parametrize("selector", ["ffsr", "step", "step-forward", "bic", "pillai"])
def test_an_interaction_never_enters_alone(run, trial, selector):
    shares = run(f"{trial[1]} --selector {selector}", "--formula 'log(y) ~ age + arm * dose'").table["selected"]
    assert 0 < shares["arm: old × dose"] <= min(shares["arm: old"], shares["dose"])


def test_a_dot_means_the_other_columns_and_a_kept_interaction_brings_its_parents(run, trial):
    result = run(f"{trial[1]} --exclude y,falls,years --cluster site --keep w:age", "--formula 'cured ~ . + w:age'")
    assert result["family"] == "binomial" and result.names == ["age", "dose", "arm: old", "arm: none", "w", "w × age"]
    assert result.table.at["w", "selected"] == 1


def test_nothing_from_the_file_is_run(run, trial, tmp_path):
    code = f"__import__('pathlib').Path('{tmp_path}/ran').touch()"
    frame = (
        trial[0][["y", "age", "dose", "arm"]].rename(columns={"age": code, "dose": "log"}).replace("old", f"{{{code}}}")
    )
    frame.to_csv(tmp_path / "odd.csv", index=False)
    assert run(tmp_path / "odd.csv", "--formula 'log(y) ~ . + log:arm'").names[:2] == [code, "log"]
    assert run(tmp_path / "odd.csv", f'--formula "y ~ sqrt(\\`{code}\\`)"'.replace("\\", "")).names == [f"sqrt({code})"]
    assert "cannot use" in run(tmp_path / "odd.csv", f"--formula \"y ~ I(open('{tmp_path}/ran', 'w'))\"", 2)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--formula 'y ~ agee'", "Did you mean 'age'"),
        ("--formula 'y + age'", "one ~"),
        ("--formula 'y ~ age - 1'", "intercept"),
        ("--formula 'y ~ age + (1 | site)'", "--cluster"),
        ("--formula 'y ~ log(dose)'", r"'log\(dose\)' is not a finite number in row \d"),
        ("--formula 'y ~ log(arm)'", "'arm' holds categories"),
        ("--formula 'y ~ age +* dose'", "cannot be read"),
        ("--formula 'y ~ y + age'", "both sides"),
        ("--formula 'y:w ~ age'", "needs a response"),
        ("--formula 'I(1 - cured) ~ age'", "'cured' holds categories.*--baseline"),
        ("--formula 'y ~ I(age > 30 & age < 60)'", "each comparison in brackets"),
        ("--formula 'y ~ sqrt(age, dose)'", "sqrt takes one argument"),
        ("--formula 'y ~ age' --add dose", "'dose', which is not in the formula"),
        ("--formula 'y ~ age' --baseline arm=b", "'arm', which is not in the model"),
        ("--formula 'y ~ age * dose' --selector lasso", "without its main effects"),
        ("--formula 'y ~ age' --keep dose", "no term of the model"),
        ("", "--target"),
        ("--target arm", "3 categories"),
        ("--target cured --selector lasso", "use ffsr, step"),
        ("--target cured --method bab", "--family binomial does not have"),
        ("--target y --family binomial", "two classes"),
        ("--target dose --family poisson", "negative"),
        ("--target y --weights dose", "negative"),
        ("--target y --weights arm", "column of numbers"),
        ("--target y --cluster site --method vod", "break up the clusters"),
        ("--target y --baseline arm=nw", "Did you mean 'new'"),
        ("--target y --baseline arm", "COLUMN=CATEGORY"),
        ("--target y --keep age --exclude age", "both left out"),
        ("--target falls --exposure years --family binomial", "--family poisson"),
    ],
)
def test_mistakes(run, trial, arguments, message):
    assert re.search(message, run(trial[1], arguments, 2))


def test_the_report_of_a_logistic_model_with_non_latin_names(trial, tmp_path, capfd):
    frame = trial[0][["cured", "age", "arm"]].rename(columns={"age": "年齢"}).assign(name=[f"p{i}" for i in range(240)])
    frame.to_csv(file := tmp_path / "試験.csv", index=False)
    arguments = ["--target", "cured", "--predict", str(file), "--resamples", "50", "--report", str(tmp_path / "r.html")]
    assert main(["analyze", str(file), *arguments]) == 0
    page, captured = (tmp_path / "r.html").read_text(), capfd.readouterr()
    assert "Glyph" not in captured.err and "image/svg+xml" in page and "<h1>cured in 試験.csv</h1>" in page
    assert "<td>p239</td>" in page and "naive error" in page and "p239" in captured.out
    assert page.index("What matters.") < page.index("How stable.") < page.index("AUC is") < page.index("<h2")


def test_a_blank_row_to_predict_is_named_and_a_cell_of_two_lines_is_not(run, trial, tmp_path):
    new = tmp_path / "new.csv"
    new.write_text('age,comment\n,\n40,"two\nlines"\n50,x\n,\n60,y\n,\n\n\n')
    result = run(f"{trial[1]} --include age --predict {new}")
    assert [row["row"] for row in result["predictions"]] == [3, 5, 7]
    assert result.says("notices", r"3 blank row.*row 2\.")


def test_fixed_effects_do_not_hide_the_monte_carlo_error(run, trial):
    """The 39 effects of the sites have no standard error. That of age moves as much as other seeds move it."""
    command = f"{trial[1]} --cluster site --resamples 100 --seed {{}}", "--formula 'log(y) ~ age + C(site)'"
    results = [run(command[0].format(seed), command[1]) for seed in range(12)]
    errors = np.array([result.table.at["age", "standard_error"] for result in results])
    stated = np.mean([result["monte_carlo_error"] for result in results])
    assert stated == pytest.approx(errors.std(ddof=1) / errors.mean(), rel=0.6)


def test_the_table_for_a_paper_marks_effects_that_are_not_identified(run, trial, tmp_path):
    frame, file = trial
    frame.assign(treated=1 * (frame["arm"] == "new")).to_csv(file, index=False)
    result = run(f"{file} --resamples 50 --table {tmp_path}/table.csv", "--formula 'y ~ arm + treated * dose'")
    marked = pd.read_csv(tmp_path / "table.csv")["variable"].loc[lambda names: names.str.endswith("(not identified)")]
    assert len(marked) == (~result.table["identified"]).sum() == 3
    assert result.says("warnings", "unless an interaction needs it")
