"""What a reader sees of a page's results: its paragraphs and the rows of its tables, as plain text."""

from html.parser import HTMLParser

CELL = " | "  # starts each cell of a row
_PASSAGES = {"p", "li", "tr", "pre", "h1", "h2", "h3", "summary", "figcaption", "dd"}
_SKIPPED_TAGS = {"head", "nav", "footer", "math"}
_SKIPPED_CLASSES = {"code", "banner"}  # a banner quotes why a download failed, which varies


def passages(page: str) -> list[str]:
    reader = _Reader()
    reader.feed(page)
    return [text for passage in reader.passages if (text := " ".join(passage.split()))]


class _Reader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.passages = [""]
        self._skipping: list[str] = []  # the element being skipped, once for each level of its nesting

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if self._skipping:
            self._skipping += [tag] * (tag == self._skipping[0])
        elif tag in _SKIPPED_TAGS or dict(attrs).get("class") in _SKIPPED_CLASSES:
            self._skipping = [tag]
        elif tag in _PASSAGES:
            self.passages.append("")
        elif tag in ("td", "th"):
            self.passages[-1] += CELL

    def handle_endtag(self, tag: str) -> None:
        if self._skipping:
            if tag == self._skipping[0]:
                self._skipping.pop()
        elif tag in _PASSAGES:
            self.passages.append("")

    def handle_data(self, data: str) -> None:
        if not self._skipping:
            self.passages[-1] += data
