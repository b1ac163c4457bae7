"""What a run used. Only its kernel knows, so a build runs `report` there after the notebook's last cell."""

from IPython.display import display

from bagnb.data import datasets
from bagnb.publish.records.provenance import library_digest
from bagnb.studies import runner


def report() -> None:
    usage = {
        "data": dict(sorted(datasets.files_read.items())),
        "library_digest": library_digest(),
        "seconds_saved": sum(runner.seconds_saved.values()),
    }
    display({"application/json": usage}, raw=True)
