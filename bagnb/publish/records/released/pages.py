"""Reading pages that other code wrote. They cannot be made again from a record, so their HTML is read."""

import base64
import html
import re

_NAVIGATION = re.compile(r'<nav class="chapters".*?</nav>', re.DOTALL)
_UNREAD = re.compile(
    r"<(head|nav|aside|form|script|footer|math|abbr)\b.*?</\1>"
    r'|<a class="(?:skip|rule)".*?</a>'
    r'|<details class="code"( open)?>.*?</details>'
    r'|<div class="banner".*?</div>'
    r'|<b class="number".*?</b>',
    re.DOTALL,
)


def passages(page: str) -> list[str]:
    """The paragraphs and table rows of a page, or of a part of one. Each cell of a row starts with "|".

    Left out are code, maths, controls, labels, the provenance, and a banner, which quotes why a download failed.
    """
    page = re.sub(r"<t[dh]\b[^>]*>", " | ", _UNREAD.sub("", page))
    parts = re.split(r"</?(?:p|li|tr|pre|h[123]|summary|figcaption|dd)\b[^>]*>", page)
    texts = (" ".join(html.unescape(re.sub(r"<[^>]+>", "", part)).split()) for part in parts)
    return [text for text in texts if text]


def image(source: str) -> dict[str, str]:
    """From the `src` of an image, by MIME type."""
    kind, _, encoded = source.removeprefix("data:").partition(";base64,")
    return {kind: base64.b64decode(encoded).decode() if kind == "image/svg+xml" else encoded}


def navigation(page: str) -> str:
    found = _NAVIGATION.search(page)
    return found[0] if found else ""


def with_navigation(page: str, links: str) -> str:
    return _NAVIGATION.sub(lambda _: links, page, count=1)


def without_links(page: str) -> str:
    """Without what changes when another chapter is added."""
    return with_navigation(page, "").replace("<a data-not-built=", "<a href=")
