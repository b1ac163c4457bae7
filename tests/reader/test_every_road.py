"""A column keeps its declared meaning, in whatever container or file it comes, and in any order of the rows."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from numpy.testing import assert_allclose

from bagnb import BaggedRegressor, FullModel, LeastSquares
from bagnb.analysis.request import Request
from bagnb.analysis.workflow import analyze
from bagnb.reader.cells import InputError
from bagnb.reader.table import read_table, table_from
from bagnb.reader.variables import regression

pytestmark = pytest.mark.filterwarnings("ignore::bagnb.exceptions.BagnbWarning")


def table(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.normal(50, 10, 120).round(1), "count": rng.integers(0, 9, 120)})
    frame["zone"], frame["site"] = rng.choice(["east", "west", "north"], 120), pd.Categorical(rng.integers(1, 4, 120))
    score = (frame["x"] - 50) / 10 + (frame["site"] == 2) - (frame["zone"] == "west")
    return frame.assign(test=np.where(score > rng.logistic(size=120), "positive", "negative"))


def polars(frame):
    columns = {name: list(frame[name].astype(str) if name == "site" else frame[name]) for name in frame}
    return pl.DataFrame(columns).cast(dict.fromkeys(("zone", "site", "test"), pl.Categorical))


def labelled(frame):
    return frame.assign(site=frame["site"].cat.rename_categories("site {}".format))


CONTAINERS = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "polars": polars,
    "numpy": lambda frame: pd.get_dummies(frame.drop(columns="test"), drop_first=True).to_numpy(float),
}
FILES = {
    "pandas.parquet": lambda frame, path: frame.to_parquet(path),
    "polars.parquet": lambda frame, path: polars(frame).write_parquet(path),
    "a.csv": lambda frame, path: labelled(frame).to_csv(path, index=False),
    "a.xlsx": lambda frame, path: labelled(frame).to_excel(path, index=False),
    "a.ods": lambda frame, path: labelled(frame).to_excel(path, index=False),
    "a.dta": lambda frame, path: labelled(frame).to_stata(path, write_index=False),
    "a.sav": lambda frame, path: pyreadstat.write_sav(labelled(frame).astype({"site": object}), str(path)),
    "a.xpt": lambda frame, path: pyreadstat.write_xport(labelled(frame).astype({"site": object}), str(path)),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("road", [*CONTAINERS, *FILES])
def test_the_full_model_is_the_same_by_every_road(road, seed, tmp_path):
    frame = table(seed)
    expected = FullModel("binomial").fit(CONTAINERS["numpy"](frame), 1 * (frame["test"] == "positive")).coef_[:2]
    for rows in (frame.sort_values("test", ascending=first).reset_index(drop=True) for first in (True, False)):
        if road in FILES:
            FILES[road](rows, tmp_path / road)
            data = regression(read_table(tmp_path / road, ["test"]), ["test"])
            X, y = data.X, data.y["test"]
        else:
            given = CONTAINERS[road](rows)
            X, y = (given, rows["test"]) if road == "numpy" else (given[["x", "count", "zone", "site"]], given["test"])
        assert_allclose(FullModel("binomial").fit(X, y).coef_[:2], expected, rtol=1e-6)


@pytest.mark.parametrize("road", ["numpy", "pandas", "polars", "stata", "csv", "excel"])
def test_a_total_in_single_precision_is_redundant(road, rng, tmp_path):
    parts = pd.DataFrame(rng.normal(50, 10, (200, 3)), columns=["a", "b", "other"]).astype("float32")
    parts, y = parts.assign(total=parts["a"] + parts["b"]), rng.normal(size=200)
    if suffix := {"stata": "dta", "csv": "csv", "excel": "xlsx"}.get(road):
        getattr(parts.assign(y=y), f"to_{road}")(
            tmp_path / f"a.{suffix}", **{"write_" * (road == "stata") + "index": False}
        )
        found = analyze(Request(str(tmp_path / f"a.{suffix}"), ["y"], n_resamples=20)).coefficients[1:]
    else:
        X = {"numpy": parts.to_numpy(), "pandas": parts, "polars": pl.DataFrame(parts.to_dict("series"))}[road]
        found = BaggedRegressor(n_resamples=20).fit(X, y).summary()
    assert list(found["identified"]) == [False, False, True, False]


def test_a_near_total_in_single_precision_is_left_alone(rng):
    X = rng.normal(50, 10, (200, 3))
    X[:, 2] = X[:, 0] + X[:, 1] + 0.003 * rng.normal(size=200)
    X, y = X.astype(np.float32), rng.normal(size=200)
    assert list(LeastSquares().fit(X, y).coef_) == list(LeastSquares().fit(X.astype(float), y).coef_)


@pytest.mark.parametrize("road", ["csv", "parquet"])
def test_a_duration_that_predicts_is_set_aside_with_a_warning(road, data, tmp_path):
    X, y = data
    frame = pd.DataFrame({"wait": pd.to_timedelta((5000 + 900 * X[:, 0]).round(), unit="min"), "x": X[:, 1], "y": y})
    getattr(frame, f"to_{road}")(tmp_path / f"a.{road}", index=False)
    found = analyze(Request(str(tmp_path / f"a.{road}"), ["y"], n_resamples=20))
    assert "set_aside_predicts" in found.kinds and "dates or times" in " ".join(found.notices)


def test_durations_are_refused_wherever_they_come(data):
    X, y = pd.DataFrame({"days": data[0][:, 0]}), data[1]
    durations, model = pd.Series(pd.to_timedelta(y, unit="D")), BaggedRegressor(n_resamples=5).fit(X, y)
    for wrong in [
        lambda: model.predict(durations.to_frame("days")),
        lambda: model.fit(X, durations),
        lambda: model.fit(X, pl.Series(durations.to_numpy())),
        lambda: model.fit(X, y, sample_weight=durations.abs()),
        lambda: model.fit(durations.to_numpy()[:, None], y),
    ]:
        with pytest.raises(ValueError, match="dates or times"):
            wrong()


def test_editing_x_after_an_imputing_fit_changes_nothing(data):
    X, y = data
    X[::7, 1] = np.nan
    edited, untouched = (
        BaggedRegressor(None, 20, random_state=0, missing="impute").fit(each, y) for each in (X, X.copy())
    )
    X *= 10
    pd.testing.assert_frame_equal(edited.summary(), untouched.summary())


def test_a_spreadsheet_error_is_missing_in_a_column_of_text():
    frame = table(0).assign(zone=["#REF!"] * 10 + ["east", "west"] * 55)
    assert regression(table_from(frame), ["x"]).n_dropped == 10


def test_sound_files_that_are_unusual(tmp_path):
    frame = table(0)[["x", "count"]]
    frame.assign(id=range(5, 125)).set_index("id", drop=False).to_parquet(tmp_path / "index.parquet")
    frame.to_excel(tmp_path / "plain.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "plain.xlsx") as usual, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for part in usual.namelist():
            text = usual.read(part).replace(
                b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml"
            )
            strict.writestr(part, text)
    book = openpyxl.load_workbook(tmp_path / "plain.xlsx")
    book.active.merge_cells("F1:G1")
    book.active.cell(1048576, 26).number_format = "0.0"
    book.save(tmp_path / "far.xlsx")
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"))
    (tmp_path / "formats.sas7bcat").write_bytes(bytes(2000))
    for name in "index.parquet", "strict.xlsx", "far.xlsx", "a.xpt":
        assert_allclose(regression(read_table(tmp_path / name, ["x"]), ["x"]).y["x"], frame["x"])


@pytest.mark.parametrize("terms", [".^4", "*".join(f"x{j}" for j in range(20)), "C(x1) * C(x2) * C(x3)"])
def test_a_formula_is_counted_before_it_is_built(terms, rng):
    frame = pd.DataFrame(rng.integers(0, 40, (300, 31))).add_prefix("x")
    with pytest.raises(InputError, match="limit is 20,000"):
        regression(table_from(frame), [], formula=f"x30 ~ {terms}")
