"""Names and other text of the user's, on their way into a message."""

import re
import shlex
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
    """As it would be typed on a command line."""
    return text if re.fullmatch(r"[\w.=:+-]+", text) else shlex.quote(text)


def literal(text: object) -> str:
    """Text that Markdown shows as it is, with no markup or maths."""
    return re.sub(r"([\\`*_{}\[\]<>#|$&!~-])", r"\\\1", " ".join(str(text).split()))
