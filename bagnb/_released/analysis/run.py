"""Where released copies of the `your_data` notebook find the analysis."""

from dataclasses import fields, make_dataclass

from bagnb.analysis import request
from bagnb.analysis.cautions import ENOUGH
from bagnb.analysis.request import SELECTORS
from bagnb.analysis.workflow import analyze, interval_notes
from bagnb.reader.table import table_from

__all__ = ["ENOUGH", "MEAN_RESPONSE", "SELECTORS", "FullRequest", "Request", "analyze", "interval_notes", "table_from"]

MEAN_RESPONSE = "Intervals are for the mean response of such rows. A single new observation varies much more."


def _request_class(name: str, last_field: str) -> type:
    """A dataclass with the fields that a release had, whose constructor returns today's `Request`.

    Those notebooks look up one of their parameters for each field of the class, so it must not gain a field.
    """
    names = [field.name for field in fields(request.Request)]
    released_names = names[: names.index(last_field) + 1]

    def construct(cls: type, *arguments: object, **keywords: object) -> request.Request:
        return request.Request(*arguments, **keywords)  # type: ignore[arg-type]

    return make_dataclass(name, released_names, namespace={"__new__": construct})


Request = _request_class("Request", last_field="predict_sheet")  # release 0.2
FullRequest = _request_class("FullRequest", last_field="impute")  # release 0.3
