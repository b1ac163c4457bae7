"""`bagnb build`: check everything, then run each chapter and add it to the folder."""

import sys
from collections.abc import Sequence
from pathlib import Path

from bagnb.report.chapters import plan
from bagnb.report.execute import execute
from bagnb.report.page import Page
from bagnb.report.site import add_chapter


def build(
    names: Sequence[str],
    profile: str,
    overrides: Sequence[str],
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> Path:
    """Returns the front page. A chapter that fails leaves its earlier report as it was."""
    chapters, label = plan(names, profile, overrides), Path(profile).stem
    out = out or Path("reports") / label
    out.mkdir(parents=True, exist_ok=True)
    for position, (chapter, parameters) in enumerate(chapters.items(), start=1):
        print(f"[{position}/{len(chapters)}] {chapter.name}", file=sys.stderr, flush=True)
        for name, value in {"jobs": jobs, "scheduler": scheduler}.items():
            if value is not None and name in chapter.defaults:
                parameters[name] = value
        page = Page.read(execute(chapter, parameters), chapter.name, label, chapter.defaults | parameters)
        add_chapter(out, page)
        print(f"      {out / chapter.name}.html ({page.seconds:.0f} s)", file=sys.stderr, flush=True)
    return out / "index.html"
