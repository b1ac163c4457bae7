"""`bagnb analyze` from the command line."""

import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bagnb import BaggedRegressor, BestSubset
from bagnb.analysis.output import readable
from bagnb.cli import main

ODD_NAMES = ["<img src=x onerror=alert(1)>", "$\\frac{a$ **b**", "=1+1"]


@pytest.fixture
def table(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(data[0], columns=list("abcdef")).assign(y=data[1])
    frame.to_csv("data.csv", index=False)
    frame[:3].to_csv("new.csv", index=False)
    return frame


def as_json(capsys, *arguments):
    assert main(["analyze", "data.csv", "--predict", "new.csv", "--json", *arguments]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_holds_the_librarys_results(table, capsys):
    result, X = as_json(capsys, "--target", "y", "--resamples", "200", "--seed", "3"), table.drop(columns="y")
    model = BaggedRegressor(n_resamples=200, random_state=3).fit(X, table["y"])
    coefficients, predictions = pd.DataFrame(result["coefficients"]), pd.DataFrame(result["predictions"])
    assert result["n_rows"] == 60 and result["intercept"] == pytest.approx(model.intercept_)
    assert list(coefficients["name"]) == list("abcdef")
    assert_allclose(coefficients[["estimate", "standard_error", "lower", "upper", "selected"]], model.summary())
    expected = [model.predict(X[:3]), model.standard_error(X[:3]), *model.confidence_interval(X[:3])]
    assert_allclose(predictions[["estimate", "standard_error", "lower", "upper"]].T, expected)


def test_several_targets(table, capsys):
    result = as_json(capsys, "--target", "y", "--target", "a", "--method", "delta")
    model = BaggedRegressor(BestSubset("bic"), 1000, "parametric", random_state=0).fit(
        table[list("bcdef")], table[["y", "a"]]
    )
    predictions = pd.DataFrame(result["predictions"])
    assert list(predictions["target"]) == ["y"] * 3 + ["a"] * 3
    assert_allclose(predictions["standard_error"], model.standard_error(table[list("bcdef")][:3]).T.ravel())
    assert_allclose(result["intercept"], model.intercept_)


def test_a_repeated_column_is_pointed_out(table, capsys):
    for name in "data.csv", "new.csv":
        table.assign(inches=table["a"] / 2.54).to_csv(name, index=False)
    assert "'inches' repeats an earlier column" in as_json(capsys, "--target", "y")["notices"][0]


def test_text_says_what_the_intervals_are_for_and_warns(table, capsys):
    table[:1].assign(b=50).to_csv("new.csv", index=False)
    assert main(["analyze", "data.csv", "--target", "Y", "--predict", "new.csv", "--resamples", "20"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for words in (
        "95% lower",
        "mean response",
        "outside the range of the data (first: row 2, in 'b')",
        "resamples would bring",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nothing.csv --target y", "There is no file nothing.csv"),
        (". --target y", "a folder"),
        ("data.csv --target yy", "Did you mean 'y'"),
        ("data.csv --target y --exclude y", "'y' is a target"),
        ("data.csv --target y --method vdo", "Did you mean 'vod'"),
        ("data.csv --target y --selector fsr", "Did you mean 'ffsr'"),
        ("data.csv --target y --target a --selector ffsr", "takes one target"),
        ("data.csv --target y --resamples 1", "at least 20"),
        ("data.csv --target y --resamples 999999999", "at most 100,000"),
        ("data.csv --target y --level 95", "between 0 and 1"),
        ("data.csv --target y --encoding klingon", "cannot be read as klingon"),
        ("data.csv --target y --report ./data.csv", "would overwrite the input data.csv"),
        ("data.csv --target y --predict new.csv --report link.html", "would overwrite the input new.csv"),
        ("data.csv --target y --report other.csv", "ends in .html"),
        ("data.csv --target y --report data.csv/r.html", "data.csv is not a writable folder"),
    ],
)
def test_mistakes_get_a_message_and_change_no_file(table, tmp_path, capsys, arguments, message):
    (tmp_path / "link.html").symlink_to("new.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["analyze", *arguments.split()]) == 2
    captured = capsys.readouterr()
    assert message in captured.err and not captured.out
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_odd_names_stay_text_in_the_report_and_its_tables(table, tmp_path, capsys):
    file = '<b>$x$ "q".csv'
    table.rename(columns=dict(zip("ayb", ODD_NAMES, strict=True))).to_csv(file, index=False)
    assert main(["analyze", file, "--target", ODD_NAMES[1], "--predict", file, "--report", "out/r.html", "--json"]) == 0
    estimate = json.loads(capsys.readouterr().out)["predictions"][0]["estimate"]
    page = Page((tmp_path / "out" / "r.html").read_text())
    assert f": {ODD_NAMES[0]} (raises it)" in page.text and f"Source: {file}" in page.text
    assert f"Coefficients for {ODD_NAMES[1]}" in page.text and f"{estimate:.3f}" in page.text
    active = [tag for tag, attributes in page.tags if tag in ("math", "script") or "onerror" in attributes]
    assert active == ["script"] and "A link to a folded table opens it" in page.text  # the page's own, page.js

    settings = ["build", "your_data", "--out", "site", "-p", "n_resamples=50", "-p", "target=c", "-p"]
    assert main([*settings, f"file={file}"]) == 0
    saved = tmp_path / "site" / "tables" / "your_data_coefficients.csv"
    assert "'=1+1" in list(pd.read_csv(saved)["name"]) and np.isfinite(pd.read_csv(saved)["estimate"]).all()
    assert main([*settings, f"file={saved}"]) == 2


@pytest.mark.parametrize(
    ("ratios", "text"),
    [
        ([2.3456, 1.2345, 4.4567], "2.35 (1.23 to 4.46)"),
        ([1.0000312, 1.0000104, 1.0000521], "1.000031 (1.000010 to 1.000052)"),
        ([0.99961, 0.99922, 1.00003], "0.99961 (0.99922 to 1.00003)"),
        ([5.0, 0.0, np.inf], "5.00 (0.00 to inf)"),
        ([1.0, 1.0, 1.0], "1.00 (1.00 to 1.00)"),
        ([1.0, np.nan, np.nan], ""),
    ],
)
def test_a_ratio_has_the_digits_that_tell_its_ends_apart(ratios, text):
    names = ["estimate", "standard_error", "lower", "upper", "odds_ratio", "odds_ratio_lower", "odds_ratio_upper"]
    assert readable(pd.DataFrame([[0, 1, -2, 2, *ratios]], columns=names), 0.95)["odds ratio"].item() == text
