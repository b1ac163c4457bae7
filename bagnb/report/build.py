"""`bagnb build`: check everything, then run each chapter and add it to the folder."""

import sys
from collections.abc import Sequence
from pathlib import Path

from bagnb._files import refuse_to_overwrite, write_atomically
from bagnb.report.chapters import Parameters, all_chapters, plan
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
    inputs = [value for parameters in chapters.values() for value in parameters.values() if isinstance(value, str)]
    refuse_to_overwrite([*out.glob("*.html"), out / "scorecard.csv", *out.glob("tables/*.csv")], inputs)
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


def build_one(name: str, parameters: Parameters, path: Path) -> None:
    """A report that stands alone, as for `bagnb analyze --report`."""
    chapter = all_chapters()[name]
    parameters = {key: chapter.checked(key, value) for key, value in parameters.items()}
    page = Page.read(execute(chapter, parameters), name, "", chapter.defaults | parameters)
    write_atomically(path, page.html(linked=False))
