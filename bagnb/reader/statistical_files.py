"""Readers of the files that store a data frame: Parquet, Stata, SPSS and SAS.

The last three can store a category as a numeric code with a value label, such as 1 for "male", and can describe a
column by a variable label. Labelled codes become categories here.

Every reader takes the file's `content` and its `path`, so that `formats` can call them alike. Only SAS needs the path.

A *notice* is a note or a warning for the user. `Notice.of` makes one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in. Besides Python's formats,
`{--categorical}` names that option (see `bagnb._messages`).
"""

import io
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import is_numeric_dtype

from bagnb._messages import Gravity, Notice
from bagnb._text import listed
from bagnb.reader.cells import check_bytes, check_cells, folded, import_optional, tidy


@dataclass
class Frame:
    """A stored data frame, with what its file says about the columns."""

    data: pd.DataFrame
    notices: list[Notice] = field(default_factory=list)
    labels: Mapping[str, str | None] = field(default_factory=dict)  # what each variable is called in words
    codes: dict[str, pd.Series] = field(default_factory=dict)  # the numbers behind each column of labelled values


def read_parquet(content: bytes, path: Path) -> Frame:
    """Read a Parquet file. A named index that pandas stored in it becomes a column."""
    parquet = import_optional("pyarrow.parquet", package="pyarrow", needed_for="Parquet")
    file = parquet.ParquetFile(io.BytesIO(content))
    metadata = file.metadata
    check_cells(metadata.num_rows * metadata.num_columns, metadata.num_rows)
    check_bytes(sum(metadata.row_group(k).total_byte_size for k in range(metadata.num_row_groups)))

    table = file.read()
    data = table.to_pandas(integer_object_nulls=True)  # floats would round long identifiers
    index_names = [name for name in data.index.names if name and name not in data]
    if index_names:
        data = data.reset_index(index_names)
    _restore_categories(data, table.schema)
    return Frame(data)


def _restore_categories(data: pd.DataFrame, schema: Any) -> None:
    """Make the categorical columns of a Parquet file what their writer meant, in place.

    pandas' categories come back as plain numbers if they are numbers, and are made categories again. Other writers'
    unordered categories come back in the order of the rows, which means nothing, and are sorted.
    """
    described = (schema.pandas_metadata or {}).get("columns", [])
    categorical_in_pandas = {column["name"] for column in described if column["pandas_type"] == "categorical"}
    for stored in schema:
        if stored.name not in data:
            continue
        values = data[stored.name]
        if stored.name in categorical_in_pandas:
            data[stored.name] = values.astype("category")
        elif isinstance(values.dtype, pd.CategoricalDtype) and not values.cat.ordered and not _is_polars_enum(stored):
            data[stored.name] = values.cat.reorder_categories(sorted(values.cat.categories))


def _is_polars_enum(stored: Any) -> bool:
    """Return whether a field of an Arrow schema has the mark that polars gives to its ordered categories."""
    return any(key.startswith(b"_PL_ENUM") for key in stored.metadata or {})


def read_stata(content: bytes, path: Path) -> Frame:
    """Read a Stata .dta file, in which each column may refer to a named set of value labels."""
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        data = reader.read()
        label_sets = reader.value_labels()
        variable_labels = reader.variable_labels()
        # pandas has no public way to say which set of labels a column uses, and its own conversion refuses a set that
        # repeats a label. If the private list is gone, each set is taken to be named for its column.
        set_of_column = dict(zip(data, getattr(reader, "_lbllist", data), strict=True))
    check_cells(data.size, len(data))
    value_labels = {name: label_sets[key] for name, key in set_of_column.items() if key in label_sets}
    return _labelled_frame(data, value_labels, variable_labels)


def read_spss(content: bytes, path: Path) -> Frame:
    """Read an SPSS .sav or .zsav file."""
    pyreadstat = import_optional("pyreadstat", package="pyreadstat", needed_for="an SPSS file")
    data, metadata = _read_within_limits(pyreadstat.read_sav, content)
    return _labelled_frame(data, metadata.variable_value_labels, metadata.column_names_to_labels)


def read_sas(content: bytes, path: Path) -> Frame:
    """Read a SAS data set or transport file.

    SAS calls a set of value labels a format, and keeps formats in a separate catalogue, which is looked for beside the
    file at `path`.
    """
    pyreadstat = import_optional("pyreadstat", package="pyreadstat", needed_for="a SAS file")
    is_transport_file = content.startswith(b"HEADER")
    read = pyreadstat.read_xport if is_transport_file else pyreadstat.read_sas7bdat
    data, metadata = _read_within_limits(read, content)

    format_of_column = metadata.variable_to_label
    uses_formats = any(format_of_column.values())
    catalogue = _find_catalogue(path)
    formats = {}
    if catalogue and uses_formats:
        _, catalogue_metadata = pyreadstat.read_sas7bcat(str(catalogue))
        formats = catalogue_metadata.value_labels
    value_labels = {name: formats[key] for name, key in format_of_column.items() if key in formats}

    frame = _labelled_frame(data, value_labels, metadata.column_names_to_labels)
    if catalogue and not uses_formats:
        finding = "{name} was not read, since the data use no format."
        frame.notices.append(Notice.of("catalogue", finding, name=catalogue.name))
    return frame


def _find_catalogue(path: Path) -> Path | None:
    """Return the SAS catalogue beside a data file: the one of the same name, or else the one of SAS's default name."""
    for catalogue in path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"):
        if catalogue.is_file():
            return catalogue
    return None


def _read_within_limits(read: Callable[..., Any], content: bytes) -> tuple[pd.DataFrame, Any]:
    """Return the data and the metadata that one of pyreadstat's functions reads, unless there are too many cells."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "data"  # the content may come from an archive or a pipe, and so have no path of its own
        copy.write_bytes(content)
        _, header = read(str(copy), metadataonly=True)
        n_rows = header.number_rows or 0  # some files do not state it
        check_cells(n_rows * header.number_columns, n_rows)
        data, metadata = read(str(copy))
    check_cells(data.size)
    return data, metadata


def _labelled_frame(
    data: pd.DataFrame, value_labels: Mapping[str, Mapping[Any, str]], variable_labels: Mapping[str, str | None]
) -> Frame:
    """Return a `Frame` in which each column whose values all have labels is a factor.

    A column with only some labelled values, such as 99 for "refused", stays numeric and gets a warning. `value_labels`
    gives each column's label for each code.
    """
    frame = Frame(data, labels=variable_labels)
    for name, label_of_code in value_labels.items():
        present = data[name].dropna().unique()
        labelled = [code for code in present if code in label_of_code]
        if len(labelled) == len(present):
            _convert_to_factor(frame, name, label_of_code, labelled)
        elif labelled and is_numeric_dtype(data[name]):
            frame.notices.append(_partly_labelled(name, label_of_code, labelled))
    return frame


def _convert_to_factor(frame: Frame, name: str, label_of_code: Mapping[Any, str], present: list[Any]) -> None:
    """Replace a column's codes by their labels, as categories in the order of the codes that are `present`.

    Codes that share a label stay apart, as in "other (8)" and "other (9)". Numeric codes are kept in `frame.codes`.
    """
    uses_of_label = Counter(folded(label) for label in label_of_code.values())
    sharing = {code for code, label in label_of_code.items() if uses_of_label[folded(label)] > 1}
    category_of_code = {
        code: f"{label} ({tidy(code)})" if code in sharing else label for code, label in label_of_code.items()
    }
    if sharing.intersection(present):
        finding = "Some codes of {name!r} share a label. They stay apart, each with its code."
        frame.notices.append(Notice.of("shared_labels", finding, name=name))
    codes = frame.data[name]
    if is_numeric_dtype(codes):
        frame.codes[name] = codes
    categories = [category_of_code[code] for code in sorted(present)]
    frame.data[name] = pd.Categorical(codes.map(category_of_code), categories)


def _partly_labelled(name: str, label_of_code: Mapping[Any, str], labelled: list[Any]) -> Notice:
    """Return the warning that the `labelled` values of a numeric column may be codes, and not measurements."""
    examples = [f"{code:g} is {label_of_code[code]!r}" for code in sorted(labelled)]
    return Notice.of(
        "labelled_numbers",
        "Column {name!r} is used as numbers, but some of its values have labels: {examples}.",
        "If they are codes and not measurements, recode them as missing, or give the column to {--categorical}.",
        gravity=Gravity.ERROR_BARS,
        name=name,
        examples=listed(examples, 4),
    )
