"""`bagnb new`: a chapter of the user's own, to start from."""

import re
import sys
from importlib.util import find_spec
from pathlib import Path

from bagnb._files import shipped
from bagnb._text import quoted
from bagnb.publish.records.chapters import SAVED_TABLE, Chapter, chapter_for, check_file_name


def new(path: Path, original: str | None = None) -> str:
    """Writes the file, and returns what to tell the user."""
    check_file_name(path)
    if path.exists() or path.is_symlink():
        raise ValueError(f"{path} exists already. Give another name.")
    if _is_a_package(path.stem):
        raise ValueError(f"A file named {path.name} would hide the module {path.stem}. Give another name.")
    chapter = chapter_for(original) if original else Chapter(shipped("notebooks") / "starter" / "my_study.py")
    keeps_name = original is not None and chapter.name == path.stem
    text = chapter.text if keeps_name else _with_tables_renamed(chapter.text, path.stem)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", encoding="utf-8", newline="\n") as file:
        file.write(text)
    sentences = [f"Wrote {path}."]
    if original and text != chapter.text:
        sentences.append(f"Its tables' names start with {path.stem}_, so that both chapters fit in one build.")
    if path.stem in sys.stdlib_module_names:
        sentences.append(f"In scripts that you run from its folder, it will hide Python's own module {path.stem}.")
    return " ".join([*sentences, f"Build it with: bagnb build {quoted(path.as_posix())}"])


def _with_tables_renamed(text: str, prefix: str) -> str:
    """The chapters of a build share one folder of tables."""

    def renamed(call: re.Match[str]) -> str:
        start = call.start(1) - call.start()
        return f"{call[0][:start]}{prefix}_{call[0][start:]}"

    return SAVED_TABLE.sub(renamed, text)


def _is_a_package(name: str) -> bool:
    """A chapter's folder is searched before the installed packages."""
    if name in sys.stdlib_module_names or not name.isidentifier():
        return False
    return bool(getattr(find_spec(name), "has_location", False))
