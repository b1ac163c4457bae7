"""Asking git which commit some code is from. An empty commit means that none is known."""

import os
import re
import subprocess
from collections.abc import Iterable
from pathlib import Path

from bagnb._installed import installed_commit


def commit_of_package(package: Path) -> tuple[str, bool]:
    """bagnb's commit, and whether its tree differs from that. Reports are output, so they do not count."""
    root = package.parent
    if not (root / ".git").exists():  # a folder further up may be someone else's repository
        return installed_commit("bagnb"), False
    try:
        if not _git(root, "ls-files", f"{package.name}/__init__.py"):
            return "", False
        edited = _git(root, "status", "--porcelain", "--untracked-files=no", "--", ".", ":!reports")
        added = _git(root, "ls-files", "--others", "--exclude-standard", "--", package.name, "notebooks", "params")
        return _git(root, "rev-parse", "HEAD"), bool(edited or added)
    except (OSError, subprocess.CalledProcessError):
        return "", False


def commit_of_files(chapter: Path, modules: Iterable[Path]) -> tuple[str, bool]:
    """The commit of the repository that holds a chapter, and whether any of these files differs from it."""
    try:
        root = Path(_git(chapter.parent, "rev-parse", "--show-toplevel")).resolve()
        commit = _git(root, "rev-parse", "HEAD")
        paths = {path.resolve() for path in [chapter, *modules]}
        if not all(path.is_relative_to(root) for path in paths):
            return commit, True
        names = [f":(literal){path.relative_to(root).as_posix()}" for path in paths]
        return commit, bool(_git(root, "status", "--porcelain", "--ignored", "--untracked-files=all", "--", *names))
    except (OSError, subprocess.CalledProcessError):
        return "", False


def _git(folder: Path, *arguments: str) -> str:
    """Under a git hook, variables such as GIT_DIR name another repository. A file monitor would be a program to run."""
    command = ["git", "--no-optional-locks", "-c", "core.fsmonitor=false", *arguments]
    variables = {name: value for name, value in os.environ.items() if not re.match("GIT_(?!CONFIG|EXEC)", name)}
    done = subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    return done.stdout.decode(errors="replace").strip()
