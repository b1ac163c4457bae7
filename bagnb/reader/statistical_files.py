"""Files that store a data frame: Parquet, Stata, SPSS and SAS. Labelled codes become categories."""

import io
import tempfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from bagnb._messages import Gravity, Notice
from bagnb._text import listed
from bagnb.reader.cells import check_bytes, check_cells, folded, optional, tidy


@dataclass
class Frame:
    data: pd.DataFrame
    notices: list[Notice] = field(default_factory=list)
    labels: Mapping[str, str | None] = field(default_factory=dict)  # what each variable is called in words
    codes: dict[str, pd.Series] = field(default_factory=dict)  # the numbers behind each column of labelled values


def read_parquet(content: bytes, path: Path) -> Frame:
    file = optional("pyarrow.parquet", "pyarrow", "Parquet").ParquetFile(io.BytesIO(content))
    sizes = file.metadata
    check_cells(sizes.num_rows * sizes.num_columns, sizes.num_rows)
    check_bytes(sum(sizes.row_group(k).total_byte_size for k in range(sizes.num_row_groups)))
    table = file.read()
    data = table.to_pandas(integer_object_nulls=True)  # floats would round long identifiers
    if named := [name for name in data.index.names if name and name not in data]:
        data = data.reset_index(named)
    described = (table.schema.pandas_metadata or {}).get("columns", [])
    from_pandas = {column["name"] for column in described if column["pandas_type"] == "categorical"}
    for stored in (each for each in table.schema if each.name in data):
        values = data[stored.name]
        if stored.name in from_pandas:  # categories that are numbers come back as plain numbers
            data[stored.name] = values.astype("category")
        elif isinstance(values.dtype, pd.CategoricalDtype) and not values.cat.ordered and not _is_enum(stored):
            data[stored.name] = values.cat.reorder_categories(sorted(values.cat.categories))  # not as the rows came
    return Frame(data)


def _is_enum(stored: Any) -> bool:
    """polars marks its ordered categories in this way."""
    return any(key.startswith(b"_PL_ENUM") for key in stored.metadata or {})


def read_stata(content: bytes, path: Path) -> Frame:
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        data, sets, labels = reader.read(), reader.value_labels(), reader.variable_labels()
        # pandas has no public way to say which set of labels a column uses, and its own conversion refuses repeats.
        used = dict(zip(data, getattr(reader, "_lbllist", data), strict=True))
    check_cells(data.size, len(data))
    return _labelled(data, {name: sets[kind] for name, kind in used.items() if kind in sets}, labels)


def read_spss(content: bytes, path: Path) -> Frame:
    data, details = _by_readstat("read_sav", content, "an SPSS file")
    return _labelled(data, details.variable_value_labels, details.column_names_to_labels)


def read_sas(content: bytes, path: Path) -> Frame:
    """SAS keeps value labels in a catalogue, which is looked for beside the file."""
    data, details = _by_readstat(
        "read_xport" if content.startswith(b"HEADER") else "read_sas7bdat", content, "a SAS file"
    )
    beside = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    catalogue = next((file for file in beside if file.is_file()), None)
    formats, notices = {}, []
    if catalogue and any(details.variable_to_label.values()):
        formats = optional("pyreadstat", "pyreadstat", "").read_sas7bcat(str(catalogue))[1].value_labels
    elif catalogue:
        notices.append(
            Notice.of("catalogue", "{name} was not read, since the data use no format.", name=catalogue.name)
        )
    meanings = {name: formats[kind] for name, kind in details.variable_to_label.items() if kind in formats}
    frame = _labelled(data, meanings, details.column_names_to_labels)
    frame.notices += notices
    return frame


def _by_readstat(reader: str, content: bytes, what: str) -> tuple[pd.DataFrame, Any]:
    read = getattr(optional("pyreadstat", "pyreadstat", what), reader)
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder) / "data").write_bytes(content)  # the content may come from an archive or a pipe
        sizes = read(str(copy), metadataonly=True)[1]
        check_cells((sizes.number_rows or 0) * sizes.number_columns, sizes.number_rows or 0)
        data, details = read(str(copy))
    check_cells(data.size)
    return data, details


def _labelled(data: pd.DataFrame, values: Mapping[str, Mapping[Any, str]], labels: Mapping[str, str | None]) -> Frame:
    """A column whose values all have labels is a factor. One with a few, such as 99 for "refused", stays numeric."""
    frame = Frame(data, labels=labels)
    for name, meanings in values.items():
        present = data[name].dropna().unique()
        found = [value for value in present if value in meanings]
        if len(found) == len(present):
            times = Counter(map(folded, meanings.values()))
            names = {
                code: f"{text} ({tidy(code)})" if times[folded(text)] > 1 else text for code, text in meanings.items()
            }
            if any(times[folded(meanings[code])] > 1 for code in found):
                finding = "Some codes of {name!r} share a label. They stay apart, each with its code."
                frame.notices.append(Notice.of("shared_labels", finding, name=name))
            if pd.api.types.is_numeric_dtype(data[name]):
                frame.codes[name] = data[name]
            data[name] = pd.Categorical(data[name].map(names), [names[code] for code in sorted(found)])
        elif found and pd.api.types.is_numeric_dtype(data[name]):
            examples = listed([f"{value:g} is {meanings[value]!r}" for value in sorted(found)], 4)
            finding = "Column {name!r} is used as numbers, but some of its values have labels: {examples}."
            remedy = (
                "If they are codes and not measurements, recode them as missing, or give the column to {--categorical}."
            )
            frame.notices.append(
                Notice.of("labelled_numbers", finding, remedy, Gravity.ERROR_BARS, name=name, examples=examples)
            )
    return frame
