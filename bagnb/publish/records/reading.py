"""Reading a record of any format, with an error that says which part of a damaged one is wrong."""

import json
import re
import zlib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin

from bagnb.publish.records.record import FORMAT, Record, record_path, unpacked
from bagnb.publish.records.released import formats
from bagnb.publish.records.released.formats import ReleasedRecord
from bagnb.report.outputs import KINDS, Output, Table
from bagnb.report.scorecard import Row


class DamagedRecord(ValueError):
    """The message names the file and the cure."""

    @classmethod
    def of(cls, out: Path, name: str, cause: object) -> "DamagedRecord":
        return cls(f"Cannot read {out / record_path(name)} ({cause}). Delete it, or build {name} again.")


def read_record(out: Path, name: str) -> Record:
    try:
        content = json.loads((out / record_path(name)).read_bytes())
        if not isinstance(content, dict) or type(content.get("format")) is not int:
            raise ValueError("it is not a chapter's record")
        if content["format"] > FORMAT:
            raise ValueError("a later bagnb wrote it")
        record = _current(content, name) if content["format"] == FORMAT else _released(content, out, name)
    except (ValueError, TypeError, SyntaxError, AttributeError, LookupError, zlib.error) as error:
        raise DamagedRecord.of(out, name, error) from error
    return record


def _current(content: dict[str, Any], name: str) -> Record:
    """The summary is made again from the cells, so that no view can disagree with them."""
    stored = _checked(_typed(content, Record, "the record"), name)
    if not stored.cells:
        raise ValueError("it has no cells")
    return _checked(Record.of(name, stored.profile, stored.provenance, stored.cells), name)


def _released(content: dict[str, Any], out: Path, name: str) -> Record:
    record = _checked(_typed(formats.upgraded(content), ReleasedRecord, "the record"), name)
    if record.format == 1:
        record.provenance = formats.stated_provenance(out, name)
    return record


def _checked(record: Record, name: str) -> Record:
    if record.name != name:
        raise ValueError(f"it is the record of {record.name}")
    if record.format > 1 and not record.provenance.is_complete:
        raise ValueError("it lacks its provenance")
    if any(set(result) != {"result", "value", "value_mcse"} for result in record.results):
        raise ValueError("a main result is incomplete")
    for row in record.scorecard:
        _typed(row, Row, "a scorecard row")
    for table in (output for output in record.outputs() if isinstance(output, Table)):
        if any(len(row) != len(table.headings) for row in table.rows):
            raise ValueError("a table has rows of different lengths")
    if outside := [table for table in record.tables if re.search(r"\.\.|^/|[\\:]", table)]:
        raise ValueError(f"{outside[0]} is not a file of the build")
    return record


def _typed(value: Any, kind: Any, what: str) -> Any:
    """A value from JSON as the annotated type."""
    if kind == Output:
        parts = {name: part for name, part in value.items() if name != "kind"}
        return unpacked(_typed(parts, KINDS[value["kind"]], what))
    container = dict if is_dataclass(kind) else get_origin(kind) or kind
    if container is not Any and not isinstance(value, container):
        raise ValueError(f"{what} has the wrong type")
    if is_dataclass(kind) and isinstance(kind, type):
        kinds = {each.name: each.type for each in fields(kind)}
        return kind(**{name: _typed(part, kinds.get(name, Any), name) for name, part in value.items()})
    if container is list:
        return [_typed(part, get_args(kind)[0], f"an item of {what}") for part in value]
    if container is dict:
        return {name: _typed(part, get_args(kind)[1], f"{name} in {what}") for name, part in value.items()}
    return value
