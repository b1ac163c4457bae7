"""Names and other text of the user's, on their way into a message."""

import re
import shlex
import sys
from collections.abc import Collection, Sequence
from difflib import get_close_matches


def near_matches(word: object, options: Collection[str]) -> str:
    """A sentence, with a leading space, that suggests what a misspelt word was meant to be."""
    by_folded = {option.casefold(): option for option in options}
    matches = [repr(by_folded[match]) for match in get_close_matches(str(word).casefold(), by_folded)]
    return f" Did you mean {' or '.join(matches)}?" if matches else ""


def listed(items: Sequence[str], most: int = 8) -> str:
    """ "a, b and c", cut short if there are many."""
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most} more"]
    return " and ".join([", ".join(shown[:-1]), shown[-1]]) if len(shown) > 1 else "".join(shown)


def quoted(text: str) -> str:
    """As it would be typed on a command line. Double quotes serve both sh and cmd.exe, for nearly all text."""
    if re.fullmatch(r"[\w./=:+-]+", text):
        return text
    if not re.search(r'[$`"!\n]|\\(\\|$)', text):
        return f'"{text}"'
    if sys.platform != "win32":
        return shlex.quote(text)
    escaped = re.sub(r'(\\+)(?="|$)', r"\1\1", text)  # backslashes before a quote are doubled, and so is the quote
    return '"' + escaped.replace('"', '""') + '"'


def literal(text: object) -> str:
    """Text that Markdown shows as it is, with no markup or maths."""
    return re.sub(r"([\\`*_{}\[\]<>#|$&!~-])", r"\\\1", " ".join(str(text).split()))
