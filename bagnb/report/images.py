"""A Matplotlib figure as files: SVG for a page, PDF for a paper, and PNG for Jupyter.

Each is held as text, by its MIME type: SVG as it is, and the others in base64. The same figure gives the same bytes.
Matplotlib is imported only where it is used, because the build reads this module too and draws nothing.
"""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PNG, SVG, PDF = "image/png", "image/svg+xml", "application/pdf"
_DOTS_PER_INCH = 130
_COORDINATES = re.compile(r' (?:d|x|y)="[^"]*"')
_BEYOND_TWO_DECIMALS = re.compile(r"(?<=\.\d\d)\d+")


def rendered(drawing: Figure, with_vectors: bool) -> tuple[dict[str, str], dict[str, str]]:
    """The image that Jupyter shows, and the vector files if they are wanted. The figure is closed.

    Jupyter gets a PNG, because nbval would compare an SVG's coordinates, which vary between processors. If Matplotlib's
    font lacks some letters, there is only an SVG, whose text the browser draws in its own fonts.
    """
    import matplotlib.pyplot as plt

    plt.close(drawing)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        png = _png(drawing)
        if any("missing from" in str(each.message) for each in caught):
            return {SVG: _svg(drawing, text_as="none")}, {}
        if not with_vectors:
            return {PNG: png}, {}
        svg = _svg(drawing, text_as="path")  # laid out afresh, since text is a little wider than in pixels
        drawing.set_layout_engine("none")  # the layout is the slow part, and the PDF can share the SVG's
        return {PNG: png}, {SVG: svg, PDF: _pdf(drawing)}


def image_source(content: Mapping[str, str]) -> str:
    """The `src` of an HTML image, from the content's SVG or else its PNG. Empty if it has neither."""
    if SVG in content:
        return data_address(SVG, content[SVG].encode())
    if PNG in content:
        return f"data:{PNG};base64,{content[PNG].strip()}"
    return ""


def data_address(mime_type: str, content: bytes) -> str:
    """A URL that holds the file itself, so that a page needs nothing beside it."""
    return f"data:{mime_type};base64,{base64.b64encode(content).decode()}"


def _png(drawing: Figure) -> str:
    """With a palette of 256 colours, which takes a third of the space."""
    from PIL import Image

    whole, reduced = io.BytesIO(), io.BytesIO()
    drawing.savefig(whole, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 0})
    Image.open(whole).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(reduced, format="png")
    return base64.b64encode(reduced.getvalue()).decode()


def _svg(drawing: Figure, text_as: str) -> str:
    """With no date or random ids, and with coordinates cut to a hundredth of a point."""
    import matplotlib

    markup = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": text_as, "svg.hashsalt": "bagnb"}):
        drawing.savefig(markup, format="svg", dpi=_DOTS_PER_INCH, metadata={"Creator": None, "Date": None})
    shortened = _COORDINATES.sub(lambda attribute: _BEYOND_TWO_DECIMALS.sub("", attribute[0]), markup.getvalue())
    return re.sub(r" *\n *", "\n", shortened).replace("\n", " ")


def _pdf(drawing: Figure) -> str:
    """With no date, and with its fonts embedded as TrueType, since journals refuse Type 3."""
    import matplotlib

    file = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        drawing.savefig(file, format="pdf", dpi=300, metadata={"Creator": None, "Producer": None, "CreationDate": None})
    return base64.b64encode(file.getvalue()).decode()
