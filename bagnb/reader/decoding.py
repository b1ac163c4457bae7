"""From the bytes of a text file to its text, when the user may not know the encoding.

A *notice* is a note or a warning for the user. `Notice.of` makes one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in. Besides Python's formats,
`{--encoding}` names that option (see `bagnb._messages`).
"""

import codecs
import re

from bagnb._messages import Notice
from bagnb.reader.cells import InputError, folded

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
# The encodings in which Windows saves text around the world. Of two that fit equally, the earlier is taken.
_CODE_PAGES = [_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]

# Python's "surrogateescape" keeps a byte that is not UTF-8 as the character whose code is 0xDC00 plus that byte.
_ESCAPE_OFFSET = 0xDC00
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_VALID_NON_ASCII = re.compile("[^\0-\x7f\udc80-\udcff]")


def decode(content: bytes, wanted: set[str], encoding: str) -> tuple[str, list[Notice]]:
    """Return a file's text, and a notice if its encoding had to be guessed.

    An `encoding` that the user gives, or that the first bytes show, must work. Otherwise UTF-8 is tried, and then the
    Windows code pages. `wanted` are names of columns, in lower case, that the text should contain.
    """
    encoding = encoding or _evident_encoding(content)
    try:
        return content.decode(encoding or "utf-8").removeprefix("\ufeff"), []
    except (LookupError, UnicodeError) as error:
        if encoding:
            raise InputError(f"The file cannot be read as {encoding}: {error}. Give another --encoding.") from error

    mended = _mended_utf8(content)
    if mended is not None:
        return mended, [Notice("encoding", "The file is UTF-8 with some stray bytes, which were read as Windows-1252.")]

    page = _guess_code_page(content, wanted)
    finding = "The file is not UTF-8, and was read as {page}."
    notice = Notice.of("encoding", finding, "If names look wrong, give {--encoding}.", page=page)
    return content.decode(page, "backslashreplace"), [notice]


def _evident_encoding(content: bytes) -> str:
    """Return the form of UTF-16 or UTF-32 that the first bytes show, or "" if they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by its zeros: in ASCII text every other byte is one, which is half of all bytes.
    head = content[:400]
    nearly_half = 0.4 * len(head)
    even_bytes_are_zero = head[0::2].count(0) > nearly_half
    odd_bytes_are_zero = head[1::2].count(0) > nearly_half
    if len(head) > 1 and even_bytes_are_zero != odd_bytes_are_zero:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return ""


def _mended_utf8(content: bytes) -> str | None:
    """Decode UTF-8 that has some Windows-1252 bytes mixed in.

    Return None if the stray bytes outnumber the valid non-ASCII characters, since the file is then not UTF-8 at all.
    """
    text = content.decode("utf-8", "surrogateescape").removeprefix("\ufeff")
    head = text[:1_000_000]
    if len(_STRAY_BYTE.findall(head)) > len(_VALID_NON_ASCII.findall(head)):
        return None
    return _STRAY_BYTE.sub(_as_western, text)


def _as_western(stray: re.Match[str]) -> str:
    """Return the character that an escaped byte stands for in Windows-1252."""
    byte = ord(stray[0]) - _ESCAPE_OFFSET
    return bytes([byte]).decode(_WESTERN, "backslashreplace")


def _guess_code_page(content: bytes, wanted: set[str]) -> str:
    """Return the code page under which most `wanted` names appear; else the likeliest by the script; else Western."""
    head = content[:100_000]
    telling_names = [name for name in wanted if not name.isascii()]  # ASCII is the same in every page

    def count_names(page: str) -> int:
        return sum(name in folded(head.decode(page, "replace")) for name in telling_names)

    best_page = max(_CODE_PAGES, key=count_names)
    if count_names(best_page):
        return best_page
    if re.search(rb"[\x80-\xff]{4}", head):  # accents come singly, so a run of high bytes means another script
        from charset_normalizer import from_bytes

        whole_lines = head.rpartition(b"\n")[0] or head  # the head may end in the middle of a character
        if guess := from_bytes(whole_lines, cp_isolation=_CODE_PAGES).best():
            return guess.encoding
    return _WESTERN
