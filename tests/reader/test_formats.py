"""One table with a factor, a cluster column and a yes/no target, saved in every format, must read the same."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt
from numpy.testing import assert_allclose

from bagnb.analysis.request import Request
from bagnb.analysis.workflow import analyze
from bagnb.reader import cells
from bagnb.reader.cells import InputError
from bagnb.reader.table import read_table
from bagnb.reader.variables import regression

CASES = Path(__file__).parents[1] / "data" / "cases"
_rng = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {"clinic": np.repeat(np.arange(1, 13), 4), "zone": np.repeat(["north", "south", "east"], [24, 16, 8])}
)
TABLE = TABLE.assign(dose=_rng.normal(size=48).round(2), cured=_rng.choice(["no", "yes"], 48))
CSV = TABLE.to_csv(index=False).encode()
ZONES, ANSWERS = {1: "east", 2: "north", 3: "south"}, {0: "no", 1: "yes"}
CODES = TABLE.assign(zone=TABLE["zone"].map({v: k for k, v in ZONES.items()}), cured=1 * (TABLE["cured"] == "yes"))


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def xlsx(path, hidden=False, merged=False):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("data")
    for row in [TABLE.columns, *TABLE.to_numpy()]:
        sheet.append(list(row))
        book["Sheet"].append(list(row)[::-1][:3] if hidden else [])
    book["Sheet"].sheet_state, book.active = "hidden" if hidden else "visible", 1
    for cell_range in ["B2:B25", "B26:B41", "B42:B49"] if merged else []:
        sheet.merge_cells(cell_range)
    book.save(path)


def xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data", cell_overwrite_ok=True)
    for i, row in enumerate([list(TABLE), *TABLE.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    sheet.write_merge(1, 24, 1, 1, "north")
    book.save(path)


LABELS = {"zone": ZONES, "cured": ANSWERS}
WRITERS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV)),
    "bzip2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zip": lambda path: path.write_bytes(zipped({"a/t.csv": CSV, "__MACOSX/a/._t.csv": "", "README.txt": "notes"})),
    "parquet": lambda path: TABLE.astype({"zone": "category"}).to_parquet(path),
    "stata": lambda path: CODES.to_stata(path, write_index=False, value_labels=LABELS),
    "stata 118": lambda path: TABLE.astype({"zone": "category"}).to_stata(path, write_index=False, version=118),
    "spss": lambda path: pyreadstat.write_sav(CODES, str(path), variable_value_labels=LABELS),
    "sas": lambda path: pyreadstat.write_xport(TABLE, str(path)),
    "sas7bdat": lambda path: path.write_bytes((CASES / "table.sas7bdat").read_bytes()),  # TABLE, saved by R's haven
    "ods": lambda path: (
        TABLE.to_excel(path.with_suffix(".ods"), index=False, engine="odf"),
        path.with_suffix(".ods").rename(path),
    ),
    "xls with merged cells": xls,
    "a hidden first sheet": lambda path: xlsx(path, hidden=True),
    "merged cells": lambda path: xlsx(path, merged=True),
    "a zipped workbook": lambda path: (xlsx(path), path.write_bytes(zipped({"t.xlsx": path.read_bytes()}))),
}


def read(path, baseline=(), **options):
    return regression(read_table(path, ["cured"], **options), ["cured"], cluster="clinic", baseline=baseline)


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_the_same_table_in_another_format(write, tmp_path):
    write(tmp_path / "table")
    data = read(tmp_path / "table", baseline=["zone=north"])
    data = replace(data, X=data.X.reindex(columns=["zone: south", "zone: east", *data.X.columns[2:]]))
    assert list(data.X) == ["zone: south", "zone: east", "dose"] and data.classes == {"cured": ("no", "yes")}
    expected = [TABLE["zone"] == "south", TABLE["zone"] == "east", TABLE["dose"], CODES["cured"], TABLE["clinic"]]
    assert_allclose(
        np.column_stack([data.X, data.y, data.sampling.astype(float)]), np.column_stack(expected).astype(float)
    )


def test_true_and_false_are_a_binary_target(tmp_path):
    TABLE.assign(cured=TABLE["cured"] == "yes").to_parquet(tmp_path / "table")
    assert_allclose(read(tmp_path / "table").y["cured"], CODES["cured"])


def test_a_label_on_only_some_values_is_pointed_out(tmp_path):
    frame = CODES.assign(age=[99, *range(20, 67)])
    pyreadstat.write_sav(frame, str(tmp_path / "table"), variable_value_labels={"age": {99: "refused"}})
    assert "99 is 'refused'" in read_table(tmp_path / "table", ["cured"]).notices[0].figures["examples"]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"t": data})])
def test_the_size_limit_is_for_the_unpacked_data_and_damage_is_named(pack, tmp_path, monkeypatch):
    monkeypatch.setattr(cells, "MOST_BYTES", 50_000)
    for content, message in (pack(CSV * 100), "limit is 50,000 bytes"), (pack(CSV)[:-30], "cannot be read as"):
        (tmp_path / "table").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read(tmp_path / "table")


@pytest.mark.parametrize("kind", ["parquet", "stata", "spss", "ods"])
def test_the_limit_on_cells_holds_in_every_format(kind, tmp_path, monkeypatch):
    WRITERS[kind](tmp_path / "table")
    monkeypatch.setattr(cells, "MOST_CELLS", 100)
    with pytest.raises(InputError, match="limit is 100 cells"):
        read(tmp_path / "table")


@pytest.mark.parametrize(
    ("kind", "module", "package"),
    [
        ("parquet", "pyarrow.parquet", "pyarrow"),
        ("spss", "pyreadstat", "pyreadstat"),
        ("ods", "python_calamine", "python-calamine"),
    ],
)
def test_a_missing_extra_says_how_to_install_it(kind, module, package, tmp_path, monkeypatch):
    WRITERS[kind](tmp_path / "table")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {package}"):
        read(tmp_path / "table")


def test_one_of_several_tables_is_chosen_by_name(tmp_path):
    (tmp_path / "both").write_bytes(zipped({"a.csv": "x", "b.csv": CSV}))
    with pytest.raises(InputError, match="'a.csv' and 'b.csv'.*--sheet"):
        read(tmp_path / "both")
    assert len(read(tmp_path / "both", sheet="b.csv").X) == 48
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        for name, rows in {"old": TABLE, "new": TABLE[:3]}.items():
            rows.to_excel(writer, sheet_name=name, index=False)
    assert len(analyze(Request(str(book), ["dose"], str(book), n_resamples=20, predict_sheet="new")).predictions) == 3
