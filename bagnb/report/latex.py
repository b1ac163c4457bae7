"""Tables and figures as LaTeX, for the reader's own paper. They need the packages booktabs and graphicx.

All text is escaped, so a user's column named `cost ($)` or `\\input{x}` is printed and never run.
"""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import mistune

from bagnb.report.outputs import Table

_LINES_ON_A_PAGE = 40  # a longer table is continued in further floats
_TEXT_WIDTH = 40  # characters of a cell, after which it wraps
_HEADING_WIDTH = 12  # likewise, of a heading over a narrow column
_RESERVED = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\ they would be read as its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
_GREEK_COMMANDS = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi"
_MATHS = {
    **{letter: f"\\{name}" for letter, name in zip("αβγδεζηθικλμνξ", _GREEK_COMMANDS.split(), strict=True)},
    **{"π": r"\pi", "ρ": r"\rho", "σ": r"\sigma", "τ": r"\tau", "φ": r"\varphi", "χ": r"\chi", "ψ": r"\psi"},
    **{"ω": r"\omega", "Γ": r"\Gamma", "Δ": r"\Delta", "Θ": r"\Theta", "Λ": r"\Lambda", "Π": r"\Pi"},
    **{"Σ": r"\Sigma", "Φ": r"\Phi", "Ψ": r"\Psi", "Ω": r"\Omega"},
    **{"−": "-", "±": r"\pm", "×": r"\times", "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "≠": r"\ne"},
    **{"∞": r"\infty", "√": r"\surd", "→": r"\to", "′": "{}'", "·": r"\cdot"},
    **{digit: f"{{}}_{k}" for k, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{digit: f"{{}}^{k}" for k, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_ACCENTS = {"\u0302": r"\hat", "\u0303": r"\tilde", "\u0304": r"\bar"}  # combining marks, as in an estimate's hat
_PIECE = re.compile(r"[^\W\d_][\u0302-\u0304]|-(?=-)|.", re.DOTALL)
_KNOWN_TO_PDFLATEX = re.compile(r"[\x20-\x7e\xa0-\u017e–—‘’“”…€]|\n")
_parse = mistune.create_markdown(renderer=None, plugins=["math"])


def escaped(text: str) -> str:
    """Plain text as LaTeX that prints it."""
    text = unicodedata.normalize("NFC", " ".join(text.split())).replace("Ȳ", "Y\u0304").replace("ȳ", "y\u0304")
    return "".join(_piece(piece) for piece in _PIECE.findall(text))


def from_markdown(markdown: str) -> str:
    """A caption as LaTeX. Its mathematics is kept, and its links become their words."""
    return "".join(_token(token) for token in _parse(markdown)).strip()  # type: ignore[arg-type]


def table(shown: Table, label: str) -> str:
    """A booktabs table, shrunk if it is wider than the text, and continued if it is longer than a page."""
    caption = escaped(shown.caption) if shown.folded else from_markdown(shown.caption)
    floats: list[str] = []
    for rows in _pages(shown.rows):
        heading = "(continued)\\par" if floats else f"\\caption{{{caption}}}\\label{{tab:{_as_label(label)}}}"
        lines = [
            r"\begin{table}[htbp]",
            r"\centering\small",
            heading,
            r"\sbox0{%",
            _tabular(shown, rows) + "}",
            r"\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi",
            r"\end{table}",
        ]
        floats.append("\n".join(lines))
    return _as_file("\n\n".join(floats))


def figure(pdf_path: str, caption: str, label: str) -> str:
    """A figure that includes the PDF file at this path. The caption is Markdown."""
    lines = [
        r"\begin{figure}[htbp]",
        r"\centering",
        f"\\includegraphics[width=\\linewidth,height=0.8\\textheight,keepaspectratio]{{{pdf_path}}}",
        f"\\caption{{{from_markdown(caption)}}}\\label{{fig:{_as_label(label)}}}",
        r"\end{figure}",
    ]
    return _as_file("\n".join(lines))


def _piece(piece: str) -> str:
    """One character, or a letter with its accent, as LaTeX."""
    if piece[-1] in _ACCENTS and len(piece) == 2:
        letter = _MATHS.get(piece[0], piece[0])
        if letter.isascii():
            return f"\\ensuremath{{{_ACCENTS[piece[1]]}{{{letter}}}}}"
    if piece in _MATHS:
        return f"\\ensuremath{{{_MATHS[piece]}}}"
    if piece == "-":
        return "-{}"  # or two of them would become a dash
    if unicodedata.category(piece[0]) == "Cc":  # a control character
        return ""
    return _RESERVED.get(piece, piece)


def _token(token: dict[str, Any]) -> str:
    """A node of Markdown's syntax tree, as LaTeX."""
    inner = "".join(_token(child) for child in token.get("children", []))
    raw = token.get("raw", "")
    match token["type"]:
        case "strong":
            return f"\\textbf{{{inner}}}"
        case "emphasis":
            return f"\\emph{{{inner}}}"
        case "codespan":
            return f"\\texttt{{{escaped(raw)}}}"
        case "inline_math" | "block_math":
            return "$" + "".join(f"{{{_MATHS[symbol]}}}" if symbol in _MATHS else symbol for symbol in raw) + "$"
        case "softbreak" | "linebreak" | "blank_line":
            return " "
    return inner + " ".join(escaped(word) for word in re.split(r"\s+", raw))


def _pages(rows: Sequence[Sequence[str]]) -> Iterator[list[Sequence[str]]]:
    """The rows in runs that each fit on a page. A table with no rows has one empty run."""
    page: list[Sequence[str]] = []
    lines = 0
    for row in rows:
        height = 1 + max(map(len, row), default=0) // _TEXT_WIDTH
        if page and lines + height > _LINES_ON_A_PAGE:
            yield page
            page, lines = [], 0
        page.append(row)
        lines += height
    yield page


def _tabular(shown: Table, rows: Sequence[Sequence[str]]) -> str:
    alignments, headings = [], []
    for heading, cells, is_numeric in zip(shown.headings, shown.columns, shown.numeric, strict=True):
        longest = max(map(len, cells), default=0)
        side = "r" if is_numeric else "l"
        wraps = longest > _TEXT_WIDTH
        alignments.append(f"p{{{_TEXT_WIDTH // 2}em}}" if wraps else side)
        lines = textwrap.wrap(heading, max(min(longest, _TEXT_WIDTH), _HEADING_WIDTH), break_long_words=False)
        stacked = "\\\\".join(map(escaped, lines))
        headings.append(f"\\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\\end{{tabular}}" if lines[1:] else stacked)
    body = [" & ".join(map(_cell, row)) + r" \\" for row in rows]
    opening = [f"\\begin{{tabular}}{{{''.join(alignments) or 'l'}}}", r"\toprule", " & ".join(headings) + r" \\"]
    return "\n".join([*opening, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"])


def _cell(text: str) -> str:
    """A cell that starts with a space, as a category does under its factor, is indented."""
    return (r"\quad " if text[:1].isspace() else "") + escaped(text)


def _as_label(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", name)


def _as_file(body: str) -> str:
    """With a first line that says what the file needs."""
    needs = "% Needs the packages booktabs and graphicx."
    if _KNOWN_TO_PDFLATEX.sub("", body):
        needs += " Some letters need XeLaTeX or LuaLaTeX, with a font that has them."
    return f"{needs}\n{body}\n"
