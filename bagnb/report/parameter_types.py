"""The one reader of a parameter's value, for `-p`, `--vary`, parameter files and plain papermill.

Text is converted by the type that the notebook declares, and never by what it looks like. So `047` is 47 for a whole
number, and `2020` or `no` stays a name in a list of names.
"""

import json
import math
import re
from contextlib import suppress
from typing import Any, get_args, get_origin

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_TRUTH = dict.fromkeys(["true", "yes", "on", "1"], True) | dict.fromkeys(["false", "no", "off", "0"], False)
_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^']|'')*'""")
ANNOTATIONS: dict[str, Any] = {kind.__name__: kind for kind in _WORDS}
ANNOTATIONS |= {f"list[{kind.__name__}]": list[kind] for kind in _WORDS}  # type: ignore[valid-type]


class ParameterError(ValueError):
    """A chapter, profile or parameter that does not exist, or a value that is impossible."""


def type_of(default: Any) -> Any:
    """The type that a default value declares, or None if no parameter can have it. An empty list is one of text."""
    if not isinstance(default, list):
        return type(default) if type(default) in _WORDS else None
    kinds = set(map(type, default)) or {str}
    kinds = {float} if kinds == {int, float} else kinds
    return ANNOTATIONS.get(f"list[{kinds.pop().__name__}]") if len(kinds) == 1 else None


def read_value(kind: Any, value: Any, subject: str) -> Any:
    """`value` is text as it was typed, or a list of such texts, or a Python value. `subject` heads an error."""
    if get_origin(kind) is not list:
        return _read_one(kind, value, subject)
    if isinstance(value, str):
        text = value.strip()
        is_bracketed = text.startswith("[") and text.endswith("]")
        value = [unquoted(item) for item in split(text[1:-1] if is_bracketed else text)]
    items = value if isinstance(value, list | tuple) else [value]
    return [_read_one(get_args(kind)[0], item, f"Each item of {subject[0].lower()}{subject[1:]}") for item in items]


def as_text(value: Any) -> str:
    """A value as the command line takes it."""
    if isinstance(value, list) and value and all(re.fullmatch(r"\w[\w.]*", str(item)) for item in value):
        return ",".join(map(str, value))
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def split(text: str) -> list[str]:
    """At the commas outside brackets and quotes, so that an item may be a list, a formula or any name."""
    items, depth, position = [""], 0, 0
    while position < len(text):
        starts_item = not items[-1].strip() or (depth > 0 and items[-1].rstrip()[-1] in "[,")
        quoted = _QUOTED.match(text, position) if starts_item else None
        piece = quoted[0] if quoted else text[position]
        depth = max(depth + (piece in ("(", "[")) - (piece in (")", "]")), 0)
        if piece == "," and depth == 0:
            items.append("")
        else:
            items[-1] += piece
        position += len(piece)
    items = [item.strip() for item in items]
    if depth > 0 and "," in items[-1]:
        raise ParameterError(f"{text!r} has a bracket that is never closed, so it is unclear where its items end.")
    if "" in items[:-1]:
        raise ParameterError(f"{text!r} has nothing before one of its commas.")
    return items if items[-1] else items[:-1]


def unquoted(item: str) -> str:
    if not _QUOTED.fullmatch(item):
        return item
    if item.startswith("'"):
        return item[1:-1].replace("''", "'")
    try:
        return str(json.loads(item, strict=False))
    except ValueError:  # a backslash that escapes nothing, as in a Windows path
        return item[1:-1]


def _read_one(kind: type, value: Any, subject: str) -> Any:
    converted = _from_text(kind, value) if isinstance(value, str) else _from_python(kind, value)
    if converted is None or (kind is float and not math.isfinite(converted)):
        raise ParameterError(f"{subject} must be {_WORDS[kind]}, not {_shown(value)}.")
    return converted


def _from_text(kind: type, text: str) -> Any:
    if kind is str:
        return text
    if kind is bool:
        return _TRUTH.get(text.strip().lower())
    with suppress(ValueError):
        return kind(text)
    with suppress(ValueError, OverflowError):
        return kind(int(text, 0))  # 0x1F, which says what its base is
    return None


def _from_python(kind: type, value: Any) -> Any:
    if type(value) is int and kind is not int:
        return _from_text(kind, str(value))
    return value if type(value) is kind else None


def _shown(value: Any) -> str:
    return value if isinstance(value, str) and re.fullmatch(r"[-+\d.]+", value) else repr(value)
