"""A chapter's tables and figures, each with its number, and the names of its files for the reader's own paper."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bagnb.report.images import PDF
from bagnb.report.outputs import Figure, Output, Table


@dataclass(frozen=True)
class Exhibit:
    shown: Table | Figure
    label: str  # such as "Table 3"; empty for a folded table, which has no number
    anchor: str  # on its page, such as "table-3"
    file_name: str  # without a folder or a suffix, such as "05_ncaa_table_3"

    @property
    def latex_path(self) -> str:
        return f"latex/{self.file_name}.tex"

    @property
    def pdf_path(self) -> str:
        return f"figures/{self.file_name}.pdf"

    @property
    def paths(self) -> list[str]:
        """Of its files in a build. A figure has none if it has no PDF."""
        if isinstance(self.shown, Table):
            return [self.latex_path]
        return [self.latex_path, self.pdf_path] if PDF in self.shown.vectors else []


def numbered(chapter: str, outputs: Iterable[Output]) -> Iterator[Output | Exhibit]:
    """The outputs in order, with each table and figure as an `Exhibit`."""
    counts: Counter[str] = Counter()
    for output in outputs:
        if not isinstance(output, Table | Figure):
            yield output
            continue
        if isinstance(output, Figure):
            kind = "figure"
        else:
            kind = "folded" if output.folded else "table"
        counts[kind] += 1
        label = "" if kind == "folded" else f"{kind.capitalize()} {counts[kind]}"
        yield Exhibit(
            shown=output,
            label=label,
            anchor=f"{kind}-{counts[kind]}",
            file_name=f"{chapter}_{kind}_{counts[kind]}",
        )
