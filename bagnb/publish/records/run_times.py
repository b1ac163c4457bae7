"""How long each chapter takes. Times differ from run to run, so they have a file of their own, `run_times.json`."""

import json
from collections.abc import Mapping
from contextlib import suppress

from bagnb.publish.records.folder import Folder, sealed
from bagnb.publish.records.released.formats import stated_seconds

FILE = "run_times.json"


def updated(folder: Folder, chapters: list[str], seconds: Mapping[str, float]) -> str:
    """The file's text for these chapters, with the new times of some."""
    times = _stored(folder) | {name: round(value) for name, value in seconds.items()}
    return sealed({name: times[name] for name in chapters if name in times})


def estimate(folder: Folder, names: list[str], at_once: int) -> str:
    """A sentence on how long these chapters of a build will take, with nothing cached."""
    stored = _stored(folder)
    on_pages = {name: stated_seconds(folder.root, name) for name in names if name not in stored}
    known = [seconds for name in names if (seconds := stored.get(name, on_pages.get(name))) is not None]
    if not known:
        return "The build does not say how long it took, so there is no estimate of the time."
    words = f"It should take about {duration(max(sum(known) / at_once, *known))}, going by the build's own times."
    if len(known) < len(names):
        return f"{words} That leaves out {len(names) - len(known)} of the chapters, whose times are not stored."
    return f"{words} It takes longer if that build found simulations in its cache." if on_pages else words


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


def _stored(folder: Folder) -> dict[str, int]:
    with suppress(ValueError, AttributeError):  # it only serves an estimate
        return {name: seconds for name, seconds in json.loads(folder.text(FILE)).items() if isinstance(seconds, int)}
    return {}
