"""Markdown to HTML that needs no network. Maths becomes MathML, and raw HTML stays text."""

import html
import re
from functools import lru_cache

import mistune
from latex2mathml.converter import convert
from markupsafe import Markup


def _mathml(latex: str, display: str) -> str:
    """With the marks that browsers draw too faintly or space too widely set by hand."""
    markup = convert(latex.replace(r"\bar", r"\overline").replace("'", r"\text{′}"), display=display)
    markup = re.sub(r"<mo[^>]*>(&#x0002F;|&#x0007C;)</mo>", r"<mtext>\1</mtext>", markup)
    return re.sub(r"<mover>(<mi>\w</mi>)<mo[^>]*>&#x02015;</mo></mover>", r'<mrow class="bar">\1</mrow>', markup)


class _Renderer(mistune.HTMLRenderer):
    def block_math(self, text: str) -> str:
        return f'<div class="math">{_mathml(text, "block")}</div>'

    def inline_math(self, text: str) -> str:
        return _mathml(text, "inline")

    def heading(self, text: str, level: int, **attributes: object) -> str:
        return f'<h{level} id="{anchor(plain(text))}">{text}</h{level}>\n'

    def table(self, text: str) -> str:
        return f'<div class="table"><table>{text}</table></div>'


_convert = mistune.create_markdown(renderer=_Renderer(escape=True), plugins=["math", "table"])
# Browsers would otherwise let a line start with the punctuation.
_MATHS_THEN_PUNCTUATION = re.compile(r"<math(?:(?!</math>).)*</math>[.,;:)]+")


@lru_cache(maxsize=4096)  # each new chapter changes the navigation of all pages, which are then made again
def render(markdown: str) -> Markup:
    return Markup(_MATHS_THEN_PUNCTUATION.sub(r'<span class="unbroken">\g<0></span>', str(_convert(markdown))))


def plain(markup: str) -> str:
    return html.unescape(re.sub(r"<[^>]+>", "", markup)).strip()


def headings_in(markup: str, level: int = 2) -> list[tuple[str, str]]:
    """The anchor and the words of each heading of this level."""
    found = re.findall(rf'<h{level} id="(.*?)">(.*?)</h{level}>', markup)
    return [(name, plain(words)) for name, words in found]


def quoted_from(page: str, markdown: str) -> Markup:
    """A chapter's text as HTML for another page, so its links to the chapter's sections lead to `page`."""
    return Markup(str(render(markdown)).replace('<a href="#', f'<a href="{html.escape(page)}#'))


def anchor(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower()).strip("-")
