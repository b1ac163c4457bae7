"""One simulated table, saved as people save tables, must always read the same."""

import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bagnb._messages import CommandLine
from bagnb.reader import cells
from bagnb.reader.cells import InputError
from bagnb.reader.table import read_table
from bagnb.reader.values import read_number
from bagnb.reader.variables import regression

HOUSES = pd.read_csv(Path(__file__).parents[1] / "data" / "samples" / "simulated_houses.csv")
CSV = HOUSES.to_csv(index=False, lineterminator="\n")
EXPECTED = np.column_stack(
    [
        HOUSES[["area m²", "rooms"]],
        HOUSES["district"] == "Süd",
        HOUSES["district"] == "Nord",
        HOUSES["garden"] == "yes",
        HOUSES[["tax rate", "balance", "price"]],
    ]
).astype(float)


def written(separator=",", **formats):
    table = HOUSES.assign(
        **{name.replace("_", " "): HOUSES[name.replace("_", " ")].map(f) for name, f in formats.items()}
    )
    return table.to_csv(index=False, sep=separator, lineterminator="\n")


def european(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def load(tmp_path):
    def load(content, target="price", decimal="", **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(path, [target], decimal=decimal)
        return regression(table, [target], **options), " ".join(map(CommandLine().words, table.notices))

    return load


SAME = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16 with tabs": written("\t").encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-le"),
    "Windows-1252": CSV.encode("cp1252"),
    "a stray byte": CSV.encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accents": CSV.replace("ü", unicodedata.normalize("NFD", "ü"), 3),
    "old Mac line ends": CSV.replace("\n", "\r"),
    "spaces": written(" "),
    "pipes": written("|"),
    "decimal commas": HOUSES.to_csv(index=False, sep=";", decimal=","),
    "spaces and decimal commas": HOUSES.to_csv(index=False, sep=" ", decimal=","),
    "thousands and dollars": written(
        price="${:,.2f}".format, balance=lambda v: f"({-v:,.2f})" if v < 0 else f"{v:,.2f}"
    ),
    "thousands points and euros": written(";", price=lambda v: f"{european(v)} €", balance=european),
    "thousands spaces": written(price=lambda v: f"{v:,.2f}".replace(",", "\u202f")),
    "percent": written(tax_rate="{:.1%}".format),
    "units": written(price="{} kr".format),
    "titles": "House prices\nExported:,today\n\n" + CSV,
    "separator line": "sep=;\n" + written(";"),
    "empty rows": CSV.replace("\n", "\n,,,\n\n", 5) + ",,,,,,,,\n",
    "units row": CSV.replace("\n", "\n,,m²,,,,,,$\n", 1),
    "totals and a note": CSV + "Total,,1,2,,,3,4,5\nSource: simulated\n",
    "an unlabelled total": CSV + f",,,,,,,,{HOUSES['price'].sum()}\n",
    "a block of summaries": CSV
    + HOUSES.select_dtypes("number")
    .drop(columns="id")
    .agg(["mean", "std", "median"])
    .round(3)
    .reindex(columns=HOUSES.columns[1:])
    .to_csv(header=False),
    "an unlabelled total in euros": written(";", price=european) + f";;;;;;;;{european(HOUSES['price'].sum())}\n",
    "a note with a comma": CSV + "Source: simulated, 2024\n",
    "metadata that names the target": "Response,price,a,b,c,d,e,f,g,h\n" + CSV,
    "a NumPy header": "# " + CSV,
    "R write.table of a subset": HOUSES.set_axis(range(51, 91)).to_csv(sep=" ", quoting=2, index_label=False),
    "a column of comments": HOUSES.assign(comment=["check"] * 3 + [""] * 37).to_csv(index=False),
    "R write.csv": HOUSES.set_axis(range(1, 41)).to_csv(quoting=2),
    "R write.table": HOUSES.set_axis(range(1, 41)).to_csv(sep=" ", quoting=2, index_label=False),
    "case and spaces": CSV.replace("price", " PRICE ").replace("Nord", " nord ", 2).replace(",", ", "),
    "other dates": written(sold_on=lambda day: pd.Timestamp(day).strftime("%d %b %Y")),
    "serial dates": written(sold_on=lambda day: (pd.Timestamp(day) - pd.Timestamp("1899-12-30")).days),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_table_saved_another_way(load, content):
    data, _ = load(content)
    assert_allclose(np.column_stack([data.X, data.y]), EXPECTED)


def test_a_workbook_with_a_notes_sheet_an_offset_and_numbers_as_text(load, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["price", "is in euros"])
    sheet = book.create_sheet("data")
    sheet.append([])
    for row in [HOUSES.columns, *HOUSES.assign(**{"sold on": pd.to_datetime(HOUSES["sold on"])}).to_numpy()]:
        sheet.append([None, *row[:-1], str(row[-1])])
    book.save(tmp_path / "book.xlsx")
    data, notices = load((tmp_path / "book.xlsx").read_bytes())
    assert_allclose(np.column_stack([data.X, data.y]), EXPECTED)
    assert "sheet 'data'" in notices


@pytest.mark.parametrize(("page", "name"), [("cp1251", "цена"), ("cp932", "価格表"), ("cp1250", "wartość")])
def test_the_targets_name_reveals_the_code_page(load, page, name):
    data, notices = load(CSV.replace("²", "2").replace("ü", "u").replace("price", name).encode(page), name)
    assert list(data.y) == [name] and page in notices


def test_notices_say_what_was_set_aside_and_dropped(load):
    table = HOUSES.assign(one=1, owner=[f"owner {i}" for i in range(40)]).astype({"rooms": object})
    table.loc[[3, 9], "rooms"] = ["n/a", "#DIV/0!"]
    data, notices = load(table.to_csv(index=False))
    assert (len(data.X), data.n_dropped) == (38, 2) and 5 not in data.X.index
    for words in (
        "'id': it looks like an id",
        "'owner': it looks like an id",
        "'sold on': it holds dates",
        "'one': it is constant",
        "Dropped 2 of 40",
    ):
        assert words in notices


def test_columns_can_be_included_excluded_or_made_categorical(load):
    assert list(load(CSV, include=["ID,rooms"])[0].X) == ["id", "rooms"]
    assert list(load(CSV, exclude=["area m²", "district,garden", "tax rate"])[0].X) == ["rooms", "balance"]
    assert load(CSV, include=["rooms"], categorical=["rooms"])[0].X.shape[1] == HOUSES["rooms"].nunique() - 1


def test_an_ambiguous_number_is_settled_by_the_file_or_the_user_or_refused(load):
    rows = [f"{k},{100 + 7 * k}\t{k * k % 7}" for k in range(1, 13)]
    with pytest.raises(InputError, match="'x', row 2: '1,107' could have.*--decimal"):
        load("\n".join(["x\tprice", *rows]))
    assert load("\n".join(["x\tprice", *rows]), decimal=",")[0].X["x"].iloc[0] == 1.107
    assert load("\n".join(["x\tprice", *(f"{row}.5" for row in rows)]))[0].X["x"].iloc[0] == 1107


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            HOUSES.assign(rooms=[*HOUSES["rooms"][:7], "two", *HOUSES["rooms"][8:]]).to_csv(index=False),
            "'rooms', row 9: 'two' is not a number",
        ),
        (CSV.replace("132.1", "inf"), "'area m²', row 2: 'inf' is infinite"),
        (CSV.replace("132.1", "132.1%"), "row 2: '132.1%' is in other units"),
        (CSV.replace("132.1", "132,1"), "Row 2 has 10 values, but the header has 9"),
        (CSV.replace("132.1", '"132.1'), "quotation mark in row 2"),
        (CSV.replace("price", "prize"), "no column 'price'. Did you mean 'prize'"),
        (CSV.replace("rooms", "balance"), "2 columns are named 'balance'"),
        (written(price=lambda _: "high"), "must hold numbers, but it is text"),
        (written(price=lambda _: 1), "'price' is constant"),
        ("\n".join(CSV.splitlines()[:5]), "Only 4 rows"),
        (CSV.splitlines()[0], "no rows of data"),
        ("1,2\n3,4\n", "No row names the columns"),
        ("", "empty"),
        (b"PK\x03\x04 damaged", "cannot be read as an .xlsx"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (bytes(range(256)) * 4 + bytes(500), "not a text file"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_mistakes_name_their_cause(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_size_limits(load, monkeypatch, tmp_path):
    monkeypatch.setattr(cells, "MOST_BYTES", 50_000)
    with zipfile.ZipFile(tmp_path / "small.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 60_000)
    for content in CSV * 30, (tmp_path / "small.xlsx").read_bytes():
        with pytest.raises(InputError, match="limit is 50,000 bytes"):
            load(content)
    monkeypatch.setattr(cells, "MOST_CELLS", 100)
    with pytest.raises(InputError, match="limit is 100 cells"):
        load(CSV)


@given(
    st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]), st.sampled_from(["{}", "€ {}", "{}$"])
)
def test_any_amount_in_any_convention(cents, marks, template):
    text = template.format(f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks)))
    assert read_number(text).value(marks[1]) == cents / 100


def test_new_rows_are_matched_by_name(load, tmp_path):
    data, path = load(CSV)[0], tmp_path / "new.csv"

    def new_rows(frame):
        frame.to_csv(path, index=False, sep=";", decimal=",")
        return data.new_rows(read_table(path, [variable.name for variable in data.variables]))

    shuffled = HOUSES[HOUSES.columns[::-1]].drop(columns="price").rename(columns=str.upper)
    assert_allclose(new_rows(shuffled[:3]), EXPECTED[:3, :-1])
    for frame, message in [
        (HOUSES[:3].drop(columns="rooms"), "no column 'rooms'"),
        (
            HOUSES[:3].assign(district="Nort"),
            "row 2: 'Nort' is a category that the fitted rows do not have. Did you mean 'Nord'",
        ),
        (HOUSES[:3].assign(rooms=[1, None, 2]), "'rooms', row 3: the value is missing"),
    ]:
        with pytest.raises(InputError, match=message):
            new_rows(frame)
    data = load(CSV, include=["area m²"])[0]
    assert_allclose(new_rows(HOUSES[["area m²"]]), HOUSES[["area m²"]])


def test_rows_that_only_look_like_summaries_or_headers_are_data(load):
    assert (
        len(load(HOUSES.assign(id=[*map("house {}".format, range(39)), "Average house"]).to_csv(index=False))[0].X)
        == 40
    )
    answers = HOUSES.rename(columns={"price": "y"}).assign(garden=HOUSES["garden"].str[0])
    assert_allclose(load(answers.to_csv(), "y")[0].X, EXPECTED[:, :-1])


def test_new_rows_follow_the_fitted_files_conventions(load, tmp_path):
    def new_rows(data, text):
        (tmp_path / "new").write_text(text)
        return data.new_rows(read_table(tmp_path / "new", [variable.name for variable in data.variables])).to_numpy()

    european_data = load(HOUSES.to_csv(index=False, sep="\t", decimal=","), include=["balance", "rooms"])[0]
    assert_allclose(new_rows(european_data, "rooms\tbalance\n2\t1.500\n"), [[2, 1500]])
    codes = load(written(rooms=float), include=["rooms"], categorical=["rooms"])[0]
    assert_allclose(new_rows(codes, "rooms\n" + "\n".join(map(str, HOUSES["rooms"]))), codes.X)
    for name, unit, text in ("tax_rate", "%", "tax rate\n5\n"), ("rooms", " sq ft", "rooms\n5 m2\n"):
        data = load(written(**{name: f"{{}}{unit}".format}), include=[name.replace("_", " ")])[0]
        with pytest.raises(InputError, match=f"is not in {unit.strip()}, as the fitted rows are"):
            new_rows(data, text)


def test_numbers_and_dates_never_become_categories_unasked(load):
    with pytest.raises(InputError, match="'<0.15' is not a number"):
        load(written(tax_rate=lambda rate: "<0.15" if rate < 0.15 else rate))
    with pytest.raises(InputError, match="'sold on' holds dates"):
        load(CSV, include=["sold on"])


@pytest.mark.parametrize("cell", ["north", "far north"])
def test_a_word_of_a_columns_name_does_not_make_spaces_the_separator(tmp_path, cell):
    rows = [f"{k},{k % 3},{cell}" for k in range(12)]
    (tmp_path / "shop.csv").write_text("\n".join(["cost ($),ads in the year,zone", *rows]), encoding="utf-8")
    table = read_table(tmp_path / "shop.csv", ["cost"])
    assert [column.name for column in table.columns] == ["cost ($)", "ads in the year", "zone"]
