"""A chapter's prose and tables as plain passages, which is how two builds are compared."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

from bagnb.publish.records.differences import Difference, in_prose, in_text, skeleton
from bagnb.publish.records.record import STATEMENTS, Record
from bagnb.report.outputs import Displayed, Figure, Output, Printed, Table, Text


def passages_of(record: Record) -> list[str]:
    """Each cell of a table's row starts with "|". What the record's summary holds is left out, but for the title."""
    texts = [record.title, record.departure]
    for cell in record.cells:
        texts += cell.source.split("\n\n") if cell.kind == "markdown" else []
        texts += [text for output in cell.outputs for text in _texts(output)]
    return [" ".join(text.split()) for text in texts if text.strip()]


def in_passages(place: str, old: Sequence[str], new: Sequence[str], paired_only: bool = False) -> Iterator[Difference]:
    """Passages are paired by their words, and rows of tables also by their first cell."""
    matcher = SequenceMatcher(None, list(map(_key, old)), list(map(_key, new)), autojunk=False)
    for operation, i, i_end, j, j_end in matcher.get_opcodes():
        if operation == "equal":
            for a, b in zip(old[i:i_end], new[j:j_end], strict=True):
                yield from in_text(place, a, b)
        elif not paired_only:
            yield from in_prose(place, " ".join(old[i:i_end]), " ".join(new[j:j_end]))


def _texts(output: Output) -> list[str]:
    match output:
        case Text(role=role) if role not in STATEMENTS:
            return output.markdown.split("\n\n")
        case Table():
            return [output.caption, *("| " + " | ".join(row) for row in [output.headings, *output.rows])]
        case Figure():
            return [output.caption]
        case Printed():
            return output.text.splitlines()
        case Displayed():
            kinds = [kind for kind in ("text/markdown", "text/html", "text/plain") if kind in output.content]
            return str(output.content[kinds[0]]).splitlines() if kinds else []
    return []


def _key(passage: str) -> str:
    cells = skeleton(passage).split("|")
    return f"{len(cells)} cells: {cells[1]}" if len(cells) > 1 and not cells[0] else skeleton(passage)
