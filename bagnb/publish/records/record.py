"""A chapter's record, `chapters/<name>.json`: what it found, and what it was made from."""

import ast
import html
import json
import re
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin

from bagnb._files import read_text
from bagnb.publish.records.chapters import HOW_TO_RUN
from bagnb.publish.records.provenance import Provenance
from bagnb.report.scorecard import DIFFERS, NOT_STATED, Row

FORMAT = 2  # format 1 has no results, provenance or outputs


class DamagedRecord(ValueError):
    """The message names the file and the cure."""


@dataclass
class Summary:
    """Stored as JSON, so fields may be added but never renamed."""

    name: str
    profile: str
    title: str = ""
    question: str = ""
    answer: str = ""
    banner: str = ""
    differences: str = ""
    headline: str = ""
    figure: dict[str, str] = field(default_factory=dict)  # its `source` and `alt`, if it has one for the front page
    findings: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    scorecard: list[dict[str, str]] = field(default_factory=list)
    results: list[dict[str, str]] = field(default_factory=list)  # the main ones: `result`, `value` and `value_mcse`
    provenance: Provenance = field(default_factory=Provenance)
    departure: str = ""  # how the run's settings differ from the source's, if they do
    outputs: dict[str, str] = field(
        default_factory=dict
    )  # the checksum of each file written, by its path in the folder

    def as_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, ensure_ascii=False, indent=1) + "\n"


def record_path(out: Path, name: str) -> Path:
    return out / "chapters" / f"{name}.json"


def read_record(out: Path, name: str) -> Summary:
    """Of any format. For format 1, the parameters and versions come from the foot of the page."""
    path = record_path(out, name)
    try:
        record = json.loads(path.read_bytes())
        if not isinstance(record, dict) or type(record.get("format")) is not int:
            raise ValueError("it is not a chapter's record")
        if (version := record.pop("format")) > FORMAT:
            raise ValueError("a later bagnb wrote it")
        summary: Summary = _typed(record, Summary, "the record")
        for row in summary.scorecard:
            row.setdefault("difference", NOT_STATED if row.get("verdict") == DIFFERS else "")
            row.setdefault("rule", "")
            _typed(row, Row, "a scorecard row")
        _check_contents(summary, name, version)
        if version == 1:
            summary.provenance = _from_footer(page_footer(out, name))
    except (ValueError, TypeError, SyntaxError) as error:
        raise DamagedRecord(f"Cannot read {path} ({error}). Delete it, or build {name} again.") from error
    return summary


def page_footer(out: Path, name: str) -> str:
    page = out / f"{name}.html"
    return read_text(page).partition("<footer>")[2] if page.is_file() else ""


def _check_contents(summary: Summary, name: str, version: int) -> None:
    if summary.name != name:
        raise ValueError(f"it is the record of {summary.name}")
    if version > 1 and not summary.provenance.is_complete:
        raise ValueError("it lacks its provenance")
    if any(set(result) != {"result", "value", "value_mcse"} for result in summary.results):
        raise ValueError("a main result is incomplete")
    if outside := [path for path in [*summary.tables, *summary.outputs] if re.search(r"\.\.|^/|[\\:]", path)]:
        raise ValueError(f"{outside[0]} is not a file of the build")


def _typed(value: Any, kind: Any, what: str) -> Any:
    """A value from JSON as the annotated type, or an error that says which part is wrong."""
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


def _from_footer(footer: str) -> Provenance:
    settings = re.findall(r"<code>(\w+) = (.*?)</code>", footer, re.DOTALL)
    parameters = {name: ast.literal_eval(html.unescape(text)) for name, text in settings}
    versions = re.findall(r"([\w-]+) (\d[^,\s]*)", "".join(re.findall(r"<b>Versions</b>(.*?)</p>", footer)))
    return Provenance({name: parameters[name] for name in parameters if name not in HOW_TO_RUN}, dict(versions))
